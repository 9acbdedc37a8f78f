//! The DVB-S2 frame receiver, with frames to work on.

use crate::Complex32;
use crate::dvbs2::receiver::{self as plframe, Content, Request};
use crate::dvbs2::{HEADER_SYMBOLS, Mode, PlScrambler};
use crate::receiver::{Options, Receiver};
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalFormat, SignalSettings, SignalSource};

/// Enough frames that neither caches nor branch predictors learn them.
const FRAMES: usize = 16;

/// Receives simulated frames of one mode in turn, as `phaserx decode` asks for by default.
pub struct Frames {
    mode: Mode,
    symbols: Vec<Complex32>,
    next: usize,
    receiver: Receiver,
    scrambler: PlScrambler,
}

impl Frames {
    /// Frames of the named mode, with σΔ in degrees.
    pub fn new(mode: &str, esn0_db: f64, phase_noise: f64) -> Self {
        let mode: Mode = mode.parse().expect("a mode's name");
        let channel =
            Impairments { esn0_db, phase_noise: phase_noise.to_radians(), ..Default::default() };
        let settings = SignalSettings {
            format: SignalFormat::dvbs2([Some(mode)], 0),
            rounds: FRAMES as _,
            channel,
            ..Default::default()
        };
        Self {
            mode,
            symbols: SignalSource::new(&settings).expect("valid settings").record().0,
            next: 0,
            receiver: Receiver::new(),
            scrambler: PlScrambler::new(0).expect("the default gold code"),
        }
    }

    /// The bits in a BBFRAME.
    pub fn information_bits(&self) -> usize {
        self.mode.kbch()
    }

    /// Receives the next frame, and returns whether it decoded.
    pub fn receive(&mut self) -> bool {
        let len = self.mode.symbols();
        let request = Request {
            symbols: &self.symbols[self.next * len..][..len + HEADER_SYMBOLS],
            pls: Some(self.mode.into()),
            scrambler: &self.scrambler,
            options: &Options { omit_phase: true, ..Options::default() },
            stop: &|| false,
        };
        self.next = (self.next + 1) % FRAMES;
        let content = plframe::receive(&mut self.receiver, request);
        matches!(content, Ok(Content::Data(frame)) if frame.verdict.is_ok())
    }
}
