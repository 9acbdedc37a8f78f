//! Frames and samples, to and from the wire.

use bytes::Bytes;
use num_complex::Complex32;

use crate::pipeline::{self, Label};
use crate::proto::{self, Frame, FrameSync, Samples};
use crate::samples::SampleFormat;

/// The API's sample formats.
const SAMPLE_FORMATS: [(proto::SampleFormat, SampleFormat); 9] = [
    (proto::SampleFormat::Cf32, SampleFormat::CF32),
    (proto::SampleFormat::Ci16, SampleFormat::CI16),
    (proto::SampleFormat::Ci8, SampleFormat::CI8),
    (proto::SampleFormat::Cu8, SampleFormat::CU8),
    (proto::SampleFormat::Rf32, SampleFormat::CF32.real()),
    (proto::SampleFormat::Ri16, SampleFormat::CI16.real()),
    (proto::SampleFormat::Ri8, SampleFormat::CI8.real()),
    (proto::SampleFormat::Ru8, SampleFormat::CU8.real()),
    (proto::SampleFormat::Unspecified, SampleFormat::CF32),
];

impl proto::SampleFormat {
    /// The API's name for `format`, if it has one.
    pub(crate) fn of(format: SampleFormat) -> Option<Self> {
        SAMPLE_FORMATS.iter().find(|(_, known)| *known == format).map(|&(name, _)| name)
    }
}

/// A request's samples, which stay as bytes until a worker needs them.
pub(crate) struct RawSamples {
    pub format: SampleFormat,
    pub bytes: Bytes,
}

impl RawSamples {
    /// Fails with a reason that follows the field's name.
    pub fn new(samples: Option<Samples>) -> Result<Self, String> {
        let Samples { format, data, iq } = samples.unwrap_or_default();
        if !iq.is_empty() {
            if !data.is_empty() {
                return Err("give either `data` or `iq`, not both".into());
            }
            return Ok(Self { format: SampleFormat::CF32, bytes: little_endian(iq) });
        }
        let known = SAMPLE_FORMATS.iter().find(|(name, _)| i32::from(*name) == format);
        let &(_, format) = known.ok_or_else(|| format!("{format} is not a sample format"))?;
        Ok(Self { format, bytes: data })
    }

    /// The number of whole samples.
    pub fn count(&self) -> usize {
        self.bytes.len() / self.format.sample_bytes()
    }

    /// The whole samples: in place if they happen to be aligned floats, and else in `buffer`.
    pub fn view<'a>(&'a self, buffer: &'a mut Vec<Complex32>) -> &'a [Complex32] {
        if self.format == SampleFormat::CF32
            && cfg!(target_endian = "little")
            && let Ok(samples) = bytemuck::try_cast_slice(&self.bytes)
        {
            return samples;
        }
        buffer.clear();
        self.format.decode(&self.bytes, buffer);
        buffer
    }
}

/// The bytes of `values`, without a copy.
pub(super) fn little_endian(mut values: Vec<f32>) -> Bytes {
    struct Floats(Vec<f32>);

    impl AsRef<[u8]> for Floats {
        fn as_ref(&self) -> &[u8] {
            bytemuck::cast_slice(&self.0)
        }
    }

    values.iter_mut().for_each(|value| *value = f32::from_bits(value.to_bits().to_le()));
    values.shrink_to_fit();
    Bytes::from_owner(Floats(values))
}

impl Frame {
    /// The frame's parts, or the reason why it cannot be valid.
    pub(crate) fn parts(self, max_symbols: usize) -> Result<(Label, RawSamples), String> {
        let raw = RawSamples::new(self.samples).map_err(|why| format!("frame.samples: {why}"))?;
        let samples = raw.count();
        if samples * raw.format.sample_bytes() < raw.bytes.len() {
            return Err(format!("frame.samples: they end part-way into sample {samples}"));
        }
        if samples > max_symbols {
            return Err(format!(
                "frame.samples: {samples} is over the limit max_frame_symbols, which is \
                 {max_symbols}"
            ));
        }
        let pls = self.pls.map(u8::try_from).transpose();
        let pls = pls.map_err(|_| "frame.pls: must be from 0 to 255")?;
        let sync = self.sync.map(pipeline::FrameSync::from);
        let is_sane = |sync: pipeline::FrameSync| {
            sync.carrier_offset.abs() <= 1000.0 && sync.carrier_drift.abs() <= 1.0
        };
        if !sync.is_none_or(is_sane) {
            return Err(
                "frame.sync: the offset must be within ±1000, and the drift within ±1".into()
            );
        }
        Ok((Label { id: self.id, samples, pls, sync }, raw))
    }
}

impl From<pipeline::Frame> for Frame {
    fn from(frame: pipeline::Frame) -> Self {
        let (pls, sync) = (frame.pls.map(u32::from), frame.sync.map(FrameSync::from));
        Self { pls, sync, ..Self::new(frame.id, frame.symbols.as_slice()) }
    }
}

impl From<pipeline::FrameSync> for FrameSync {
    fn from(sync: pipeline::FrameSync) -> Self {
        Self {
            sample_offset: sync.sample_offset,
            carrier_offset_cycles_per_symbol: sync.carrier_offset,
            carrier_drift_cycles_per_symbol2: sync.carrier_drift,
            mirrored: sync.mirrored,
            samples_per_symbol: sync.samples_per_symbol,
            gold_code: sync.gold_code,
            clock_error_ppm: sync.clock_error_ppm,
            rolloff: sync.rolloff,
            iq_imbalance: sync.iq_imbalance.map(Into::into),
            gap_start_symbol: sync.gap.map_or(0, |gap| gap.start as u32),
            gap_symbols: sync.gap.map_or(0.0, |gap| gap.symbols),
        }
    }
}

impl From<FrameSync> for pipeline::FrameSync {
    fn from(sync: FrameSync) -> Self {
        Self {
            sample_offset: sync.sample_offset,
            carrier_offset: sync.carrier_offset_cycles_per_symbol,
            carrier_drift: sync.carrier_drift_cycles_per_symbol2,
            mirrored: sync.mirrored,
            samples_per_symbol: sync.samples_per_symbol,
            gold_code: sync.gold_code,
            clock_error_ppm: sync.clock_error_ppm,
            rolloff: sync.rolloff,
            iq_imbalance: sync.iq_imbalance.map(Into::into),
            gap: (sync.gap_symbols > 0.0).then_some(pipeline::SampleGap {
                start: sync.gap_start_symbol as usize,
                symbols: sync.gap_symbols,
            }),
        }
    }
}
