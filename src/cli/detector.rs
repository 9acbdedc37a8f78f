//! The flags that choose a detector.

use clap::ValueEnum;

use crate::proto::{self, Config};

#[derive(clap::Args)]
#[command(next_help_heading = "Detector")]
pub(super) struct DetectorArgs {
    /// The phase detector: auto, grid, dp-bcjr, tp, ep, ep-damped or ep-mod [default: auto]
    #[arg(long, value_name = "NAME")]
    detector: Option<String>,
    /// How far `auto` goes before it gives a frame up [default: full]
    #[arg(long, value_enum, value_name = "LEVEL")]
    effort: Option<EffortArg>,
    /// Faults of the link that `auto` is to leave alone
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    no_correct: Vec<CorrectionArg>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum EffortArg {
    Quick,
    Turbo,
    Full,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum CorrectionArg {
    #[value(alias = "equalizer")]
    Equaliser,
    Spurs,
    Iq,
    Compression,
    Levels,
    All,
}

impl CorrectionArg {
    pub(super) fn members(self) -> &'static [proto::Correction] {
        use proto::Correction::{Compression, Equaliser, IqImbalance, Levels, Spurs};
        match self {
            Self::Equaliser => &[Equaliser],
            Self::Spurs => &[Spurs],
            Self::Iq => &[IqImbalance],
            Self::Compression => &[Compression],
            Self::Levels => &[Levels],
            Self::All => &[Equaliser, Spurs, IqImbalance, Compression, Levels],
        }
    }
}

impl DetectorArgs {
    pub(super) fn apply(&self, config: &mut Config) {
        let detector = config.detector.get_or_insert_default();
        if let Some(name) = &self.detector {
            detector.name.clone_from(name);
        }
        for &correction in self.no_correct.iter().flat_map(|name| name.members()) {
            detector.push_disabled_corrections(correction);
        }
        if let Some(effort) = self.effort {
            detector.set_effort(match effort {
                EffortArg::Quick => proto::Effort::Quick,
                EffortArg::Turbo => proto::Effort::Turbo,
                EffortArg::Full => proto::Effort::Full,
            });
        }
    }
}
