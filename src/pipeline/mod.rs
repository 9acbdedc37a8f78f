//! The whole receiver: samples in, packets out, in three plain stages.
//!
//! | Stage | Takes | Gives | Runs |
//! | --- | --- | --- | --- |
//! | [`Acquirer`] | Samples | Frames and losses | Serially |
//! | [`Pipeline::decode`] | A frame | Its report | On any thread or machine |
//! | [`Assembler`] | Reports, in order | Packets and a summary | Serially |
//!
//! [`Pipeline::run`] joins them, with the middle stage on every core:
//!
//! ```
//! use phaserx::pipeline::{Pipeline, Settings, TransportStream};
//! use phaserx::recording::Recording;
//!
//! # let folder = tempfile::tempdir()?;
//! # let (path, sent) = phaserx::internals::example::recording(folder.path());
//! let mut settings = Settings::default();
//! settings.transport_stream = Some(TransportStream::default());
//! let mut packets = Vec::new();
//! for output in Pipeline::new(settings)?.run(Recording::open(&path)?, None)? {
//!     packets.extend(output?.transport_stream);
//! }
//! # assert!(!sent.is_empty() && packets == sent);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Outputs depend on the samples and the settings alone, however the samples are chunked and
//! wherever the frames are decoded. Only deadlines, live mode and reports of progress depend on time.

mod acquire;
mod acquired;
pub(crate) mod admission;
mod assemble;
mod carrier;
mod decode;
mod detect;
mod encode;
mod file_executor;
#[cfg(test)]
mod fixed_format_tests;
mod frame;
#[cfg(test)]
mod gap_tests;
#[cfg(test)]
mod gold_tests;
#[cfg(test)]
mod link_tests;
pub(crate) mod pending;
pub(crate) mod pool;
mod pool_executor;
mod report;
mod run;
pub(crate) mod schedule;
mod settings;
mod spectrum;
mod summary;
#[cfg(test)]
mod tests;
pub(crate) mod triage;
mod verdict;
pub(crate) mod wait;
mod waveform;

pub use crate::acquire::Selection;
pub use crate::ccsds::{Ccsds, Randomizer};
pub use crate::dvbs2::ip::{IpPacket, IpSummary};
pub use crate::dvbs2::{Dvbs2, Dvbs2Frame};
pub use crate::standard::{Cause, EncodeError, EncodedFrame, Outcome, SettingsError};
pub use crate::sync::SampleGap;
pub use acquire::Acquirer;
pub(crate) use acquire::{Framing, SampleSource};
pub(crate) use acquired::AcquiredFrame;
pub use assemble::{Assembler, Message, Output};
pub use encode::Encoder;
pub(crate) use frame::Label;
pub use frame::{Event, Frame, FrameSync, Loss, SyncStatus};
pub use report::{FrameReport, Scatter};
pub use run::Run;
pub use settings::{IpStreams, Pipeline, Settings, TransportStream};
pub use spectrum::{Carrier, CarrierKind, Spectrum};
pub use summary::{Counts, Summary, TransportStreamSummary};
pub use waveform::Waveform;
