//! The whole receiver on one thread, with a wide capture to find its way in.

use crate::Complex32;
use crate::pipeline::{Acquirer, Event, Outcome, Pipeline, Settings};
use crate::receiver::Receiver;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalSettings, SignalSource};

/// Samples in a push, as in a piece of a file.
const CHUNK: usize = 32_768;
const FRAMES: usize = 4;
const SAMPLES_PER_SYMBOL: f64 = 30.0;

/// A carrier at 30 samples a symbol, as 333 kbaud is at 10 MS/s, 3 MHz from the centre. Its four
/// normal QPSK 1/2 frames join up when repeated.
pub struct Capture {
    samples: Vec<Complex32>,
    pipeline: Pipeline,
    acquirer: Acquirer,
    receiver: Receiver,
}

impl Capture {
    /// At −100 dB there is only noise to search. The receiver is told only `samples_per_symbol`.
    pub fn new(esn0_db: f64, samples_per_symbol: Option<f64>) -> Self {
        let channel = Impairments {
            esn0_db,
            carrier_offset: 0.3 * SAMPLES_PER_SYMBOL,
            samples_per_symbol: SAMPLES_PER_SYMBOL,
            ..Default::default()
        };
        let signal = SignalSettings { rounds: FRAMES as u64 + 2, channel, ..Default::default() };
        let (samples, frames) = SignalSource::new(&signal).expect("valid settings").record();
        // The carrier makes whole turns in a symbol, so the phase does not jump at the join.
        let inside = |frame: usize| (frames[frame].sample_offset - 99.0) as usize;
        let mut settings = Settings { samples_per_symbol, ..Settings::default() };
        settings.receiver.omit_phase = true;
        let pipeline = Pipeline::new(settings).expect("valid settings");
        let mut capture = Self {
            samples: samples[inside(1)..inside(FRAMES + 1)].to_vec(),
            acquirer: pipeline.acquirer(),
            pipeline,
            receiver: Receiver::default(),
        };
        // A carrier's first frames wait for five headers.
        (0..2).for_each(|_| _ = capture.push());
        capture
    }

    /// The samples of one round.
    pub fn samples(&self) -> usize {
        self.samples.len()
    }

    /// Pushes one round, and returns how many frames decoded.
    pub fn push(&mut self) -> usize {
        let (mut events, mut decoded) = (Vec::new(), 0);
        for chunk in self.samples.chunks(CHUNK) {
            self.acquirer.push(chunk, &mut events);
            for event in events.drain(..) {
                let Event::Frame(frame) = event else { continue };
                let report = self.pipeline.decode(&mut self.receiver, &frame);
                decoded += usize::from(report.outcome == Outcome::Decoded);
            }
        }
        decoded
    }

    /// The memory that the search holds.
    pub fn search_bytes(&self) -> usize {
        self.acquirer.search_bytes()
    }
}
