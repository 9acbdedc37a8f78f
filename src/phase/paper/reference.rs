//! The paper's Tikhonov detectors as it states them, in double precision. The vector code is tested
//! and timed against this.

use num_complex::{Complex32, Complex64};

use super::chain::{anchor, step_variance};
use super::mixture::ROUNDING;
use super::settings::EpSettings;
use crate::modem::Role;
use crate::modem::soft_bits::PRIOR_LIMIT;
use crate::phase::bessel::{Bessel, inverse_ratio};
use crate::phase::{BesselRatio, Projection, Rejection};
use crate::phase::{Detect, Observation, PhaseTrack};

/// How a data symbol's mixture becomes a message.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Rule {
    Tp(Projection, BesselRatio),
    Ep(EpSettings),
}

/// TP or EP, one symbol and one mode at a time.
pub(crate) struct Reference {
    rule: Rule,
    marginals: Vec<Complex64>,
    /// `max P_d(c)` of each symbol in the previous round.
    beliefs: Vec<f64>,
}

enum Symbol {
    /// `r·c*/σ²`
    Pilot(Complex64),
    Data(DataSymbol),
}

struct DataSymbol {
    index: usize,
    /// `r/σ²`
    sample: Complex64,
    belief: f64,
    belief_grew: bool,
}

/// What is fixed during a round.
struct RoundModel {
    points: Vec<Complex64>,
    noise_variance: f64,
    /// `ln P_d(c)` of every point of every data symbol.
    log_priors: Vec<f64>,
}

/// A mode of a mixture.
pub(super) struct MixtureMode {
    z: Complex64,
    size: f64,
    log_weight: f64,
    deficit: f64,
}

impl MixtureMode {
    /// The mode with parameter `z` and weight `exp(bias)·I0(|z|)`.
    pub fn new(z: Complex64, bias: f64) -> Self {
        let size = z.norm_sqr().sqrt();
        let Bessel { log_i0, deficit } = Bessel::at(size);
        Self { z, size, log_weight: bias + log_i0, deficit }
    }
}

impl Reference {
    pub fn new(rule: Rule) -> Self {
        Self { rule, marginals: Vec::new(), beliefs: Vec::new() }
    }

    fn symbols(&mut self, frame: &Observation, model: &RoundModel, new_frame: bool) -> Vec<Symbol> {
        if new_frame {
            self.beliefs = vec![1.0; frame.layout.data_symbols()];
        }
        let mut symbols = Vec::new();
        for run in frame.layout.runs() {
            for (k, index) in run.positions().zip(run.indices()) {
                let sample = widen(Complex32::new(frame.re[k], frame.im[k])) / model.noise_variance;
                symbols.push(match run.role {
                    Role::Pilot => {
                        Symbol::Pilot(sample * widen(frame.layout.pilots()[index]).conj())
                    }
                    Role::Data => {
                        let belief =
                            model.log_priors(index).iter().copied().fold(f64::MIN, f64::max).exp();
                        let before = std::mem::replace(&mut self.beliefs[index], belief);
                        Symbol::Data(DataSymbol {
                            index,
                            sample,
                            belief,
                            belief_grew: belief > before,
                        })
                    }
                });
            }
        }
        symbols
    }

    /// `z_d` before damping, or nothing if it is rejected.
    fn message(
        &self,
        model: &RoundModel,
        data: &DataSymbol,
        prior: Complex64,
        modes: &mut Vec<MixtureMode>,
    ) -> Option<Complex64> {
        match self.rule {
            Rule::Tp(Projection::Gaussian, _) => {
                let (mut mean, mut energy) = (Complex64::ZERO, 0.0);
                for (point, log_prior) in model.points.iter().zip(model.log_priors(data.index)) {
                    mean += log_prior.exp() * point;
                    energy += log_prior.exp() * point.norm_sqr();
                }
                let n0 = 2.0 * model.noise_variance;
                Some(n0 * data.sample * mean.conj() / (n0 + energy - mean.norm_sqr()))
            }
            Rule::Tp(Projection::MomentMatching, ratio) => {
                model.mixture(data, Complex64::ZERO, modes);
                Some(project(modes, ratio))
            }
            Rule::Ep(EpSettings { ratio, rejection, .. }) => {
                model.mixture(data, prior, modes);
                (!rejects(rejection, modes, prior, data)).then(|| project(modes, ratio) - prior)
            }
        }
    }
}

impl RoundModel {
    fn new(frame: &Observation, priors: Option<&[f32]>) -> Self {
        let points: Vec<_> = frame.constellation.points().iter().copied().map(widen).collect();
        let (symbols, bits) = (frame.layout.data_symbols(), frame.constellation.bits_per_symbol());
        let mut log_priors = vec![-(points.len() as f64).ln(); symbols * points.len()];
        if let Some(priors) = priors {
            for (at, log_prior) in log_priors.iter_mut().enumerate() {
                let (index, label) = (at / points.len(), at % points.len());
                let log_probability = |bit: usize| {
                    let llr = prior_llr(priors, bit * symbols + index);
                    -(if is_one(label, bit, bits) { llr } else { -llr }).exp().ln_1p()
                };
                *log_prior = (0..bits).map(log_probability).sum();
            }
        }
        Self { points, noise_variance: frame.noise_variance.into(), log_priors }
    }

    fn log_priors(&self, index: usize) -> &[f64] {
        &self.log_priors[index * self.points.len()..][..self.points.len()]
    }

    /// The observation's mixture times the prior, with the strongest mode's weight at 1.
    fn mixture(&self, data: &DataSymbol, prior: Complex64, modes: &mut Vec<MixtureMode>) {
        modes.clear();
        modes.extend(self.points.iter().zip(self.log_priors(data.index)).map(
            |(point, log_prior)| {
                let bias = log_prior - point.norm_sqr() / (2.0 * self.noise_variance);
                MixtureMode::new(prior + data.sample * point.conj(), bias)
            },
        ));
        let strongest = modes.iter().map(|mode| mode.log_weight).fold(f64::MIN, f64::max);
        modes.iter_mut().for_each(|mode| mode.log_weight -= strongest);
    }
}

pub(super) fn project(modes: &[MixtureMode], ratio: BesselRatio) -> Complex64 {
    let (mut total, mut moment) = (0.0, Complex64::ZERO);
    for mode in modes {
        let length = match ratio {
            BesselRatio::Exponential => (-0.5 / mode.size).exp(),
            BesselRatio::Piecewise | BesselRatio::Exact => 1.0 - mode.deficit,
            BesselRatio::Linear => mode.size,
        };
        let weight = mode.log_weight.exp();
        total += weight;
        moment += mode.z * (weight * length / mode.size.max(f64::MIN_POSITIVE));
    }
    moment /= total;
    let length = moment.norm_sqr().sqrt();
    let precision = match ratio {
        _ if length <= ROUNDING.into() => return Complex64::ZERO,
        BesselRatio::Linear => length,
        BesselRatio::Exponential => -0.5 / length.ln(),
        BesselRatio::Piecewise if length <= 0.59 => 2.55 - 3.02 * (0.71 - length).sqrt(),
        BesselRatio::Piecewise => -0.5 / length.ln() + 0.55,
        BesselRatio::Exact => inverse_ratio(length),
    };
    moment * (precision / length)
}

fn rejects(
    rejection: Rejection,
    modes: &[MixtureMode],
    prior: Complex64,
    data: &DataSymbol,
) -> bool {
    let exceeded = |angle: f32, limit: f64| {
        let threshold = f64::from(angle).cos() * prior.norm_sqr().sqrt();
        let beyond = |mode: &&MixtureMode| (mode.z * prior.conj()).re < threshold * mode.size;
        modes.iter().filter(beyond).count() as f64 > limit
    };
    match rejection {
        Rejection::Off => false,
        Rejection::Fixed(first, second) => {
            [Some(first), second].iter().flatten().any(|c| exceeded(c.angle, c.modes.into()))
        }
        Rejection::FollowDecoder(first, second) => {
            let limits = [2.0 * data.belief, data.belief].map(|limit| (limit + 1e-9).round());
            !data.belief_grew && (exceeded(first, limits[0]) || exceeded(second, limits[1]))
        }
    }
}

impl Detect for Reference {
    fn detect(&mut self, frame: &Observation, priors: Option<&[f32]>, llrs: &mut [f32]) -> u32 {
        let model = RoundModel::new(frame, priors);
        let symbols = self.symbols(frame, &model, priors.is_none());
        let (iterations, damping) = match self.rule {
            Rule::Tp(..) => (1, 1.0),
            Rule::Ep(settings) => (settings.iterations, f64::from(settings.damping)),
        };
        let (count, variance) = (symbols.len(), f64::from(step_variance(frame)));
        let (mut modes, mut rejected) = (Vec::new(), 0);
        // Each array has the forward pass's messages, then the backward pass's.
        let mut own = [vec![Complex64::ZERO; count], vec![Complex64::ZERO; count]];
        let mut passed = own.clone();
        for _ in 0..iterations {
            let earlier = passed.clone();
            for (pass, mut message) in
                [widen(anchor(frame)), Complex64::ZERO].into_iter().enumerate()
            {
                for k in (0..count).map(|step| if pass == 0 { step } else { count - 1 - step }) {
                    passed[pass][k] = message;
                    own[pass][k] = match &symbols[k] {
                        Symbol::Pilot(exact) => *exact,
                        Symbol::Data(data) => {
                            let new = self.message(
                                &model,
                                data,
                                message + earlier[1 - pass][k],
                                &mut modes,
                            );
                            rejected += u32::from(new.is_none());
                            damping * new.unwrap_or_default() + (1.0 - damping) * own[pass][k]
                        }
                    };
                    let sum = message + own[pass][k];
                    message = sum / (1.0 + variance * sum.norm_sqr().sqrt());
                }
            }
        }
        self.marginals.clear();
        let mut weights = Vec::new();
        for (k, symbol) in symbols.iter().enumerate() {
            let neighbours = passed[0][k] + passed[1][k];
            self.marginals.push(neighbours + 0.5 * (own[0][k] + own[1][k]));
            if let Symbol::Data(data) = symbol {
                model.mixture(data, neighbours, &mut modes);
                weights.clear();
                weights.extend(modes.iter().map(|mode| mode.log_weight.exp()));
                write_symbol_llrs(&weights, priors, data.index, llrs);
            }
        }
        rejected
    }

    fn track(&self, _: &Observation, track: &mut PhaseTrack) {
        track.phase = self.marginals.iter().map(|z| z.arg() as f32).collect();
        track.precision = self.marginals.iter().map(|z| z.norm() as f32).collect();
    }
}

/// Writes the extrinsic LLRs of data symbol `index`, given its points' posterior at any scale.
pub(super) fn write_symbol_llrs(
    posterior: &[f64],
    priors: Option<&[f32]>,
    index: usize,
    llrs: &mut [f32],
) {
    let bits = posterior.len().ilog2() as usize;
    let symbols = llrs.len() / bits;
    let floor = 1e-20 * posterior.iter().sum::<f64>();
    for bit in 0..bits {
        let mut sums = [floor; 2];
        for (label, probability) in posterior.iter().enumerate() {
            sums[usize::from(is_one(label, bit, bits))] += probability;
        }
        let at = bit * symbols + index;
        llrs[at] =
            ((sums[0] / sums[1]).ln() - priors.map_or(0.0, |priors| prior_llr(priors, at))) as f32;
    }
}

pub(super) fn prior_llr(priors: &[f32], at: usize) -> f64 {
    priors[at].clamp(-PRIOR_LIMIT, PRIOR_LIMIT).into()
}

pub(super) fn is_one(label: usize, bit: usize, bits: usize) -> bool {
    label >> (bits - 1 - bit) & 1 == 1
}

pub(super) fn widen(z: Complex32) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}
