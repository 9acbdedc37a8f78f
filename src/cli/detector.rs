//! The flags that choose a server's detector.

use clap::ValueEnum;

use crate::proto::{self, Config};

#[derive(clap::Args)]
#[command(next_help_heading = "Detector")]
pub(super) struct DetectorArgs {
    /// auto, grid, dp-bcjr, tp, ep, ep-damped or ep-mod [default: auto]
    #[arg(long, value_name = "NAME")]
    detector: Option<String>,
    /// How far `auto` goes before it gives a frame up [default: full]
    #[arg(long, value_enum)]
    effort: Option<Effort>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Effort {
    Quick,
    Turbo,
    Full,
}

impl DetectorArgs {
    pub(super) fn apply(&self, config: &mut Config) {
        let detector = config.detector.get_or_insert_default();
        if let Some(name) = &self.detector {
            detector.name.clone_from(name);
        }
        if let Some(effort) = self.effort {
            detector.set_effort(match effort {
                Effort::Quick => proto::Effort::Quick,
                Effort::Turbo => proto::Effort::Turbo,
                Effort::Full => proto::Effort::Full,
            });
        }
    }
}
