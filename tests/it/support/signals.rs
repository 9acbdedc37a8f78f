//! Frames and recordings, with their right answers.

use std::fs;

use bytes::Bytes;
use phaserx::Complex32;
use phaserx::client::proto::{Chunk, Config, Frame, FrameResult, Outcome, SampleFormat, Samples};
use phaserx::ldpc::Code;
use phaserx::modem::{Constellation, Interleaver, Pilots};
use phaserx::receiver::{FrameFormat, Payload};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{config, phaserx};

/// The format of [`custom_frame`], as a field of a configuration.
pub const CUSTOM: &str = r#""custom": {
    "modulation": {"name": "qpsk"},
    "pilot_pattern": {"preamble_symbols": 1, "block_symbols": 1, "spacing_symbols": 19},
    "code": {"name": "regular-4000"}
}"#;

pub fn custom_config() -> Config {
    config(&format!("{{{CUSTOM}}}"))
}

/// Tens of seconds for a frame that does not decode, and little for one that does.
pub fn endless_config() -> Config {
    let knobs = r#""bins": 1024, "turbo_iterations": 1000, "decoder_iterations": 1000"#;
    config(&format!(r#"{{{CUSTOM}, "detector": {{"name": "grid", {knobs}}}}}"#))
}

pub fn noise(samples: usize, seed: u64) -> Vec<Complex32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let sample = |_| Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
    (0..samples).map(sample).map(|sample| sample * 0.5f32.sqrt()).collect()
}

/// A custom frame, and the bits in it.
#[derive(Clone)]
pub struct Sent {
    pub id: u64,
    pub samples: Vec<Complex32>,
    pub bits: Vec<u8>,
}

impl Sent {
    /// Random bits in `format`, turned by one radian.
    pub fn new(format: &FrameFormat, id: u64, esn0_db: f32) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(!id);
        let bits: Vec<u8> =
            (0..format.information_bits()).map(|_| rng.random_range(0..2)).collect();
        let deviation = 10f32.powf(-esn0_db / 20.0);
        let noisy = format.modulate(&bits).unwrap().into_iter().zip(noise(format.symbols(), id));
        let samples = noisy.map(|(sent, noise)| sent * Complex32::cis(1.0) + noise * deviation);
        let pack = |bits: &[u8]| (0..).zip(bits).map(|(at, bit)| bit << (7 - at)).sum();
        Self { id, samples: samples.collect(), bits: bits.chunks(8).map(pack).collect() }
    }

    pub fn frame(&self) -> Frame {
        Frame::new(self.id, &self.samples[..])
    }

    #[track_caller]
    pub fn check(&self, result: &FrameResult) {
        assert_eq!((result.id, result.outcome()), (self.id, Outcome::Decoded), "{}", result.reason);
        assert!(result.bits == self.bits, "frame {} has wrong bits", self.id);
    }
}

/// A frame in the format [`CUSTOM`]. It decodes at 6 dB, and does not at 0 dB.
pub fn custom_frame(id: u64, esn0_db: f32) -> Sent {
    let format = FrameFormat::new(
        Constellation::named("qpsk").unwrap(),
        &Pilots::periodic(1, 1, 19, 0),
        Payload::Coded(Code::builtin("regular-4000").unwrap()),
        Interleaver::None,
    );
    Sent::new(&format.unwrap(), id, esn0_db)
}

/// What `phaserx generate` wrote, as cf32.
#[derive(Clone)]
pub struct Recording {
    pub data: Bytes,
    pub bbframes: Vec<u8>,
    pub packets: Vec<u8>,
}

impl Recording {
    /// The symbols of a normal QPSK frame with pilots, which is what `generate` makes by default.
    pub const FRAME_SYMBOLS: usize = 33_282;

    pub fn generate(flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let name = folder.path().join("signal");
        let mut command = phaserx();
        command.arg("generate").arg(&name).args(["--datatype", "cf32_le"]);
        let output = command.args(flags.split_whitespace()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let read = |extension| fs::read(name.with_extension(extension)).unwrap();
        Self { data: read("sigmf-data").into(), bbframes: read("bbframes"), packets: read("ts") }
    }

    pub fn chunks(&self, bytes: usize) -> Vec<Chunk> {
        let chunk = |piece| Samples::new(SampleFormat::Cf32, self.data.slice_ref(piece));
        self.data.chunks(bytes).map(chunk).map(Chunk::new).collect()
    }

    /// Frame `number` of a recording of the default MODCOD, with the next header.
    pub fn frame(&self, number: usize) -> Frame {
        let start = number * Self::FRAME_SYMBOLS;
        let data = self.data.slice(8 * start..8 * (start + Self::FRAME_SYMBOLS + 90));
        Frame::new(number as u64, Samples::new(SampleFormat::Cf32, data))
    }

    pub fn bbframe(&self, number: usize) -> &[u8] {
        self.bbframes.chunks(32_208 / 8).nth(number).unwrap()
    }
}
