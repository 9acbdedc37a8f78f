//! What passes from stage to stage.

use num_complex::Complex32;

use super::spectrum::Spectrum;
use crate::acquire::Appearance;
use crate::receiver::IqImbalance;
use crate::sync::SampleGap;

/// One step along a signal. `F` is a [`Frame`] before the middle stage, and its report after.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event<F> {
    /// The next frame.
    Frame(F),
    /// Samples that are part of no whole frame.
    Lost(Loss),
    /// What the synchroniser has seen up to here.
    Status(SyncStatus),
    /// The spectrum that goes with the next status.
    Spectrum(Spectrum),
    /// If all carriers are decoded, the events from here on are those of the carrier with this
    /// number, which a status ends. 0 stands for the whole input.
    Carrier(u32),
}

impl<F> Event<F> {
    /// This event, with `change` applied if it is a frame.
    pub fn map<G>(self, change: impl FnOnce(F) -> G) -> Event<G> {
        match self.into_frame() {
            Ok(frame) => Event::Frame(change(frame)),
            Err(other) => other,
        }
    }

    /// The frame, or else the same event as one of the next stage.
    pub(crate) fn into_frame<G>(self) -> Result<F, Event<G>> {
        match self {
            Self::Frame(frame) => Ok(frame),
            Self::Lost(loss) => Err(Event::Lost(loss)),
            Self::Status(status) => Err(Event::Status(status)),
            Self::Spectrum(spectrum) => Err(Event::Spectrum(spectrum)),
            Self::Carrier(number) => Err(Event::Carrier(number)),
        }
    }
}

/// A whole frame, at one sample a symbol.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Any number. The report repeats it.
    pub id: u64,
    /// A DVB-S2 frame begins with its header and is still PL-scrambled. The next frame's header
    /// may follow it, which steadies the phase at its end.
    pub symbols: Vec<Complex32>,
    /// A DVB-S2 header's signalling, if that has already been read.
    pub pls: Option<u8>,
    /// What the synchroniser did to the symbols, if they went through one.
    pub sync: Option<FrameSync>,
}

impl Frame {
    /// A frame that the caller has timed and cut.
    pub fn new(id: u64, symbols: Vec<Complex32>) -> Self {
        Self { id, symbols, ..Self::default() }
    }

    pub(crate) fn label(&self) -> Label {
        Label { id: self.id, samples: self.symbols.len(), pls: self.pls, sync: self.sync }
    }
}

/// A [`Frame`] without its symbols: what a report can say even if they are never examined.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Label {
    pub id: u64,
    pub samples: usize,
    pub pls: Option<u8>,
    pub sync: Option<FrameSync>,
}

/// Where the synchroniser found a frame, and what it took out of it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct FrameSync {
    /// The input sample nearest to the frame's first symbol.
    pub sample_offset: u64,
    /// The offset that was removed, in cycles a symbol at the middle of the frame's symbols.
    pub carrier_offset: f64,
    /// The change of that offset from one symbol to the next.
    pub carrier_drift: f64,
    /// Whether the input's spectrum is mirrored. Phases and offsets are then its mirror image's.
    pub mirrored: bool,
    /// The input's samples a symbol, as they were given or found. 0 if that is not known.
    pub samples_per_symbol: f64,
    /// The gold code that the signal showed, if it is not the one in the settings.
    pub gold_code: Option<u32>,
    /// How many more samples a symbol than that there are.
    pub clock_error_ppm: f64,
    /// The roll-off of the matched filter, if there was one.
    pub rolloff: Option<f32>,
    /// The imbalance that was corrected in the input, if any.
    pub iq_imbalance: Option<IqImbalance>,
    /// Samples that the input lacks inside the frame. A report has the place that fitted best.
    pub gap: Option<SampleGap>,
}

impl FrameSync {
    pub(super) fn mirror_image(self) -> Self {
        let (carrier_offset, carrier_drift) = (-self.carrier_offset, -self.carrier_drift);
        Self { carrier_offset, carrier_drift, mirrored: !self.mirrored, ..self }
    }
}

/// A stretch of the input that gave no frame.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// Its first sample.
    pub sample_offset: u64,
    /// Its length.
    pub samples: u64,
    /// What happened, in words for a person.
    pub reason: String,
}

/// What the synchroniser has seen.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SyncStatus {
    /// Samples taken.
    pub samples: u64,
    /// Whether it is following frames.
    pub locked: bool,
    /// Headers found, including those of frames that were not whole.
    pub headers: u64,
    /// What the input looks like, until a header is found.
    pub(super) appearance: Option<Appearance>,
    /// The carrier's Es/N0 by its headers or by its spectrum, whichever is higher.
    pub(super) esn0_db: Option<f32>,
    /// Whether the samples are real, and no carrier is clear of zero.
    pub(super) overlaps_its_image: bool,
    /// The frames after which the next header was not in its place.
    pub(super) broken_frames: u64,
}
