//! Where the framer has got to.

use std::collections::VecDeque;

use crate::framing::marker::Header;
use crate::frontend::SyncHint;

/// A step cannot be taken before the input has reached this position.
#[derive(Debug, Clone, Copy)]
pub(super) struct Need(pub f64);

pub(super) enum State<S> {
    Starting,
    Searching(Search<S>),
    Locked(Lock<S>),
    Finished,
}

pub(super) struct Search<S> {
    /// No header can start before this.
    pub floor: f64,
    /// Where the next stretch to be scanned starts.
    pub from: f64,
    /// Supposed headers from the last stretch, in order.
    pub candidates: VecDeque<Lock<S>>,
    /// The signalling of the last frame.
    pub previous: Option<S>,
}

impl<S> Search<S> {
    pub fn new(floor: f64, previous: Option<S>) -> Self {
        Self { floor, from: floor, candidates: VecDeque::new(), previous }
    }
}

/// The header of the next frame to be cut, and the symbol clock.
#[derive(Clone)]
pub(super) struct Lock<S> {
    pub header: Header<S>,
    /// Samples a symbol.
    pub period: f64,
    /// How many symbols `period` was measured on, between confirmed headers.
    pub measured: usize,
}

impl<S> Lock<S> {
    pub fn hint(&self, carrier: f64) -> SyncHint {
        SyncHint {
            carrier: if self.header.mirrored { -carrier } else { carrier },
            period: self.period,
            period_is_known: self.measured > 0,
        }
    }

    pub fn position(&self, symbols: usize) -> f64 {
        self.header.position + symbols as f64 * self.period
    }
}
