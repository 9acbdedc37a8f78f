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
//! The same samples and settings give the same outputs, however the samples are chunked and
//! wherever the frames are decoded. Only deadlines, live mode and reports of progress depend on time.

mod acquire;
mod assemble;
mod carrier;
mod crew;
mod decode;
mod detect;
mod diagnosis;
mod encode;
mod feeder;
mod frame;
mod gold;
#[cfg(test)]
mod link_tests;
mod own_frame;
pub(crate) mod pending;
pub(crate) mod pool;
mod report;
mod run;
pub(crate) mod schedule;
mod settings;
mod spectrum;
mod summary;
#[cfg(test)]
mod tests;
pub(crate) mod triage;

pub use crate::acquire::Selection;
pub use crate::ccsds::{Ccsds, Randomizer};
pub use crate::dvbs2::ip::{IpPacket, IpSummary};
pub use acquire::Acquirer;
pub(crate) use acquire::{Framing, SampleSource};
pub use assemble::{Assembler, Message, Output};
pub(crate) use decode::scattered_information;
pub use encode::{EncodeError, EncodedFrame, Encoder};
pub(crate) use frame::Label;
pub use frame::{Event, Frame, FrameSync, Loss, SyncStatus};
pub use report::{Cause, Dvbs2Frame, FrameReport, Outcome, Scatter};
pub use run::Run;
pub use settings::{
    Dvbs2, IpStreams, Pipeline, Settings, SettingsError, TransportStream, Waveform,
};
pub use spectrum::{Carrier, CarrierKind, Spectrum};
pub use summary::{Counts, Summary, TransportStreamSummary};
