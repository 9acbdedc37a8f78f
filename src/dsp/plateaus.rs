//! Finds the carriers in a power spectrum, whatever their widths and whatever lies beside them.
//!
//! A carrier is a plateau with a valley on each side, and its width at half height is its symbol
//! rate. No noise floor is assumed, since a radio's filter bends it. The spectrum is smoothed at
//! scales from fine to coarse, and a plateau is judged at the first where it is plain and under
//! [`MOST_CELLS`] wide. It is then levelled, so that coarser scales see what it stood on: a spur
//! cannot hide a carrier, nor a carrier a wider one.
//!
//! A carrier that repeats itself, as an idle one does, is a comb, and levelling its lines leaves
//! nothing. So each scale is also searched as it was.

use std::ops::Range;

use super::{median, wrap};

/// A plateau is then 24 to 48 cells wide, so the gap between two carriers of roll-off 0.1 shows.
const MOST_CELLS: usize = 48;
/// A tone is two or three cells wide at any scale.
const FEWEST_CELLS: usize = 5;
/// The coarsest scale, at which any width is taken.
const COARSEST_CELLS: usize = 64;
/// In cycles a sample. What is narrower is a spur.
const NARROWEST: f64 = 1.0 / 1500.0;
/// A tone's skirts are 54 dB down this many cells away.
const SKIRT_CELLS: usize = 6;
/// Cells that scatter more than this, as a share of their level, are far from Gaussian.
const GREATEST_DEVIATION: f64 = 0.3;
/// In deviations: how far a peak must stand above its valleys to be looked at, how far a plateau's
/// mean must stand above its feet's, and how far the cells of one level can lie above their lowest.
const PEAK: f64 = 7.0;
const PLATEAU: f64 = 7.0;
const SPREAD: f64 = 5.0;
/// The least ratio of a plateau to its feet: that at −6 dB. One that fills the band has no room for
/// feet, and gives 1.15 at 0 dB and 1.1 samples a symbol.
const LEAST_CONTRAST: f64 = 1.25;
const LEAST_WIDE_CONTRAST: f64 = 1.1;
/// From this share of the band up, the radio's filter may have shaped a plateau.
const WIDE: f64 = 0.6;
/// Below this share of the mean power, or of a tone's, lie only the sidelobes of noiseless signals.
const DYNAMIC_RANGE: f64 = 1e-4;

/// What may be a carrier. Frequencies are in cycles a sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Plateau {
    pub centre: f64,
    /// At half height: the symbol rate, to a few percent.
    pub width: f64,
    /// Its level, and that of what it stands on.
    pub top: f64,
    pub floor: f64,
    /// How far below and above the centre a neighbour begins, if one is near.
    pub room: [Option<f64>; 2],
}

impl Plateau {
    pub fn esn0_db(&self) -> f32 {
        (10.0 * (self.top / self.floor - 1.0).log10()) as f32
    }

    /// The frequencies between which no neighbour lies.
    pub fn clear(&self) -> [f64; 2] {
        let [below, above] = self.room.map(|room| room.unwrap_or(f64::INFINITY));
        [self.centre - below, self.centre + above]
    }

    /// Whether its edges may be the radio's and not its own.
    pub fn is_wide(&self) -> bool {
        self.width > WIDE
    }

    /// Whether both may be measurements of one carrier.
    pub fn is_like(&self, centre: f64, width: f64) -> bool {
        let most = if self.is_wide() { 1.6 } else { 1.25 };
        wrap(self.centre - centre).abs() < 0.25 * width
            && (1.0 / most..most).contains(&(self.width / width))
    }
}

/// The plateaus of a mean of Hann-windowed periodograms, which is worth `blocks` independent ones.
/// There are a power of two of bins, from zero frequency up. No scale has more than `most_cells`.
/// Narrow plateaus come first.
pub(crate) fn find(power: &[f64], blocks: f64, most_cells: usize) -> Vec<Plateau> {
    let least = DYNAMIC_RANGE * power.iter().sum::<f64>() / power.len() as f64;
    if !least.is_normal() {
        return Vec::new();
    }
    let means = power.chunks((power.len() / most_cells).max(1));
    let mut whole: Vec<f64> =
        means.map(|bins| bins.iter().sum::<f64>() / bins.len() as f64 + least).collect();
    let mut rest = whole.clone();
    let mut found: Vec<Plateau> = Vec::new();
    while rest.len() >= COARSEST_CELLS {
        // A cell is two steps wide, and the window makes neighbouring bins alike.
        let deviation = (rest.len() as f64 / power.len() as f64 / blocks).sqrt();
        if deviation <= GREATEST_DEVIATION {
            let unlevelled = (rest != whole).then(|| Scale::new(&whole, deviation));
            let scale = Scale::new(&rest, deviation);
            for bump in scale.bumps() {
                found.extend(scale.plateau(&bump, &whole, power.len()));
                scale.level_off(&bump, &mut rest);
            }
            for scale in unlevelled.iter() {
                // Narrower bumps have been judged at a finer scale.
                let bumps = scale.bumps().filter(|bump| bump.span.len() > MOST_CELLS / 3);
                for plateau in bumps.filter_map(|bump| scale.plateau(&bump, &whole, power.len())) {
                    if !found.iter().any(|other| other.is_like(plateau.centre, plateau.width)) {
                        found.push(plateau);
                    }
                }
            }
        }
        for steps in [&mut rest, &mut whole] {
            *steps = steps.as_chunks().0.iter().map(|[a, b]| (a + b) / 2.0).collect();
        }
    }
    found
}

/// The spectrum at one scale, turned so that it starts and ends with its lowest cell.
struct Scale {
    cells: Vec<f64>,
    first: usize,
    deviation: f64,
}

/// The highest cell between two valleys.
struct Peak {
    at: usize,
    valleys: [usize; 2],
}

/// A plateau or a spur, in cells.
struct Bump {
    span: Range<usize>,
    top: f64,
    feet: [Foot; 2],
}

#[derive(Clone, Copy)]
struct Foot {
    at: usize,
    level: f64,
    cells: usize,
}

impl Scale {
    fn new(steps: &[f64], deviation: f64) -> Self {
        let next = steps[1..].iter().chain(&steps[..1]);
        let mut cells: Vec<f64> = steps.iter().zip(next).map(|(a, b)| (a + b) / 2.0).collect();
        let first = (0..cells.len()).min_by(|&a, &b| cells[a].total_cmp(&cells[b])).unwrap_or(0);
        cells.rotate_left(first);
        cells.push(cells[0]);
        Self { cells, first, deviation }
    }

    fn steps(&self) -> usize {
        self.cells.len() - 1
    }

    fn ratio(&self, deviations: f64) -> f64 {
        (deviations * self.deviation).exp()
    }

    fn bumps(&self) -> impl Iterator<Item = Bump> {
        self.peaks().filter_map(|peak| self.outline(peak))
    }

    fn peaks(&self) -> impl Iterator<Item = Peak> {
        let ratio = self.ratio(PEAK).max(LEAST_WIDE_CONTRAST);
        let (mut turns, mut extreme) = (Vec::new(), 0);
        for (at, &level) in self.cells.iter().enumerate() {
            let last = self.cells[extreme];
            let (onward, back) = match turns.len() % 2 {
                0 => (level <= last, level > last * ratio),
                _ => (level > last, level * ratio < last),
            };
            turns.extend(back.then_some(extreme));
            extreme = if onward || back { at } else { extreme };
        }
        turns.push(extreme);
        (2..turns.len())
            .step_by(2)
            .map(move |i| Peak { at: turns[i - 1], valleys: [turns[i - 2], turns[i]] })
    }

    /// Grows from the peak until its span is where it stands over half way up from its feet.
    fn outline(&self, Peak { at, valleys: [low, high] }: Peak) -> Option<Bump> {
        /// A carrier that is tilted by 4 dB needs four.
        const ROUNDS: usize = 6;
        let halfway = (self.cells[at] + self.cells[low].max(self.cells[high])) / 2.0;
        let mut half = halfway.max(self.cells[at] / self.ratio(4.0).max(LEAST_CONTRAST));
        let mut bump: Option<Bump> = None;
        for _ in 0..ROUNDS {
            let start = self.extent((low + 1..=at).rev(), half).unwrap_or(at);
            let span = start..self.extent(at..high, half).unwrap_or(at) + 1;
            if span.len() > MOST_CELLS && self.steps() > COARSEST_CELLS {
                return None;
            }
            if bump.as_ref().is_some_and(|bump| bump.span == span) {
                break;
            }
            let side = SKIRT_CELLS.max(span.len() / 2);
            let feet = [
                self.foot(low.max(span.start.saturating_sub(side))..span.start),
                self.foot(span.end..(span.end + side).min(high + 1)),
            ];
            let top = median(self.cells[span.clone()].to_vec());
            half = (top + (feet[0].level + feet[1].level) / 2.0) / 2.0;
            bump = Some(Bump { span, top, feet });
        }
        bump.filter(|bump| bump.feet.iter().all(|foot| self.stands_out(bump, foot)))
    }

    /// The place on the `way` up to which the cells exceed `level` most, in sum.
    fn extent(&self, way: impl Iterator<Item = usize>, level: f64) -> Option<usize> {
        let sums = way.scan(0.0, |sum, at| {
            *sum += self.cells[at] - level;
            Some((at, *sum))
        });
        sums.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(at, _)| at)
    }

    /// The lowest level in `side`, without the bias that the lowest cell alone has.
    fn foot(&self, side: Range<usize>) -> Foot {
        let at = side.clone().min_by(|&a, &b| self.cells[a].total_cmp(&self.cells[b]));
        let at = at.unwrap_or(side.start);
        let ceiling = self.cells[at] * self.ratio(SPREAD);
        let low = self.cells[side].iter().filter(|&&level| level <= ceiling);
        let (sum, cells) = low.fold((0.0, 0), |(sum, cells), level| (sum + level, cells + 1));
        Foot { at, level: sum / cells as f64, cells }
    }

    fn stands_out(&self, bump: &Bump, foot: &Foot) -> bool {
        let variance = |cells: usize| (2.0 / cells as f64).min(1.0);
        let deviations = PLATEAU * (variance(bump.span.len()) + variance(foot.cells)).sqrt();
        let is_wide = bump.span.len() as f64 > WIDE * self.steps() as f64;
        let least = if is_wide { LEAST_WIDE_CONTRAST } else { LEAST_CONTRAST };
        bump.top > foot.level * self.ratio(deviations).max(least)
    }

    /// None for a spur. `whole` is this scale's spectrum with nothing levelled.
    fn plateau(&self, bump: &Bump, whole: &[f64], bins: usize) -> Option<Plateau> {
        let Bump { span, top, feet } = bump;
        let step = 1.0 / self.steps() as f64;
        let middle = (span.start + span.end - 1) as f64 / 2.0;
        let room = |foot: &Foot, edge: usize, direction: isize| {
            let place = |cells: usize| edge as isize + direction * cells as isize;
            let level = |cells: usize| {
                let index = |at: isize| (at + self.first as isize).rem_euclid(whole.len() as isize);
                (whole[index(place(cells)) as usize] + whole[index(place(cells) + 1) as usize])
                    / 2.0
            };
            // A band is kept to 1.2 widths from its centre, or else to the whole.
            let reach = (7 * span.len() / 10).min((self.steps() - span.len()) / 2);
            let half = (top + foot.level) / 2.0 * self.ratio(3.0);
            let is_neighbour =
                |&first: &usize| (first..first + FEWEST_CELLS - 1).all(|c| level(c) > half);
            let gap = 1..(2..reach).find(is_neighbour)?;
            let lowest = gap.clone().map(level).fold(f64::INFINITY, f64::min);
            let rise = gap.rev().find(|&cells| level(cells) <= lowest * self.ratio(3.0))?;
            Some((place(rise) as f64 - middle).abs() * step)
        };
        let width = span.len() as f64 * step;
        let highest =
            span.clone().map(|at| whole[(at + self.first) % whole.len()]).fold(0.0, f64::max);
        let is_a_skirt = highest > top / DYNAMIC_RANGE;
        (span.len() >= FEWEST_CELLS && width >= NARROWEST && !is_a_skirt).then(|| Plateau {
            centre: wrap((middle + self.first as f64 + 1.0) * step - 0.5 / bins as f64),
            width,
            top: *top,
            floor: feet[0].level.min(feet[1].level),
            room: [room(&feet[0], span.start, -1), room(&feet[1], span.end - 1, 1)],
        })
    }

    /// Draws a straight line from foot to foot.
    fn level_off(&self, bump: &Bump, steps: &mut [f64]) {
        let [low, high] = bump.feet;
        for at in low.at + 1..=high.at {
            let share = (at - low.at) as f64 / (high.at - low.at) as f64;
            steps[(at + self.first) % self.steps()] = low.level + share * (high.level - low.level);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::Gamma;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::dsp::spectrum::raised_cosine;

    const BINS: usize = 16_384;

    /// Each carrier is its centre, its rate and its Es/N0. Bins are alike in pairs, as a window
    /// makes them.
    fn spectrum(carriers: &[(f64, f64, f64)], radio: bool, blocks: f64, seed: u64) -> Vec<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let scatter = Gamma::new(blocks, 1.0 / blocks).unwrap();
        let level = |bin: usize| {
            let frequency = wrap(bin as f64 / BINS as f64);
            let carrier = |&(centre, rate, db): &(f64, f64, f64)| {
                10f64.powf(db / 10.0) * raised_cosine(wrap(frequency - centre) / rate, 0.2)
            };
            let filter = if radio { 1e-3 + raised_cosine(frequency / 0.85, 0.1) } else { 1.0 };
            filter * (1.0 + carriers.iter().map(carrier).sum::<f64>())
        };
        let pair = |pair: usize| {
            let scatter = rng.sample(scatter);
            [level(2 * pair) * scatter, level(2 * pair + 1) * scatter]
        };
        (0..BINS / 2).flat_map(pair).collect()
    }

    #[test]
    fn noise_has_no_plateau() {
        for seed in 0..120 {
            let blocks = [1.0, 4.0, 15.0, 120.0][seed as usize % 4];
            assert_eq!(find(&spectrum(&[], false, blocks, seed), blocks, BINS), [], "{seed}");
        }
    }

    #[test]
    fn carriers_are_found_at_every_width_beside_stronger_ones_and_under_spurs() {
        let carriers = [
            (-0.25, 0.2, 0.0),
            (-0.1, 0.05, 20.0),
            (0.0, 0.01, 0.0),
            (0.1, 0.001, 0.0),
            (0.2, 0.03, 3.0),
            (0.236, 0.03, 3.0),
        ];
        for seed in 0..20 {
            let mut power = spectrum(&carriers, seed % 2 == 0, 120.0, seed);
            for bin in [0, 12_000, 5000] {
                power[bin] += 300.0;
            }
            let mut found = find(&power, 120.0, BINS);
            found.retain(|plateau| !plateau.is_wide());
            found.sort_by(|a, b| a.centre.total_cmp(&b.centre));
            assert_eq!(found.len(), carriers.len(), "{seed}: {found:#?}");
            for (plateau, (centre, rate, _)) in found.iter().zip(carriers) {
                assert!((plateau.centre - centre).abs() < 0.08 * rate, "{seed}: {plateau:?}");
                assert!((plateau.width / rate - 1.0).abs() < 0.15, "{seed}: {plateau:?}");
            }
            assert!(found[0].room[1].is_some_and(|room| (0.1..0.13).contains(&room)));
            assert_eq!(found[2].room, [None; 2]);
        }
    }
}
