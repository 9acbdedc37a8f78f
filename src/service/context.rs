//! What all calls share.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread;

use tokio_util::sync::CancellationToken;

use super::budget::Budget;
use super::codes::Codes;
use super::frame::Scratch;
use super::metrics::Metrics;
use super::pool::Pool;
use super::settings::{Limits, Settings, Timeouts};
use super::start_error::StartError;
use crate::proto::token::Token;

pub(super) struct Context {
    pub limits: Limits,
    pub timeouts: Timeouts,
    pub tokens: Vec<Token>,
    pub workers: usize,
    pub codes: Codes,
    pub pool: Pool<Scratch>,
    pub budget: Arc<Budget>,
    pub metrics: Metrics,
    /// Shutdown has begun, so no more requests are read.
    pub draining: CancellationToken,
    /// Shutdown can wait no longer, so unfinished frames are late.
    pub out_of_time: CancellationToken,
}

impl Context {
    pub fn new(settings: &Settings) -> Result<Self, StartError> {
        let workers = settings.workers.or_else(|| thread::available_parallelism().ok());
        let workers = workers.map_or(1, NonZeroUsize::get);
        let mut codes = Codes::new(&settings.limits);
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
            budget: Budget::new(settings.limits),
            metrics: Metrics::new(),
            draining: CancellationToken::new(),
            out_of_time: CancellationToken::new(),
        })
    }
}
