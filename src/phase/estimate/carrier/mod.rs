//! Blind estimates of the carrier and σΔ: spectral lines propose, and the grid's likelihood chooses.
//! For a dense constellation, the known symbols propose first.

mod track;

use std::cmp::{Ordering, min_by};
use std::sync::Arc;

use fearless_simd::Level;

use super::gap::PilotGap;
use super::lines::{LineFinder, SpectralLine, pilot_offsets};
use super::peak::vertex;
use crate::phase::dense::Anchors;
use crate::phase::grid::{
    BlockGrid, BlockSums, Blocks, EvidenceTable, SHORTEST_BLOCK, USUAL_LONGEST_BLOCK,
};
use crate::phase::recent::Recent;
use crate::phase::{CarrierPhase, Knots, PolarFrame};

/// The values of σΔ that are scored, in degrees. The estimate is interpolated between them.
/// Steps of about 3 will do: a smoother tuned √3 times off has only 15% more phase variance.
const PHASE_NOISES: [f32; 7] = [0.04, 0.12, 0.35, 1.0, 2.6, 6.0, 14.0];
/// The index of the σΔ that a search starts from, and of that for a phase that seems steady.
const USUAL_INDEX: usize = 3;
const STEADY_INDEX: usize = 1;
/// A line with this many nats, and three times the next one's, needs no second opinion. Noise
/// gives the best of a few thousand windows about 8. A wrong choice costs only time if the ladder
/// goes on, since its search scores every line.
const SURE_LINE_NATS: f32 = 25.0;
/// Symbols that often show the line, and then place it well enough.
const LINE_SYMBOLS: usize = 8192;
/// Blocks that tell σΔ well enough for a first try. They span about a hundred coherence times.
const PHASE_NOISE_BLOCKS: usize = 256;
/// What a drift must gain, since its extra freedom also fits noise: half a nat on average, and
/// this much in one steady frame of 70 (χ² with one degree of freedom, over 6).
const DRIFT_NATS: f64 = 3.0;
/// Hypotheses that are this far behind the best are dropped. It is over twice the margin within
/// which the ladder tries a carrier, since scores move when σΔ is fitted again.
const PRUNING_NATS: f64 = 20.0;
/// Candidates closer than this, in cycles a symbol, are one: the difference moves the phase by
/// under 5° across the longest usual block, which the track follows and the refinement removes.
const SAME_OFFSET: f64 = 2e-4;
/// The whole cycles that are tried either way across a gap, with a sure line and without. Over a
/// normal 8PSK frame without pilots, twelve span 5.6e-4 cycles a symbol. Both are rough bounds on
/// the candidate's error; more would cost only time.
const WINDINGS_WITH_LINE: i32 = 3;
const WINDINGS_WITHOUT_LINE: i32 = 12;
/// With this many points, building the table would take a twentieth of an easy frame's time.
const POINTS_FOR_KEPT_TABLE: usize = 16;
/// The most likelihoods that the block grid holds (4 MiB). Longer frames get longer blocks.
const MOST_CELLS: usize = 1 << 20;
/// The σΔ in degrees at which the anchors' carriers are first listed and scored, and the most at
/// which they are believed. With that, the phase strays by 23° between DVB-S2's pilots.
const ANCHORED_PHASE_NOISE: f32 = 0.25;
const MOST_ANCHORED_PHASE_NOISE: f32 = 0.6;

/// What the caller knows.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Given {
    pub phase_noise: Option<f32>,
    pub carrier: Option<CarrierPhase>,
}

impl Given {
    fn usual_phase_noise(&self) -> f32 {
        self.phase_noise.unwrap_or(PHASE_NOISES[USUAL_INDEX].to_radians())
    }
}

/// One candidate for a frame's carrier and σΔ.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct CarrierHypothesis {
    pub carrier: CarrierPhase,
    /// σΔ in radians.
    pub phase_noise: f32,
    /// The log-likelihood, comparable only within one
    /// [search](CarrierEstimator::search_candidates). Zero without one.
    pub log_likelihood: f64,
}

impl CarrierHypothesis {
    /// Whether the carrier was given, or so plain that no other was scored.
    pub fn is_beyond_doubt(&self) -> bool {
        self.log_likelihood == 0.0
    }

    fn likelier_first(&self, other: &Self) -> Ordering {
        other.log_likelihood.total_cmp(&self.log_likelihood)
    }
}

/// Estimates and tracks the phase of one frame at a time.
pub(crate) struct CarrierEstimator {
    simd: Level,
    table: Arc<EvidenceTable>,
    kept_tables: Recent<EvidenceTable>,
    anchors: Anchors,
    sums: BlockSums,
    grid: BlockGrid,
    /// The carrier with which the grid has observed sparse blocks, if that is what it holds.
    sparsely_observed: Option<CarrierPhase>,
    finder: LineFinder,
    hypotheses: Vec<CarrierHypothesis>,
    knots: Knots,
}

impl CarrierEstimator {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            table: Arc::default(),
            kept_tables: Recent::default(),
            anchors: Anchors::default(),
            sums: BlockSums::default(),
            grid: BlockGrid::default(),
            sparsely_observed: None,
            finder: LineFinder::default(),
            hypotheses: Vec::new(),
            knots: Knots::default(),
        }
    }

    /// Starts on a frame. Every other method needs this first.
    pub fn begin(&mut self, signal: &PolarFrame) {
        let (simd, &PolarFrame { constellation, noise_variance, .. }) = (self.simd, signal);
        self.sparsely_observed = None;
        if constellation.points().len() < POINTS_FOR_KEPT_TABLE {
            return Arc::make_mut(&mut self.table).build(simd, constellation, noise_variance);
        }
        if constellation.is_dense() {
            self.anchors.measure(simd, signal);
        }
        self.table = self.kept_tables.get(constellation, noise_variance, |noise_variance| {
            let mut table = EvidenceTable::default();
            table.build(simd, constellation, noise_variance);
            table
        });
    }

    /// A cheap estimate if the data shows one clear line, and the best of all candidates if not.
    pub fn search_line(&mut self, signal: &PolarFrame, given: Given) -> CarrierHypothesis {
        if let Some(anchored) = self.search_anchored(signal, given) {
            return anchored;
        }
        let line = if given.carrier.is_none() { self.sure_line(signal) } else { None };
        let Some(carrier) = given.carrier.or(line.map(|line| CarrierPhase::steady(line.offset)))
        else {
            return self.search_candidates(signal, given)[0];
        };
        let phase_noise = given.phase_noise.unwrap_or_else(|| {
            // The blocks that will track a steady phase also tell how steady it is.
            if line.is_some_and(|line| line.is_sharp)
                && self.is_steady(signal, PHASE_NOISES[0].to_radians())
            {
                self.observe_sparsely(signal, &carrier);
                let phase_noise = self.likeliest_phase_noise(STEADY_INDEX);
                if self.is_steady(signal, phase_noise) {
                    return phase_noise;
                }
            }
            let block_len = self.block_len(signal, PHASE_NOISES[USUAL_INDEX].to_radians());
            self.observe(signal, &carrier, block_len, PHASE_NOISE_BLOCKS * block_len);
            self.likeliest_phase_noise(USUAL_INDEX)
        });
        CarrierHypothesis { carrier, phase_noise, log_likelihood: 0.0 }
    }

    /// The likeliest carrier that a dense frame's known symbols allow, if its phase is steady
    /// enough for them to tell. The data is asked only what they leave open.
    fn search_anchored(&mut self, signal: &PolarFrame, given: Given) -> Option<CarrierHypothesis> {
        self.propose_anchored(signal, given, ANCHORED_PHASE_NOISE)?;
        let carrier = self.hypotheses[0].carrier;
        let measured = self.anchors.phase_noise(&carrier).filter(|_| self.hypotheses.len() == 1);
        let Some(measured) = measured else { return self.choose_anchored(signal, given) };
        let phase_noise = given.phase_noise.unwrap_or(measured.max(PHASE_NOISES[0].to_radians()));
        is_anchored(phase_noise).then_some(CarrierHypothesis {
            carrier,
            phase_noise,
            log_likelihood: 0.0,
        })
    }

    /// Ranks the anchors' carriers on all of the data, and over a wider range. Returns whether it
    /// left a ranking.
    fn rank_anchored(&mut self, signal: &PolarFrame, given: Given) -> bool {
        let proposed = self.propose_anchored(signal, given, MOST_ANCHORED_PHASE_NOISE);
        let Some(best) = proposed.and_then(|()| self.choose_anchored(signal, given)) else {
            return false;
        };
        let block_len = self.block_len(signal, best.phase_noise);
        self.score_all(signal, block_len, best.phase_noise);
        self.prune(signal, 0.5 / signal.layout.symbols() as f64);
        self.refine_best(signal, block_len);
        true
    }

    /// Lists the anchors' carriers for a σΔ of `degrees`, unless one is given. Fails if there are none.
    fn propose_anchored(&mut self, signal: &PolarFrame, given: Given, degrees: f32) -> Option<()> {
        if !signal.constellation.is_dense() || given.carrier.is_some() {
            return None;
        }
        let carriers = self.anchors.carriers(given.phase_noise.unwrap_or(degrees.to_radians()));
        self.hypotheses.clear();
        self.hypotheses.extend(
            carriers.map(|carrier| CarrierHypothesis { carrier, ..CarrierHypothesis::default() }),
        );
        (!self.hypotheses.is_empty()).then_some(())
    }

    /// The likeliest of the anchors' carriers, with its own σΔ.
    fn choose_anchored(&mut self, signal: &PolarFrame, given: Given) -> Option<CarrierHypothesis> {
        let assumed = given.phase_noise.unwrap_or(ANCHORED_PHASE_NOISE.to_radians());
        let block_len = self.block_len(signal, assumed);
        self.score_all(signal, block_len, assumed);
        let best = self.hypotheses.iter().copied().min_by(CarrierHypothesis::likelier_first)?;
        let phase_noise = given.phase_noise.unwrap_or_else(|| {
            self.observe(signal, &best.carrier, block_len, usize::MAX);
            self.likeliest_phase_noise(USUAL_INDEX)
        });
        is_anchored(phase_noise).then_some(CarrierHypothesis { phase_noise, ..best })
    }

    /// The one clear line that the start of the frame shows, or else all of it.
    fn sure_line(&mut self, signal: &PolarFrame) -> Option<SpectralLine> {
        let symbols = signal.layout.symbols();
        let mut tries =
            [LINE_SYMBOLS, symbols].into_iter().skip(usize::from(2 * symbols < 3 * LINE_SYMBOLS));
        tries.find_map(|symbols| {
            self.look_for_lines(signal, symbols);
            beyond_doubt(self.finder.find(&self.table, 0..self.sums.blocks()))
        })
    }

    fn look_for_lines(&mut self, signal: &PolarFrame, symbols: usize) {
        let block_len = LineFinder::block_len(&self.table);
        self.sums.gather(
            self.simd,
            signal,
            &self.table,
            &CarrierPhase::default(),
            Blocks::whole(block_len, symbols),
        );
        self.finder.observe(self.simd, &self.table, &self.sums);
    }

    /// Every plausible hypothesis, scored on the whole frame, the likeliest first. Never empty.
    pub fn search_candidates(&mut self, signal: &PolarFrame, given: Given) -> &[CarrierHypothesis] {
        if !self.rank_anchored(signal, given) {
            self.rank_lines(signal, given);
        }
        &self.hypotheses
    }

    fn rank_lines(&mut self, signal: &PolarFrame, given: Given) {
        let usual = given.usual_phase_noise();
        self.hypotheses.clear();
        match given.carrier {
            Some(carrier) => {
                self.hypotheses.push(CarrierHypothesis { carrier, ..CarrierHypothesis::default() })
            }
            None => self.propose(signal, usual),
        }
        let block_len = self.block_len(signal, usual);
        let fit_phase_noise = |this: &mut Self| {
            given.phase_noise.unwrap_or_else(|| {
                let carrier = this.hypotheses[0].carrier;
                this.observe(signal, &carrier, block_len, usize::MAX);
                this.likeliest_phase_noise(USUAL_INDEX)
            })
        };
        // A wrong carrier looks like more phase noise, and too little would favour none. So the
        // first ranking errs high, and the second has the winner's own σΔ.
        for least in [usual / 2.0, 0.0] {
            let phase_noise = fit_phase_noise(self).max(least);
            self.score_all(signal, block_len, phase_noise);
            self.prune(signal, SAME_OFFSET);
            // Without pilots, moving the carrier's phase would move the rotation that is assumed.
            if given.carrier.is_none() && !signal.layout.pilots().is_empty() {
                self.refine_best(signal, block_len);
            }
        }
    }

    /// As [`search_candidates`](Self::search_candidates), but if most of the frame has no pilots, there is a
    /// hypothesis for each number of whole cycles that the phase could make there.
    ///
    /// The known symbols at the two ends pin the phase, so all that an offset decides is that
    /// number. With a wrong one the track makes up the difference in slips, which no repair undoes.
    pub fn search_windings(&mut self, signal: &PolarFrame, given: Given) -> &[CarrierHypothesis] {
        if self.rank_anchored(signal, given) {
            return &self.hypotheses;
        }
        self.rank_lines(signal, given);
        let best = self.hypotheses[0];
        if given.carrier.is_some() {
            return &self.hypotheses;
        }
        let block_len = self.block_len(signal, given.usual_phase_noise());
        self.observe(signal, &best.carrier, block_len, usize::MAX);
        let Some(PilotGap { symbols, cycles }) = PilotGap::find(&self.sums) else {
            return &self.hypotheses;
        };
        let search_range = if self.sure_line(signal).is_some() {
            WINDINGS_WITH_LINE
        } else {
            WINDINGS_WITHOUT_LINE
        };
        // A carrier that is slightly wrong makes σΔ look larger than it is.
        let shares: &[f32] = if given.phase_noise.is_some() { &[1.0] } else { &[1.0, 0.6, 0.35] };
        self.hypotheses.remove(0);
        for winding in -search_range..=search_range {
            let carrier =
                best.carrier + CarrierPhase::steady((cycles + f64::from(winding)) / symbols);
            self.observe(signal, &carrier, block_len, usize::MAX);
            let rivals =
                shares.iter().map(|share| self.score_observed(carrier, share * best.phase_noise));
            let likeliest = rivals.min_by(CarrierHypothesis::likelier_first);
            self.hypotheses.extend(likeliest);
        }
        self.prune(signal, 0.5 / symbols);
        &self.hypotheses
    }

    /// Lists candidate carriers, roughly the likeliest first.
    fn propose(&mut self, signal: &PolarFrame, phase_noise: f32) {
        self.look_for_lines(signal, signal.layout.symbols());
        let (blocks, half) = (self.sums.blocks(), signal.layout.symbols() as f64 / 2.0);
        let mut add = |carrier| {
            self.hypotheses.push(CarrierHypothesis { carrier, ..CarrierHypothesis::default() })
        };
        self.finder
            .find(&self.table, 0..blocks)
            .iter()
            .for_each(|line| add(CarrierPhase::steady(line.offset)));
        pilot_offsets(self.simd, &self.sums, phase_noise)
            .for_each(|offset| add(CarrierPhase::steady(offset)));
        add(CarrierPhase::default());
        let mut line_in =
            |blocks| self.finder.find(&self.table, blocks).first().map(|line| line.offset);
        if let (Some(early), Some(late)) = (line_in(0..blocks / 2), line_in(blocks / 2..blocks)) {
            let drift = (late - early) / half;
            add(CarrierPhase { phase: 0.0, offset: early - drift * half / 2.0, drift });
        }
    }

    fn score_all(&mut self, signal: &PolarFrame, block_len: usize, phase_noise: f32) {
        for i in 0..self.hypotheses.len() {
            self.hypotheses[i] =
                self.score(signal, self.hypotheses[i].carrier, block_len, phase_noise);
        }
    }

    /// Sorts the hypotheses. Drops those that are far behind, or within `resolution` cycles a
    /// symbol of a likelier one.
    fn prune(&mut self, signal: &PolarFrame, resolution: f64) {
        self.hypotheses.sort_unstable_by(CarrierHypothesis::likelier_first);
        let offset =
            |h: &CarrierHypothesis| h.carrier.offset_at(signal.layout.symbols() as f64 / 2.0);
        for i in (1..self.hypotheses.len()).rev() {
            let (likelier, this) = (&self.hypotheses[..i], &self.hypotheses[i]);
            if likelier[0].log_likelihood - this.log_likelihood > PRUNING_NATS
                || likelier.iter().any(|other| (offset(other) - offset(this)).abs() < resolution)
            {
                self.hypotheses.remove(i);
            }
        }
    }

    /// Moves the best carrier onto the phase that it tracks, if that is likelier. With little phase
    /// noise it also matters where between two bins the phase lies.
    fn refine_best(&mut self, signal: &PolarFrame, block_len: usize) {
        let best = self.hypotheses[0];
        self.observe(signal, &best.carrier, block_len, usize::MAX);
        self.grid.smooth(self.simd, &self.table, best.phase_noise, &mut self.knots);
        let fitted = best.carrier + CarrierPhase::fit(&self.knots.phase, block_len);
        let try_out = |this: &mut Self, carrier| {
            let rival = this.score(signal, carrier, block_len, best.phase_noise);
            this.hypotheses[0] =
                min_by(this.hypotheses[0], rival, CarrierHypothesis::likelier_first);
        };
        try_out(self, fitted);
        try_out(self, fitted.straightened(signal.layout.symbols() as f64));
        let carrier = self.hypotheses[0].carrier;
        for thirds in [-1.0, 1.0] {
            let phase = carrier.phase + thirds / (3 * self.table.bins()) as f64;
            try_out(self, CarrierPhase { phase, ..carrier });
        }
    }

    /// By how many nats the frame is likelier under `this` than under `that`.
    pub fn log_likelihood_ratio(
        &mut self,
        signal: &PolarFrame,
        this: &CarrierHypothesis,
        that: &CarrierHypothesis,
    ) -> f64 {
        let block_len = self.block_len(signal, this.phase_noise.max(that.phase_noise));
        let [this, that] =
            [this, that].map(|h| self.score(signal, h.carrier, block_len, h.phase_noise));
        this.log_likelihood - that.log_likelihood
    }

    fn score(
        &mut self,
        signal: &PolarFrame,
        carrier: CarrierPhase,
        block_len: usize,
        phase_noise: f32,
    ) -> CarrierHypothesis {
        self.observe(signal, &carrier, block_len, usize::MAX);
        self.score_observed(carrier, phase_noise)
    }

    /// Scores `phase_noise` on what the grid has observed, which was with `carrier` removed.
    fn score_observed(&mut self, carrier: CarrierPhase, phase_noise: f32) -> CarrierHypothesis {
        let handicap = if carrier.drift == 0.0 { 0.0 } else { DRIFT_NATS };
        let log_likelihood = self.grid.log_likelihood(self.simd, phase_noise) - handicap;
        CarrierHypothesis { carrier, phase_noise, log_likelihood }
    }

    /// The likeliest σΔ for what the grid has observed, by a climb from `index` of [`PHASE_NOISES`].
    fn likeliest_phase_noise(&mut self, mut index: usize) -> f32 {
        let mut scores = [None; PHASE_NOISES.len()];
        let mut score = |index: usize| {
            let phase_noise = PHASE_NOISES[index].to_radians();
            *scores[index].get_or_insert_with(|| self.grid.log_likelihood(self.simd, phase_noise))
        };
        while index > 0 && score(index - 1) > score(index) {
            index -= 1;
        }
        while index + 1 < PHASE_NOISES.len() && score(index + 1) > score(index) {
            index += 1;
        }
        if index == 0 || index + 1 == PHASE_NOISES.len() {
            return PHASE_NOISES[index].to_radians();
        }
        let step = vertex(score(index - 1), score(index), score(index + 1)) as f32;
        (PHASE_NOISES[index] * (PHASE_NOISES[index + 1] / PHASE_NOISES[index - 1]).powf(step / 2.0))
            .to_radians()
    }

    fn observe(
        &mut self,
        signal: &PolarFrame,
        carrier: &CarrierPhase,
        block_len: usize,
        most_symbols: usize,
    ) {
        let symbols = signal.layout.symbols().min(most_symbols);
        self.sparsely_observed = None;
        self.sums.gather(
            self.simd,
            signal,
            &self.table,
            carrier,
            Blocks::whole(block_len, symbols),
        );
        self.grid.observe(self.simd, &self.table, &self.sums);
    }

    /// Blocks of about half the time over which a smoother averages anyway, `1/(σΔ·√information)`.
    /// The wander within a block then adds at most a tenth to the phase's variance.
    fn block_len(&self, signal: &PolarFrame, phase_noise: f32) -> usize {
        let symbols = signal.layout.symbols();
        let pilot_share = signal.layout.pilots().len() as f32 / symbols as f32;
        let information = self.table.information() + pilot_share / signal.noise_variance.max(0.01);
        let averaging = (phase_noise * information.sqrt()).recip();
        let wanted = ((0.6 * averaging) as usize)
            .min(symbols / 32)
            .clamp(SHORTEST_BLOCK, USUAL_LONGEST_BLOCK);
        (1 << wanted.ilog2()).max((symbols * self.table.bins() / MOST_CELLS).next_power_of_two())
    }
}

fn is_anchored(phase_noise: f32) -> bool {
    phase_noise <= MOST_ANCHORED_PHASE_NOISE.to_radians()
}

/// The first of `lines`, if it is beyond doubt.
fn beyond_doubt(lines: &[SpectralLine]) -> Option<SpectralLine> {
    let (best, rest) = lines.split_first()?;
    let rival = rest.first().map_or(0.0, |line| line.evidence);
    (best.evidence > SURE_LINE_NATS.max(3.0 * rival)).then_some(*best)
}
