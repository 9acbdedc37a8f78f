//! The synchroniser, with an endless input to work on.

use std::sync::Arc;

use crate::Complex32;
use crate::acquire::{Criteria, Segment, Tracker};
use crate::dvbs2::PlMarker;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalSettings, SignalSource};
use crate::simd;

/// Samples in a push, as in a chunk of a `Decode` stream.
const CHUNK: usize = 65_536;
const FRAMES: usize = 8;

/// A synchroniser and eight normal QPSK 1/2 frames with pilots, which join up when repeated.
pub struct Stream {
    samples: Vec<Complex32>,
    tracker: Tracker,
}

impl Stream {
    /// With the carrier offset in cycles a symbol. At −100 dB there is only noise to search.
    pub fn new(samples_per_symbol: f64, esn0_db: f64, carrier_offset: f64) -> Self {
        let channel =
            Impairments { esn0_db, carrier_offset, samples_per_symbol, ..Default::default() };
        let settings = SignalSettings { rounds: FRAMES as u64 + 2, channel, ..Default::default() };
        let (samples, frames) = SignalSource::new(&settings).expect("valid settings").record();
        // The join falls inside a frame, where the jump of the phase harms no header.
        let inside = |frame: usize| (frames[frame].sample_offset + 999.0) as usize;
        let criteria =
            Criteria { samples_per_symbol: Some(samples_per_symbol), ..Criteria::default() };
        let mut stream = Self {
            samples: samples[inside(0)..inside(FRAMES)].to_vec(),
            tracker: Tracker::new(simd::level(), Arc::new(PlMarker), criteria),
        };
        stream.push(false);
        stream
    }

    /// The samples of one round.
    pub fn samples(&self) -> usize {
        self.samples.len()
    }

    /// Pushes one round, and returns how many frames came out. If it `demodulates` them, that is
    /// the work that would otherwise be a worker's.
    pub fn push(&mut self, demodulates: bool) -> usize {
        let mut frames = 0;
        for chunk in self.samples.chunks(CHUNK) {
            self.tracker.push(chunk, &mut |_, segment| {
                if let Segment::Frame(frame) = segment {
                    std::hint::black_box(demodulates.then(|| frame.demodulate()));
                    frames += 1;
                }
            });
        }
        frames
    }

    /// Only copies each frame of one round: the least that cutting them could cost.
    pub fn copy(&self) {
        for frame in self.samples.chunks(self.samples.len().div_ceil(FRAMES)) {
            std::hint::black_box(frame.to_vec());
        }
    }
}
