//! What to receive and what to say about it, checked before any sample is read.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fearless_simd::Level;

use crate::acquire::Criteria;
use crate::acquire::Selection;
use crate::ccsds::{Ccsds, Randomizer};
use crate::dvbs2::PlScrambler;
use crate::dvbs2::scrambler::gold;
use crate::receiver::{Detector, Effort, FrameFormat, OptionError, Options};
use crate::simd;
use crate::sync::{Pattern, PatternError};

/// How to receive a signal. The default is DVB-S2, with everything estimated.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// What the frames look like.
    pub waveform: Waveform,
    /// The sample rate over the symbol rate: 1, or from 1.1 to 1000. It may be 2% off. If absent,
    /// 1 is tried, and then the rate is searched for.
    pub samples_per_symbol: Option<f64>,
    /// Where the wanted carrier is, in cycles a sample, to within a quarter of its symbol rate.
    pub tune: Option<f64>,
    /// Which of the carriers that fit these settings are decoded.
    pub selection: Selection,
    /// The pulses' roll-off. It is found from the spectrum when absent.
    pub rolloff: Option<f32>,
    /// Whether custom frames are searched for even at one sample a symbol.
    pub find_frames: bool,
    /// Whether the spectrum of custom frames is mirrored. If absent, it is found out where the
    /// pilots, the code or the CRC can show it, and is otherwise taken to be upright.
    pub mirrored: Option<bool>,
    /// How each frame is received. A carrier offset given here is the input's whole offset.
    pub receiver: Options,
    /// Which transport stream to extract, if any.
    pub transport_stream: Option<TransportStream>,
    /// Which streams to take IP packets from, if any.
    pub ip_packets: Option<IpStreams>,
    /// Reports give phase and precision only for symbols 0, n, 2n and so on. 0 is the same as 1.
    pub phase_stride: usize,
    /// Reports carry up to this many data symbols, for a constellation plot.
    pub scatter_symbols: usize,
    /// Only the frames that hold sample 0, n, 2n and so on have phase, precision and scatter.
    /// 0 means every frame.
    pub detail_stride: u64,
    /// Whether most frames that decode may keep their blind estimates, which saves measuring them.
    pub(crate) thin_measurements: bool,
    /// Whether to give a summary so far, about four times a second while samples arrive.
    pub progress: bool,
    /// Whether summaries have the input's power spectrum.
    pub include_spectrum: bool,
    /// For a live source: a frame that is not done this long after it arrived is late.
    pub deadline: Option<Duration>,
    /// For a source that cannot wait. Every frame gets the cheap attempt, harder steps run only
    /// in time that is to spare, and frames are shed if even the cheap attempts cannot keep up.
    pub live: bool,
}

/// A kind of frame.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Waveform {
    /// DVB-S2, whose headers say the rest.
    Dvbs2(Dvbs2),
    /// Frames of the caller's own design. They are found by their known symbols if the settings
    /// give a ratio other than 1, a tuning or [`find_frames`](Settings::find_frames), and otherwise
    /// lie back to back from the first sample.
    Custom(Arc<FrameFormat>),
    /// CCSDS telemetry frames with an LDPC code.
    Ccsds(Ccsds),
}

impl Waveform {
    /// The format of the frames, if they all have one.
    pub fn format(&self) -> Option<&Arc<FrameFormat>> {
        match self {
            Self::Dvbs2(_) => None,
            Self::Custom(format) => Some(format),
            Self::Ccsds(link) => Some(link.format()),
        }
    }
}

impl Default for Waveform {
    fn default() -> Self {
        Self::Dvbs2(Dvbs2::default())
    }
}

/// What a DVB-S2 signal does not say of itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dvbs2 {
    /// The index of the PL scrambling sequence, from 0 to 262141. If the pilots of a continuous
    /// signal plainly have another, that one is found and used.
    pub gold_code: u32,
}

impl Dvbs2 {
    /// For the root form of the PL scrambler that transponder lists print, if it has a gold code.
    /// Root 1 is gold code 0, and root 8 is 262140.
    pub fn with_root_code(root_code: u32) -> Option<Self> {
        gold::of_root(root_code).map(|gold_code| Self { gold_code })
    }
}

/// A choice of transport stream.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransportStream {
    /// The input stream identifier (ISI). If absent, the first stream seen.
    pub stream_id: Option<u8>,
    /// Leaves a packet that fails its CRC-8 unmarked, for transmitters that get it wrong.
    pub ignore_crc: bool,
}

/// A choice of streams to take IP packets from, whether they carry GSE or MPE.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IpStreams {
    /// The input stream identifier (ISI). If absent, all streams.
    pub stream_id: Option<u8>,
}

/// A setting that is out of range.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {reason}")]
#[non_exhaustive]
pub struct SettingsError {
    /// The setting's name, in [`Settings`] or in one of its parts.
    pub field: &'static str,
    /// What is wrong with it.
    pub reason: String,
}

impl SettingsError {
    fn new(field: &'static str, reason: impl ToString) -> Self {
        Self { field, reason: reason.to_string() }
    }
}

impl From<OptionError> for SettingsError {
    fn from(error: OptionError) -> Self {
        Self::new(error.field, error.reason)
    }
}

/// Settings that have been checked, from which each stage is made. Clones share them.
#[derive(Clone)]
pub struct Pipeline(pub(super) Arc<Checked>);

pub(super) struct Checked {
    pub settings: Settings,
    pub level: Level,
    pub format: Format,
    cheap: Option<Pipeline>,
    /// Made when frames are first searched for, which decoding them does not need.
    pattern: OnceLock<Result<Arc<Pattern>, PatternError>>,
}

/// A [`Waveform`], ready for use.
pub(super) enum Format {
    Dvbs2(PlScrambler),
    Custom(Arc<FrameFormat>),
    Ccsds(Ccsds),
}

impl Pipeline {
    /// Checks `settings`.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        let (_, level) = simd::chosen().map_err(|error| SettingsError::new("SIMD level", error))?;
        Self::at_level(level, settings)
    }

    pub(crate) fn at_level(level: Level, settings: Settings) -> Result<Self, SettingsError> {
        let pipeline = Self::for_decoding(level, settings)?;
        if matches!(pipeline.0.format, Format::Custom(_))
            && !pipeline.settings().has_aligned_frames()
        {
            pipeline.pattern()?;
        }
        Ok(pipeline)
    }

    /// Checks all but whether the frames can be found.
    fn for_decoding(level: Level, settings: Settings) -> Result<Self, SettingsError> {
        settings.receiver.validate()?;
        let format = match &settings.waveform {
            Waveform::Dvbs2(dvbs2) => Format::Dvbs2(
                PlScrambler::new(dvbs2.gold_code)
                    .map_err(|error| SettingsError::new("gold_code", error))?,
            ),
            Waveform::Custom(format) => {
                settings.check_custom()?;
                Format::Custom(Arc::clone(format))
            }
            Waveform::Ccsds(link) => settings.check_custom().map(|()| Format::Ccsds(*link))?,
        };
        settings
            .criteria()
            .validate()
            .map_err(|(field, reason)| SettingsError { field, reason })?;
        let Options { detector, effort, .. } = settings.receiver;
        let has_harder_steps = detector == Detector::Auto && effort > Effort::Quick;
        let cheap = (settings.live && has_harder_steps).then(|| {
            let receiver = Options { effort: Effort::Quick, ..settings.receiver.clone() };
            Self::for_decoding(level, Settings { receiver, ..settings.clone() })
        });
        Ok(Self(Arc::new(Checked {
            settings,
            level,
            format,
            cheap: cheap.transpose()?,
            pattern: OnceLock::new(),
        })))
    }

    /// The marker of frames that are not DVB-S2's.
    pub(super) fn pattern(&self) -> Result<Arc<Pattern>, SettingsError> {
        let of = |format: &FrameFormat, is_scrambled| {
            Pattern::new(
                &format.constellation,
                &format.layout,
                is_scrambled,
                self.settings().mirrored,
            )
            .map(Arc::new)
        };
        let pattern = self.0.pattern.get_or_init(|| match &self.0.format {
            Format::Dvbs2(_) => Err(PatternError::NoKnownSymbols),
            Format::Custom(format) => of(format, format.is_scrambled()),
            Format::Ccsds(link) => of(&link.outline(), link.randomizer != Some(Randomizer::None)),
        });
        pattern.clone().map_err(|error| SettingsError::new("waveform", error))
    }

    /// For live mode's first attempt, if that is any cheaper than the full effort.
    pub(crate) fn cheap(&self) -> Option<&Self> {
        self.0.cheap.as_ref()
    }

    /// The settings, as they were given.
    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }
}

impl std::fmt::Debug for Pipeline {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Pipeline").field(self.settings()).finish()
    }
}

impl Settings {
    pub(super) fn criteria(&self) -> Criteria {
        let Self { samples_per_symbol, rolloff, tune, selection, .. } = *self;
        Criteria { samples_per_symbol, rolloff, tune, selection }
    }

    /// Whether custom frames lie back to back from the first sample, a sample a symbol.
    pub(super) fn has_aligned_frames(&self) -> bool {
        !self.find_frames
            && self.samples_per_symbol.is_none_or(|ratio| ratio == 1.0)
            && self.tune.is_none()
            && self.selection == Selection::One
    }

    fn check_custom(&self) -> Result<(), SettingsError> {
        if self.ip_packets.is_some() {
            return Err(SettingsError::new("ip_packets", "only DVB-S2 frames carry them"));
        }
        if self.transport_stream.is_some() {
            return Err(SettingsError::new("transport_stream", "only DVB-S2 frames carry one"));
        }
        Ok(())
    }
}
