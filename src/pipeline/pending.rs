//! A frame in the pool, as the one who waits for it sees it.

use std::time::Instant;

use super::frame::Label;
use super::report::FrameReport;
use super::wait::Wait;
use crate::standard::Outcome;

/// Dropping this stops the work on the frame.
pub(crate) struct Pending {
    pub answer: oneshot::Receiver<Answer>,
    /// When to stop waiting.
    pub due: Option<Instant>,
    pub fallback: Fallback,
}

pub(crate) enum Answer {
    Final(Box<FrameReport>),
    /// The cheap attempt failed, and a retry may do better.
    Provisional(Box<Pending>),
}

/// What stands for the frame if no answer comes.
pub(crate) enum Fallback {
    Nothing(Label),
    CheapAttempt(Box<FrameReport>),
}

/// Why a frame has no report of its own.
#[derive(Clone, Copy)]
pub(crate) enum Miss {
    Deadline,
    /// There was no time or place for the frame.
    Shed,
    /// The frame's worker panicked.
    Fault,
    Shutdown,
}

impl Miss {
    pub fn report(self, label: Label) -> FrameReport {
        let reason = match self {
            Self::Deadline => "the frame could not be done within frame_deadline_ms",
            Self::Shed => "frames are arriving faster than they can be decoded",
            Self::Shutdown => "the server shut down",
            Self::Fault => return label.report(Outcome::InternalError, "a fault in the receiver"),
        };
        label.report(Outcome::Late, reason)
    }
}

/// Follows the reason of a cheap attempt that got no retry.
pub(crate) const NO_TIME: &str = "; live mode had no time for harder steps";

impl Fallback {
    fn report(self, miss: Miss) -> FrameReport {
        match self {
            Self::Nothing(label) => miss.report(label),
            Self::CheapAttempt(mut report) => {
                report.reason += NO_TIME;
                *report
            }
        }
    }
}

impl Pending {
    /// The frame's report, however things went.
    pub async fn report(mut self, wait: &impl Wait) -> FrameReport {
        loop {
            match wait.receive(self.answer, self.due).await {
                Ok(Answer::Final(report)) => return *report,
                Ok(Answer::Provisional(retry)) => self = *retry,
                Err(miss) => return self.fallback.report(miss),
            }
        }
    }
}
