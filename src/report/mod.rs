//! What a person is shown of a run: the status, the summary and the pages.
//!
//! It reads the API's answers and not the pipeline's own types, since they may come from a server.

mod carriers;
pub(crate) mod facts;
mod ip;
pub(crate) mod lines;
mod link;
pub(crate) mod live;
pub(crate) mod monitor;
pub(crate) mod page;
mod phase;
pub(crate) mod record;
pub(crate) mod services;
mod source;
mod spectrum;
pub(crate) mod tally;
pub(crate) mod wait;
pub(crate) mod words;

pub(crate) use source::InputInfo;
