//! A call's configuration: the pipeline that it asks for, if the server can afford that.

use tonic::Status;

use super::codes::CodeStore;
use super::settings::Limits;
use super::{cost, refusal};
use crate::pipeline::Pipeline;
use crate::proto::custom_format::Payload;
use crate::proto::{Code, Config, ConfigError, code::Source, config::Format};

pub(super) struct Setup {
    pub pipeline: Pipeline,
    pub float_lists: bool,
    /// About how much memory this holds.
    pub memory_bytes: usize,
}

impl Setup {
    /// Whether [`Setup::new`] is a job for the pool: parsing a code can take seconds.
    pub fn is_slow(config: &Config) -> bool {
        matches!(config.format, Some(Format::Custom(_) | Format::Ccsds(_)))
    }

    pub fn new(config: Config, limits: &Limits, codes: &CodeStore) -> Result<Self, Status> {
        let float_lists = config.output.is_some_and(|output| output.float_lists);
        let has_inline_code = has_inline_code(&config);
        let pipeline = config.pipeline_within(limits, codes).map_err(refuse)?;
        cost::check_pass(pipeline.settings(), limits.max_frame_seconds)?;
        let memory_bytes = cost::setup_bytes(pipeline.settings(), has_inline_code);
        Ok(Self { pipeline, float_lists, memory_bytes })
    }

    /// The most that the answer to a frame of `symbols` can take, but for its packets.
    pub fn answer_bytes(&self, symbols: usize) -> usize {
        cost::answer_bytes(self.pipeline.settings(), symbols)
    }
}

/// Whether the code comes with the request, so that the call answers for its memory.
fn has_inline_code(config: &Config) -> bool {
    let Some(Format::Custom(custom)) = &config.format else { return false };
    !matches!(custom.payload, Some(Payload::Code(Code { source: Some(Source::Name(_)) })))
}

fn refuse(ConfigError { field, reason, too_large }: ConfigError) -> Status {
    if too_large { refusal::too_large(&field, reason) } else { refusal::invalid(&field, reason) }
}
