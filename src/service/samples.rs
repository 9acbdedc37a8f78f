//! A request's samples, which stay as bytes until a worker needs them.

use bytes::Bytes;
use num_complex::Complex32;

use crate::proto;
use crate::recording::SampleFormat;

pub(super) struct Samples {
    pub format: SampleFormat,
    pub bytes: Bytes,
}

impl Samples {
    /// Fails with a reason that follows the field's name.
    pub fn new(samples: Option<proto::Samples>) -> Result<Self, String> {
        let proto::Samples { format, data, iq } = samples.unwrap_or_default();
        if !iq.is_empty() {
            if !data.is_empty() {
                return Err("give either `data` or `iq`, not both".into());
            }
            return Ok(Self { format: SampleFormat::CF32, bytes: little_endian(iq) });
        }
        let format = match proto::SampleFormat::try_from(format) {
            Ok(proto::SampleFormat::Unspecified | proto::SampleFormat::Cf32) => SampleFormat::CF32,
            Ok(proto::SampleFormat::Ci16) => SampleFormat::CI16,
            Ok(proto::SampleFormat::Ci8) => SampleFormat::CI8,
            Ok(proto::SampleFormat::Cu8) => SampleFormat::CU8,
            Err(_) => return Err(format!("{format} is not a sample format")),
        };
        Ok(Self { format, bytes: data })
    }

    /// The number of whole samples.
    pub fn count(&self) -> usize {
        self.bytes.len() / self.format.sample_bytes()
    }

    /// The bytes after the last whole sample.
    pub fn odd_bytes(&self) -> usize {
        self.bytes.len() % self.format.sample_bytes()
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
