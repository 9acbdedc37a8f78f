//! The messages of `phaserx.v1`, generated from the files in `proto/`.
//!
//! Messages gain fields over time, so build one from its `Default` or a constructor, and then
//! set its fields.

mod answers;
mod frames;
mod ip;
pub(crate) mod limits;
mod link;
mod research;
mod settings;
pub(crate) mod token;
pub(crate) mod transport;

use std::sync::LazyLock;

use bytes::Bytes;
use num_complex::Complex32;
use prost_reflect::{DescriptorPool, DynamicMessage};

use crate::samples;
pub(crate) use frames::RawSamples;
pub(crate) use settings::Codes;
pub use settings::ConfigError;

include!(concat!(env!("OUT_DIR"), "/phaserx.v1.rs"));

/// The API as an encoded `FileDescriptorSet`.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Why text is not the JSON of a [`Config`].
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct JsonError(serde_json::Error);

impl Config {
    /// Reads a configuration in protobuf's JSON form, as grpcurl takes it.
    ///
    /// ```
    /// # use phaserx::client::proto::Config;
    /// let config = Config::from_json(r#"{"channel": {"phase_noise_deg": 1}}"#)?;
    /// assert_eq!(config.channel.unwrap().phase_noise_deg, Some(1.0));
    /// # Ok::<(), phaserx::client::proto::JsonError>(())
    /// ```
    pub fn from_json(json: &str) -> Result<Self, JsonError> {
        static POOL: LazyLock<DescriptorPool> =
            LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).expect("build.rs compiled it"));
        let descriptor = POOL.get_message_by_name("phaserx.v1.Config").expect("it is in the API");
        let mut reader = serde_json::Deserializer::from_str(json);
        let message = DynamicMessage::deserialize(descriptor, &mut reader).map_err(JsonError)?;
        reader.end().map_err(JsonError)?;
        Ok(message.transcode_to().expect("both types come from one descriptor"))
    }
}

impl Samples {
    /// Samples that are already little-endian bytes.
    pub fn new(format: SampleFormat, data: impl Into<Bytes>) -> Self {
        Self { format: format.into(), data: data.into(), iq: Vec::new() }
    }
}

impl From<&[Complex32]> for Samples {
    fn from(samples: &[Complex32]) -> Self {
        let mut data = Vec::new();
        samples::SampleFormat::CF32.encode(samples, &mut data);
        Self::new(SampleFormat::Cf32, data)
    }
}

impl Frame {
    /// A frame whose result will carry `id`.
    pub fn new(id: u64, samples: impl Into<Samples>) -> Self {
        Self { id, samples: Some(samples.into()), ..Self::default() }
    }
}

impl Chunk {
    /// The next samples of a continuous signal.
    pub fn new(samples: impl Into<Samples>) -> Self {
        Self { samples: Some(samples.into()) }
    }
}

impl From<Config> for DecodeRequest {
    fn from(config: Config) -> Self {
        Self { kind: Some(decode_request::Kind::Config(Box::new(config))) }
    }
}

impl From<Frame> for DecodeRequest {
    fn from(frame: Frame) -> Self {
        Self { kind: Some(decode_request::Kind::Frame(frame)) }
    }
}

impl From<Chunk> for DecodeRequest {
    fn from(chunk: Chunk) -> Self {
        Self { kind: Some(decode_request::Kind::Chunk(chunk)) }
    }
}

impl Floats {
    /// With `float_lists` as in [`Output`].
    pub(crate) fn new(values: Vec<f32>, float_lists: bool) -> Self {
        match float_lists {
            true => Self { values, ..Self::default() },
            false => Self { data: frames::little_endian(values), ..Self::default() },
        }
    }

    /// The numbers, from whichever field holds them.
    pub fn to_vec(&self) -> Vec<f32> {
        let packed = self.data.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
        packed.chain(self.values.iter().copied()).collect()
    }
}
