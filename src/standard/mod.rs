//! What the pipeline must know of a standard: the trait [`Standard`].
//!
//! `dvbs2`, `ccsds` and `custom` implement it, and `pipeline::waveform` registers them. A standard
//! whose frames all have one format leaves most of the work to [`fixed`].

mod diagnosis;
mod error;
pub(crate) mod fixed;
mod frame;

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

pub use self::diagnosis::Cause;
pub(crate) use self::diagnosis::{Diagnosis, FailedCheck, Scrambling, Threshold, Vocabulary};
pub(crate) use self::error::Setting;
pub use self::error::{EncodeError, SettingsError};
pub use self::frame::{EncodedFrame, Outcome};
pub(crate) use self::frame::{FrameRequest, FrameStructure, Received, Skipped};
use crate::receiver::{FrameFormat, Receiver};
use crate::sync::Marker;

/// One kind of frame, with its settings checked. No result depends on an earlier call.
pub(crate) trait Standard: Send + Sync {
    /// What the frames are found by. The first call can take a tenth of a second.
    fn marker(&self) -> Result<Arc<dyn Marker>, SettingsError>;

    /// The length of a frame, if frames may also lie back to back and need no marker.
    fn aligned_frame_symbols(&self) -> Option<usize> {
        None
    }

    /// The number of the settings' scrambling sequence. Trackers are void once it changes.
    fn given_scrambling(&self) -> Option<u32> {
        None
    }

    /// A new carrier's tracker, if the frames before one can show how it is scrambled.
    fn scrambling_tracker(&self, _level: Level) -> Option<Box<dyn ScramblingTracker>> {
        None
    }

    /// Takes one frame through the receiver and any outer code.
    fn decode(&self, receiver: &mut Receiver, frame: FrameRequest) -> Result<Received, Skipped>;

    /// What the detector alone needs to know of one frame.
    fn structure(&self, frame: FrameRequest) -> Result<FrameStructure, Skipped>;

    /// The transmitter of one `mode`, which only a standard with several takes.
    fn encoder(&self, mode: Option<&str>) -> Result<Arc<dyn FrameEncoder>, EncodeError>;

    /// What can be extracted from the frames' bits.
    fn payloads(&self) -> &'static [PayloadKind] {
        &[]
    }

    /// The Es/N0 that a frame with this signalling needs, if it has a code.
    fn threshold(&self, signalling: Option<u8>) -> Option<Threshold>;

    /// The words for an input in which no frame was found.
    fn vocabulary(&self) -> Vocabulary;
}

/// A stream that a standard's frames can carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum PayloadKind {
    TransportStream,
    IpPackets,
}

/// What one carrier has shown of its scrambling. It runs in the serial stage and never hears from
/// a worker, so its answers depend on the samples alone.
pub(crate) trait ScramblingTracker: Send + Sync {
    /// The [`FrameRequest::scrambling`] of the carrier's next frame. `symbols` demodulates that
    /// frame, which takes time, so it is seldom called.
    fn next_frame(
        &mut self,
        signalling: u8,
        symbols: &mut dyn FnMut() -> Vec<Complex32>,
    ) -> Option<u32>;

    /// Notes that samples were lost, after which the transmitter may be another.
    fn gap(&mut self);
}

/// Makes frames of one format. The bounds are those that the public `Encoder` promises.
pub(crate) trait FrameEncoder: Debug + Send + Sync + RefUnwindSafe {
    fn format(&self) -> &FrameFormat;

    /// The bits that a frame carries, inside any outer code.
    fn bit_count(&self) -> usize;

    /// The frame that carries [`bit_count`](Self::bit_count) packed `bits`.
    fn encode(&self, bits: &[u8]) -> Result<EncodedFrame, EncodeError>;
}
