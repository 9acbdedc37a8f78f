//! What all calls share.

use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::budget::Budget;
use super::codes::CodeStore;
use super::frame::Scratch;
use super::metrics::Metrics;
use super::settings::{Limits, Settings, Timeouts};
use super::start_error::StartError;
use crate::pipeline::pool::{self, Pool};
use crate::pipeline::schedule::Schedule;
use crate::proto::token::Token;

pub(super) struct Context {
    pub limits: Limits,
    pub timeouts: Timeouts,
    pub tokens: Vec<Token>,
    pub workers: usize,
    pub codes: CodeStore,
    pub pool: Pool<Scratch>,
    /// One for all unary calls, so that each knows how long frames have been taking.
    pub unary_schedule: Schedule<Scratch>,
    pub budget: Arc<Budget>,
    pub metrics: Metrics,
    /// Shutdown has begun, so no more requests are read.
    pub draining: CancellationToken,
    /// Shutdown can wait no longer, so unfinished frames are late.
    pub out_of_time: CancellationToken,
}

impl Context {
    pub fn new(settings: &Settings) -> Result<Self, StartError> {
        let workers = pool::workers(settings.workers);
        let mut codes = CodeStore::new(&settings.limits);
        if let Some(folder) = &settings.codes {
            codes.load(folder)?;
        }
        Ok(Self {
            limits: settings.limits,
            timeouts: settings.timeouts,
            tokens: settings.tokens.clone(),
            workers,
            codes,
            pool: Pool::start(workers).map_err(StartError::Workers)?,
            unary_schedule: Schedule::new(settings.limits.max_frame_seconds),
            budget: Budget::new(settings.limits),
            metrics: Metrics::new(),
            draining: CancellationToken::new(),
            out_of_time: CancellationToken::new(),
        })
    }
}
