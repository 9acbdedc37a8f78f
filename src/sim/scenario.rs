//! The four settings of the paper's figures.

use crate::modem::Pilots;
use crate::receiver::{Detector, Tuning};

use super::Contender;

/// A code, a modulation, pilots and phase noise.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Scenario {
    pub name: &'static str,
    pub code: &'static str,
    pub modulation: &'static str,
    /// The preamble, a block, the data between blocks, and the postamble, in symbols.
    pilots: [usize; 4],
    /// σΔ in degrees.
    pub phase_noise: f64,
    /// Whether the detector and the decoder alternate, an iteration at a time.
    joint: bool,
}

impl Scenario {
    pub const DISTRIBUTED: Self = Self {
        name: "distributed",
        code: "regular-4000",
        modulation: "qpsk",
        pilots: [1, 1, 19, 0],
        phase_noise: 6.0,
        joint: false,
    };
    pub const DVBS2_QPSK: Self = Self {
        name: "dvbs2-qpsk",
        code: "dvbs2-1/2",
        pilots: [90, 36, 1440, 90],
        phase_noise: 1.0,
        ..Self::DISTRIBUTED
    };
    pub const ALL: [Self; 4] = [
        Self::DISTRIBUTED,
        Self::DVBS2_QPSK,
        Self { name: "dvbs2-16qam", modulation: "16qam", ..Self::DVBS2_QPSK },
        Self { name: "concentrated", pilots: [90, 0, 0, 90], joint: true, ..Self::DVBS2_QPSK },
    ];

    pub fn pilots(&self) -> Pilots {
        let [preamble, block, spacing, postamble] = self.pilots;
        Pilots::periodic(preamble, block, spacing, postamble)
    }

    /// `tuning`, with the paper's iteration counts where it has none. `auto` keeps its own
    /// schedule, and the bounds have nothing to learn from the decoder.
    pub fn schedule(&self, contender: Contender, mut tuning: Tuning) -> Tuning {
        if self.joint
            && matches!(contender, Contender::Real(detector) if detector != Detector::Auto)
        {
            let rounds = *tuning.turbo_iterations.get_or_insert(200);
            tuning.decoder_iterations.get_or_insert((200 / rounds.max(1)).max(1));
        }
        tuning
    }
}
