//! From a request's `Config` to types that cannot be invalid.

mod cost;
mod custom;
mod options;

use std::time::Duration;

use tonic::Status;

use super::codes::Codes;
use super::refusal::invalid;
use super::{Limits, settings};
use crate::dvbs2::PlScrambler;
use crate::proto::{self, config};
use crate::receiver::Options;
use crate::sync::{SyncConfig, SyncConfigError, Synchronizer};
pub(super) use custom::Custom;

/// How to receive frames, and what to say about them.
pub(super) struct Setup {
    pub format: Format,
    pub options: Options,
    pub output: proto::Output,
    pub frame_deadline: Option<Duration>,
}

pub(super) enum Format {
    Dvbs2(Dvbs2),
    Custom(Box<Custom>),
}

pub(super) struct Dvbs2 {
    pub scrambler: PlScrambler,
    pub sync: SyncConfig,
    pub transport_stream: Option<proto::TransportStream>,
}

impl Setup {
    /// Whether [`Setup::new`] is a job for the pool: parsing a code can take seconds.
    pub fn is_slow(config: &proto::Config) -> bool {
        match &config.format {
            Some(config::Format::Custom(_)) => true,
            Some(config::Format::Dvbs2(dvbs2)) => dvbs2.samples_per_symbol.is_some_and(|n| n > 1.0),
            None => false,
        }
    }

    pub fn new(config: proto::Config, limits: &Limits, codes: &Codes) -> Result<Self, Status> {
        let output = config.output.unwrap_or_default();
        let channel = config.channel.unwrap_or_default();
        let options = options::check(channel, config.detector.unwrap_or_default(), output, limits)?;
        let frame_deadline = match config.frame_deadline_ms {
            Some(ms) if ms > 0.0 && ms.is_finite() => Some(settings::duration(ms / 1e3)),
            Some(_) => {
                return Err(invalid("config.frame_deadline_ms", "must be finite and over 0"));
            }
            None => None,
        };
        let format = match config.format {
            Some(config::Format::Custom(custom)) => {
                Format::Custom(Box::new(Custom::new(custom, limits, codes)?))
            }
            Some(config::Format::Dvbs2(dvbs2)) => Format::Dvbs2(Dvbs2::new(dvbs2)?),
            None => Format::Dvbs2(Dvbs2::new(proto::Dvbs2Format::default())?),
        };
        cost::check_pass(&format, &options, limits)?;
        Ok(Self { format, options, output, frame_deadline })
    }

    pub fn dvbs2(&self) -> Option<&Dvbs2> {
        match &self.format {
            Format::Dvbs2(dvbs2) => Some(dvbs2),
            Format::Custom(_) => None,
        }
    }
}

impl Dvbs2 {
    fn new(format: proto::Dvbs2Format) -> Result<Self, Status> {
        let scrambler = PlScrambler::new(format.gold_code)
            .map_err(|error| invalid("config.dvbs2.gold_code", error))?;
        let samples_per_symbol = format.samples_per_symbol.unwrap_or(1.0);
        let sync = SyncConfig { samples_per_symbol, rolloff: format.rolloff };
        Synchronizer::new(sync).map_err(sync_refusal)?;
        let transport_stream = format.transport_stream;
        if transport_stream.and_then(|wanted| wanted.stream_id).is_some_and(|id| id > 255) {
            return Err(invalid(
                "config.dvbs2.transport_stream.stream_id",
                "must be from 0 to 255",
            ));
        }
        Ok(Self { scrambler, sync, transport_stream })
    }
}

fn sync_refusal(error: SyncConfigError) -> Status {
    match error {
        SyncConfigError::SamplesPerSymbol(_) => invalid("config.dvbs2.samples_per_symbol", error),
        SyncConfigError::Rolloff(_) => invalid("config.dvbs2.rolloff", error),
    }
}

/// The value of an enum field, which on the wire can be any number.
fn known<E: TryFrom<i32>>(field: &str, number: i32) -> Result<E, Status> {
    E::try_from(number).map_err(|_| invalid(field, format_args!("{number} is not a known value")))
}
