//! What to receive and what to say about it, checked before any sample is read.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use fearless_simd::Level;

use super::waveform::Waveform;
use crate::acquire::Criteria;
use crate::acquire::Selection;
use crate::receiver::{Detector, Effort, Options};
use crate::simd;
use crate::standard::{PayloadKind, Setting, SettingsError, Standard};

/// Samples a symbol. It is a little wider than is stated, for ratios of rates that were rounded.
const OVERSAMPLING: RangeInclusive<f64> = 1.099..=1001.0;
const ROLLOFFS: RangeInclusive<f32> = 0.05..=0.35;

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

/// Settings that have been checked, from which each stage is made. Clones share them.
#[derive(Clone)]
pub struct Pipeline(pub(super) Arc<Checked>);

pub(super) struct Checked {
    pub settings: Settings,
    pub simd: Level,
    pub standard: Arc<dyn Standard>,
    cheap: Option<Pipeline>,
}

impl Pipeline {
    /// Checks `settings`.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        let (_, simd) = simd::chosen().map_err(|e| SettingsError::new(Setting::SimdLevel, e))?;
        Self::at_level(simd, settings)
    }

    pub(crate) fn at_level(simd: Level, settings: Settings) -> Result<Self, SettingsError> {
        settings.receiver.validate()?;
        let standard = settings.standard()?;
        settings.check_payloads(standard.payloads())?;
        settings.check_carrier()?;
        // Frames that need not have a marker may lack one that can be found.
        if standard.aligned_frame_symbols().is_some() && !settings.has_aligned_frames() {
            standard.marker()?;
        }
        let Options { detector, effort, .. } = settings.receiver;
        let has_harder_steps = detector == Detector::Auto && effort > Effort::Quick;
        let cheap = (settings.live && has_harder_steps).then(|| {
            let receiver = Options { effort: Effort::Quick, ..settings.receiver.clone() };
            let settings = Settings { receiver, ..settings.clone() };
            Self(Arc::new(Checked { settings, simd, standard: standard.clone(), cheap: None }))
        });
        Ok(Self(Arc::new(Checked { settings, simd, standard, cheap })))
    }

    /// The length of the frames, if they lie back to back from the first sample.
    pub(crate) fn aligned_frame_symbols(&self) -> Option<usize> {
        self.0.standard.aligned_frame_symbols().filter(|_| self.settings().has_aligned_frames())
    }

    /// The pipeline of live mode's first attempt, if that is any cheaper than the full effort.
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
    fn has_aligned_frames(&self) -> bool {
        !self.find_frames
            && self.samples_per_symbol.is_none_or(|ratio| ratio == 1.0)
            && self.tune.is_none()
            && self.selection == Selection::One
    }

    fn check_payloads(&self, carried: &[PayloadKind]) -> Result<(), SettingsError> {
        if self.ip_packets.is_some() && !carried.contains(&PayloadKind::IpPackets) {
            return Err(SettingsError::new(Setting::IpPackets, "only DVB-S2 frames carry them"));
        }
        if self.transport_stream.is_some() && !carried.contains(&PayloadKind::TransportStream) {
            return Err(SettingsError::new(
                Setting::TransportStream,
                "only DVB-S2 frames carry one",
            ));
        }
        Ok(())
    }

    fn check_carrier(&self) -> Result<(), SettingsError> {
        let refuse = |setting, reason: String| Err(SettingsError::new(setting, reason));
        match (self.samples_per_symbol, self.rolloff, self.tune) {
            (Some(ratio), ..) if ratio != 1.0 && !OVERSAMPLING.contains(&ratio) => refuse(
                Setting::SamplesPerSymbol,
                format!("there must be 1 sample a symbol, or from 1.1 to 1000, not {ratio}"),
            ),
            (_, Some(rolloff), _) if !ROLLOFFS.contains(&rolloff) => refuse(
                Setting::Rolloff,
                format!("the roll-off must be from 0.05 to 0.35, not {rolloff}"),
            ),
            (.., Some(tune)) if !(-0.5..=0.5).contains(&tune) => refuse(
                Setting::Tune,
                format!("must be from -0.5 to 0.5 cycles a sample, not {tune}"),
            ),
            (Some(1.0), _, Some(_)) => {
                refuse(Setting::Tune, "needs more than one sample a symbol".into())
            }
            _ => Ok(()),
        }
    }
}
