//! What a person is shown of a run: the summary's lines, and the HTML page.
//!
//! It reads the API's answers and not the pipeline's own types, since they may come from a server.

pub(crate) mod facts;
pub(crate) mod page;
mod source;
pub(crate) mod tally;
pub(crate) mod words;

pub(crate) use source::Source;
