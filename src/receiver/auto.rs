//! The default receiver: the cheapest method first, and a costlier one each time the decoder stalls.
//!
//! 1. Estimate quickly, track the phase by blocks, and decode. Nearly every frame ends here.
//! 2. Estimate with care, and decode again if that finds a likelier channel.
//! 3. Run turbo rounds with the exact grid.
//! 4. Do the same for the carriers that are nearly as likely.
//! 5. Repair phase slips, which turbo rounds lock in, and run them again.

use std::f32::consts::PI;

use super::job::Job;
use super::{Effort, FrameError, Workspace};
use crate::phase::Detect;
use crate::phase::estimate::Hypothesis;

/// Decoder iterations between looks at its progress, and in each turbo round.
const BURST: u32 = 5;
const DEFAULT_DECODER_ITERATIONS: u32 = 200;
const DEFAULT_ROUNDS: u32 = 200;
/// Turbo rounds for which the grid is held to a repaired path.
const LEASHED_ROUNDS: u32 = 3;
/// Carriers that are tried after the likeliest, if they are within this many nats of it.
const RUNNERS_UP: usize = 5;
const CLOSE_NATS: f64 = 8.0;
/// Of those, how many get slip repair, which costs several times as much as turbo rounds.
const REPAIRED_CARRIERS: usize = 3;
/// A careful estimate must be this many nats likelier to be worth starting over for.
const WORTH_RESTARTING_NATS: f64 = 2.0;
/// With QPSK, turbo rounds have nothing to win where phase error is under this share of the noise.
const NEGLIGIBLE_PHASE_ERROR: f32 = 0.01;

/// Receives a coded frame. If it fails, the workspace's track is left as the likeliest one.
pub(super) fn receive(work: &mut Workspace, job: &Job) -> Result<Hypothesis, FrameError> {
    let mut attempt =
        Attempt { hypothesis: work.survey.quick(&job.signal, job.given()), work, job };
    if !attempt.climb()? {
        attempt.track();
        attempt.work.knots.expand(job.format.symbols(), &mut attempt.work.track);
    }
    Ok(attempt.hypothesis)
}

/// The work on one frame. Each step returns whether the frame has decoded.
struct Attempt<'a> {
    work: &'a mut Workspace,
    job: &'a Job<'a>,
    hypothesis: Hypothesis,
}

impl Attempt<'_> {
    fn climb(&mut self) -> Result<bool, FrameError> {
        let effort = self.job.options.effort;
        if self.take_shortcut()? || self.start_over()? {
            return Ok(true);
        }
        if effort == Effort::Quick || !self.has_rounds_left() {
            return Ok(false);
        }

        let (survey, signal) = (&mut self.work.survey, &self.job.signal);
        let hypotheses = survey.thorough(signal, self.job.given());
        let likeliest = hypotheses[0];
        let is_close = |h: &Hypothesis| likeliest.log_likelihood - h.log_likelihood < CLOSE_NATS;
        let runners_up: [_; RUNNERS_UP] =
            std::array::from_fn(|i| hypotheses.get(i + 1).copied().filter(is_close));
        let quick = std::mem::replace(&mut self.hypothesis, likeliest);
        let symbols = self.job.format.symbols() as f64;
        let offset = |h: &Hypothesis| h.carrier.offset_at(symbols / 2.0);
        let has_moved = (offset(&likeliest) - offset(&quick)).abs() * symbols > 0.5
            || survey.advantage(signal, &likeliest, &quick) > WORTH_RESTARTING_NATS;
        if has_moved && self.start_over()? || self.turbo(0)? {
            return Ok(true);
        }
        if effort == Effort::Turbo {
            return Ok(false);
        }

        for hypothesis in runners_up.into_iter().flatten() {
            self.hypothesis = hypothesis;
            if self.has_rounds_left() && (self.start_over()? || self.turbo(0)?) {
                return Ok(true);
            }
        }
        let ranked = std::iter::once(likeliest).chain(runners_up.into_iter().flatten());
        for hypothesis in ranked.take(REPAIRED_CARRIERS) {
            self.hypothesis = hypothesis;
            if self.repair_slips()? {
                return Ok(true);
            }
        }
        self.hypothesis = likeliest;
        Ok(false)
    }

    fn track(&mut self) {
        self.work.survey.track(&self.job.signal, &self.hypothesis, &mut self.work.knots);
    }

    /// Tracks a steady phase from part of the data. A failure does not count as a round.
    fn take_shortcut(&mut self) -> Result<bool, FrameError> {
        let Workspace { survey, knots, .. } = self.work;
        if survey.track_sparsely(&self.job.signal, &self.hypothesis, knots)
            && self.decode_until(Stall::eager())?
        {
            return Ok(true);
        }
        self.work.decoding.diagnostics.turbo_iterations = 0;
        Ok(false)
    }

    /// Tracks the phase by blocks, and decodes from scratch.
    fn start_over(&mut self) -> Result<bool, FrameError> {
        self.track();
        self.decode_along_knots()
    }

    fn decode_along_knots(&mut self) -> Result<bool, FrameError> {
        let last_resort = self.job.options.effort == Effort::Quick || !self.turbo_can_help();
        self.decode_until(if last_resort { Stall::patient(self.job) } else { Stall::eager() })
    }

    /// Decodes from scratch with the phase in the workspace's knots, until the decoder stalls.
    fn decode_until(&mut self, mut stall: Stall) -> Result<bool, FrameError> {
        let Workspace { level, knots, turned, decoding, .. } = self.work;
        self.job.signal.samples.remove(*level, &self.hypothesis.carrier, Some(knots), turned);
        decoding.start_from(*level, self.job, turned, knots);
        let mut left =
            self.job.options.tuning.decoder_iterations.unwrap_or(DEFAULT_DECODER_ITERATIONS);
        while left > 0 {
            if decoding.run(self.job, left.min(BURST))? {
                return Ok(true);
            }
            if stall.after(decoding.diagnostics.unsatisfied_checks) {
                break;
            }
            left = left.saturating_sub(BURST);
        }
        Ok(false)
    }

    /// Exchanges beliefs between the exact grid and the decoder until they stall. For the first
    /// `leashed_rounds` the grid stays within half a slip of the workspace's knots.
    fn turbo(&mut self, leashed_rounds: u32) -> Result<bool, FrameError> {
        if !self.turbo_can_help() {
            return Ok(false);
        }
        let (job, work) = (self.job, &mut *self.work);
        job.signal.samples.remove(work.level, &self.hypothesis.carrier, None, &mut work.turned);
        work.knots.expand(job.format.symbols(), &mut work.grid.guide);
        let iterations =
            job.options.tuning.decoder_iterations.map_or(BURST, |most| most.min(BURST));
        let mut stall = Stall::patient(job);
        for round in 0.. {
            if !self.has_rounds_left() {
                break;
            }
            let Workspace { survey, grid, decoding, turned, .. } = self.work;
            grid.leash = (round < leashed_rounds).then(|| PI * survey.slip());
            decoding.prepare_priors(job.format);
            grid.detect(
                &job.observation(&self.hypothesis, turned),
                Some(&decoding.priors),
                &mut decoding.llrs,
            );
            decoding.feed(job.format, false);
            if decoding.run(job, iterations)? {
                return Ok(true);
            }
            if stall.after(decoding.diagnostics.unsatisfied_checks) {
                break;
            }
        }
        Ok(false)
    }

    fn repair_slips(&mut self) -> Result<bool, FrameError> {
        if !self.has_rounds_left() {
            return Ok(false);
        }
        self.track();
        let Workspace { level, survey, slips, knots, .. } = self.work;
        let Some(repaired) =
            slips.repair(*level, self.job, survey, &self.hypothesis.carrier, knots)?
        else {
            return Ok(false);
        };
        let decoded = self.decode_along_knots()? || self.turbo(LEASHED_ROUNDS)?;
        if decoded {
            self.work.decoding.diagnostics.slips_repaired = repaired;
        }
        Ok(decoded)
    }

    fn has_rounds_left(&self) -> bool {
        let most = self.job.options.tuning.turbo_iterations.unwrap_or(DEFAULT_ROUNDS);
        self.work.decoding.diagnostics.turbo_iterations < most
    }

    /// Beyond QPSK a symbol's bits depend on each other, so the decoder's beliefs help at any phase.
    fn turbo_can_help(&self) -> bool {
        let variances = &self.work.knots.variance;
        let mean = variances.iter().sum::<f32>() / variances.len() as f32;
        self.job.format.constellation.bits_per_symbol() > 2
            || mean > NEGLIGIBLE_PHASE_ERROR * 2.0 * self.job.signal.noise_variance
    }
}

/// Watches the count of unsatisfied checks, and tells when it has stopped falling.
struct Stall {
    /// A count is progress if it is under this share of the last one that was.
    progress: f32,
    /// How many counts in a row may fail to be progress.
    patience: u32,
    best: f32,
    waited: u32,
}

impl Stall {
    /// For when there is something better to do than wait.
    fn eager() -> Self {
        Self { progress: 0.96, patience: 1, best: f32::MAX, waited: 0 }
    }

    /// For when there is not. Short codes wander longer before they converge, and cost less.
    fn patient(job: &Job) -> Self {
        let patience = (2000.0 / (job.format.coded_bits() as f32).sqrt()).clamp(8.0, 20.0) as u32;
        Self { progress: 0.985, patience, ..Self::eager() }
    }

    fn after(&mut self, unsatisfied: u32) -> bool {
        self.waited += 1;
        if (unsatisfied as f32) < self.progress * self.best {
            (self.best, self.waited) = (unsatisfied as f32, 0);
        }
        self.waited >= self.patience
    }
}
