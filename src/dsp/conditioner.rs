//! Prepares a stretch of samples for filtering: a known amplitude, no impulses, and no DC offset.

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::{Complex32, Complex64};

use super::complex::narrow;
use super::dc::{self, DcSums, SteadyOffset};
use super::detrend::Detrender;
use crate::simd::store;
use crate::simd::wide::{lanes, load, splat};

/// The amplitude is judged from this many samples, or from this many in each of the shortest frames.
const PROBES: usize = 128;
const PROBES_PER_FRAME: usize = 16;
/// A value this many times the [amplitude](Conditioner::amplitude) is an impulse.
const IMPULSE: f32 = 16.0;
/// Every stretch is watched for a moving offset in blocks of this many symbols: few blocks, for
/// speed. A step shows once 6% of a block lies beyond it.
const WATCH_SYMBOLS: f64 = 256.0;

/// A stretch of samples, in the pieces in which they lie in memory.
pub(crate) type Pieces<'a> = &'a [&'a [Complex32]];

/// How much is taken for a DC offset.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DcRemoval {
    /// Any mean, steady or not.
    Any,
    Steady,
    None,
}

/// Conditions one stretch after another, and remembers their DC offset.
#[derive(Clone, Copy)]
pub(crate) struct Conditioner {
    pub removal: DcRemoval,
    simd: Level,
    samples_per_symbol: f64,
    /// The samples of the shortest frame. What lasts as long is no impulse, however strong.
    shortest_frame: usize,
    steady: SteadyOffset,
    detrender: Detrender,
    /// Whether the offset moved in the last stretch.
    moved: bool,
}

/// How a stretch is conditioned. Most need only a gain and an offset, which are applied as they are read.
pub(crate) struct Conditioned {
    simd: Level,
    /// Multiplying by this restores the amplitude.
    pub amplitude: f32,
    /// Whether any value was an impulse or not finite, and so became zero.
    pub blanked: bool,
    offset: Complex32,
    /// The stretch over `amplitude`, if it needed more than that.
    copy: Option<Vec<Complex32>>,
}

impl Conditioned {
    /// Fills `output` with the stretch `input` from the place `first` on. It is zero beyond its ends.
    pub fn read(&self, input: Pieces, first: isize, output: &mut [Complex32]) {
        let copy = self.copy.as_deref().map(|copy| [copy]);
        let (input, scale) = copy.as_ref().map_or((input, self.amplitude.recip()), |c| (c, 1.0));
        let (before, mut rest) = output.split_at_mut(output.len().min((-first).max(0) as usize));
        let mut skipped = first.max(0) as usize;
        for piece in input {
            let wanted = piece.get(skipped..).unwrap_or_default();
            skipped = skipped.saturating_sub(piece.len());
            let present = rest.split_off_mut(..rest.len().min(wanted.len())).unwrap_or_default();
            if !present.is_empty() {
                let (from, to) = (bytemuck::cast_slice(wanted), bytemuck::cast_slice_mut(present));
                dispatch!(self.simd, simd => scale_and_subtract(simd, from, scale, self.offset, to));
            }
        }
        before.fill(Complex32::ZERO);
        rest.fill(Complex32::ZERO);
    }
}

/// What a stretch shows of the DC offset, in the input's units.
struct Observed {
    mean: Complex64,
    power: f64,
    symbols: f64,
    may_move: bool,
}

impl Conditioner {
    /// For frames of `shortest_frame` symbols or more.
    pub fn new(simd: Level, samples_per_symbol: f64, shortest_frame: usize) -> Self {
        Self {
            removal: DcRemoval::Any,
            simd,
            samples_per_symbol,
            shortest_frame: (shortest_frame as f64 * samples_per_symbol) as usize,
            steady: SteadyOffset::default(),
            detrender: Detrender::new(simd, samples_per_symbol),
            moved: false,
        }
    }

    /// Measures a stretch, and says how to condition it.
    pub fn examine(&mut self, input: Pieces) -> Conditioned {
        let amplitude = self.amplitude(input);
        let (mut blocks, peak) = self.watch(input, amplitude.recip());
        let blanked = peak.is_nan() || peak >= IMPULSE;
        let mut copy = blanked.then(|| self.scaled_and_blanked(&input.concat(), amplitude));
        if let Some(copy) = &copy {
            (blocks, _) = self.watch(&[copy], 1.0);
        }
        let mut offset = Complex32::ZERO;
        if let Some(seen) = self.observe(blocks, amplitude) {
            let scaled = || self.scaled_and_blanked(&input.concat(), amplitude);
            let moved = seen.may_move && self.detrender.apply(copy.get_or_insert_with(scaled));
            self.remember(&seen, moved);
            if !moved {
                offset = narrow(self.steady.mean / f64::from(amplitude));
            }
        }
        Conditioned { simd: self.simd, amplitude, blanked, offset, copy }
    }

    /// `symbols` at their own amplitude without their DC offset, unless they have none that matters.
    /// A symbol that is not finite stays so.
    pub fn centre(&mut self, symbols: &[Complex32]) -> Option<Vec<Complex32>> {
        if self.removal == DcRemoval::None {
            return None;
        }
        let amplitude = self.amplitude(&[symbols]);
        let seen = self.observe(self.watch(&[symbols], amplitude.recip()).0, amplitude)?;
        let detrended = seen.may_move.then(|| self.detrended(symbols, amplitude)).flatten();
        self.remember(&seen, detrended.is_some());
        let offset = narrow(self.steady.mean);
        let centred = || symbols.iter().map(|symbol| symbol - offset).collect();
        detrended.or_else(|| self.steady.is_harmful().then(centred))
    }

    /// What a tenth of the samples exceed, or half of the shortest frame if that is fewer. Samples
    /// that are zero or not finite are left out.
    fn amplitude(&self, pieces: Pieces) -> f32 {
        let length: usize = pieces.iter().map(|piece| piece.len()).sum();
        let stride = (length / PROBES).min(self.shortest_frame / PROBES_PER_FRAME) | 1;
        let sizes =
            pieces.iter().copied().flatten().step_by(stride).map(|s| s.re.abs().max(s.im.abs()));
        let mut sizes: Vec<f32> = sizes.filter(|size| size.is_normal()).collect();
        let above = sizes.len().div_ceil(10).min(self.shortest_frame.div_ceil(2 * stride));
        match sizes.len() {
            0 => 1.0,
            count => *sizes.select_nth_unstable_by(count - above, f32::total_cmp).1,
        }
    }

    fn detrended(&self, symbols: &[Complex32], amplitude: f32) -> Option<Vec<Complex32>> {
        let mut output = self.scaled_and_blanked(symbols, amplitude);
        self.detrender.apply(&mut output).then(|| {
            for (output, symbol) in output.iter_mut().zip(symbols) {
                *output = if symbol.is_finite() { *output * amplitude } else { *symbol };
            }
            output
        })
    }

    fn watch_length(&self) -> usize {
        (WATCH_SYMBOLS * self.samples_per_symbol) as usize
    }

    /// The blocks' sums and the peak. A block that straddles pieces is copied, so that where they
    /// were cut cannot change the sums.
    fn watch(&self, pieces: Pieces, scale: f32) -> (Vec<DcSums>, f32) {
        let (length, mut blocks, mut peak) = (self.watch_length(), Vec::new(), 0.0);
        let mut measure = |samples: &[Complex32]| {
            let (more, greatest) = dc::blocks(self.simd, samples, scale, length);
            blocks.extend(more);
            peak = if greatest > peak || greatest.is_nan() { greatest } else { peak };
        };
        let mut begun = Vec::new();
        for piece in pieces {
            let (head, rest) = piece.split_at(piece.len().min((length - begun.len()) % length));
            begun.extend_from_slice(head);
            if begun.len() == length {
                measure(&begun);
                begun.clear();
            }
            let (whole, tail) = rest.split_at(rest.len() - rest.len() % length);
            measure(whole);
            begun.extend_from_slice(tail);
        }
        measure(&begun);
        (blocks, peak)
    }

    /// What the blocks of the input over `amplitude` show, unless they are silent or their offset is to stay.
    fn observe(&self, mut blocks: Vec<DcSums>, amplitude: f32) -> Option<Observed> {
        if self.removal == DcRemoval::None {
            return None;
        }
        // A short last block cannot give its own variance, and an impulse or NaN spoils any.
        let strongest = 2.0 * f64::from(IMPULSE).powi(2);
        blocks.retain(|block| {
            8.0 * block.count > self.watch_length() as f64
                && block.scatter < strongest * block.count
        });
        let (all, moves) = dc::merge(blocks, self.samples_per_symbol);
        (all.scatter > 0.0).then(|| {
            let amplitude = f64::from(amplitude);
            let (mean, power) =
                (all.mean() * amplitude, all.scatter / all.count * amplitude * amplitude);
            let symbols = all.count / self.samples_per_symbol;
            let jumped = self.steady.is_known() && !self.steady.agrees(mean, power, symbols);
            let may_move = self.removal == DcRemoval::Any && (moves || jumped || self.moved);
            Observed { mean, power, symbols, may_move }
        })
    }

    fn remember(&mut self, seen: &Observed, moved: bool) {
        self.moved = moved;
        if moved {
            self.steady = SteadyOffset::default();
        } else {
            self.steady.add(seen.mean, seen.power, seen.symbols);
        }
    }

    fn scaled_and_blanked(&self, input: &[Complex32], amplitude: f32) -> Vec<Complex32> {
        let mut output = vec![Complex32::ZERO; input.len()];
        let (from, to) = (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(&mut output));
        dispatch!(self.simd, simd => scale_and_blank(simd, from, amplitude.recip(), to));
        output
    }
}

#[inline(always)]
fn scale_and_blank<S: Simd>(simd: S, from: &[f32], scale: f32, to: &mut [f32]) {
    for at in (0..to.len()).step_by(lanes::<S>()) {
        let value = load(simd, from, at) * scale;
        store(value.abs().simd_lt(IMPULSE).select(value, splat(simd, 0.0)), to, at);
    }
}

#[inline(always)]
fn scale_and_subtract<S: Simd>(
    simd: S,
    from: &[f32],
    scale: f32,
    offset: Complex32,
    to: &mut [f32],
) {
    let offset = splat(simd, offset.re).zip_low(offset.im);
    for (from, to) in from.chunks_exact(lanes::<S>()).zip(to.chunks_exact_mut(lanes::<S>())) {
        store(load(simd, from, 0).mul_sub(scale, offset), to, 0);
    }
    let rest = to.len() - to.len() % lanes::<S>();
    store(load(simd, from, rest).mul_sub(scale, offset), to, rest);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;
    use crate::simd::levels;

    #[test]
    fn a_signal_with_no_offset_is_left_alone() {
        let mut conditioner = Conditioner::new(crate::simd::level(), 1.0, 3330);
        let mut touched = 0;
        for seed in 0..1000 {
            // A short history must not make a long stretch seem to jump.
            if seed % 4 == 0 {
                conditioner = Conditioner::new(crate::simd::level(), 1.0, 3330);
            }
            let length = [1100, 9000, 3400, 3400][seed as usize % 4];
            touched += usize::from(conditioner.centre(&noise(length, seed)).is_some());
        }
        assert!(touched <= 1, "{touched}");
    }

    #[test]
    fn a_strong_burst_as_long_as_a_frame_is_no_impulse() {
        for (length, is_impulse) in [(200, true), (2000, false)] {
            let mut input = noise(40_000, 1);
            input[7000..][..length].iter_mut().for_each(|sample| *sample *= 100.0);
            let conditioned = Conditioner::new(crate::simd::level(), 2.0, 1000).examine(&[&input]);
            assert_eq!(conditioned.blanked, is_impulse);
        }
    }

    #[test]
    fn every_level_removes_level_offset_and_impulses() {
        for (name, simd) in levels() {
            for (length, gain, spoil) in
                [(1001, 1e-30, false), (2048, 1.0, true), (4199, 1e30, true)]
            {
                let mut input = noise(length, 1);
                input.iter_mut().for_each(|sample| *sample += Complex32::new(0.5, -2.0));
                let mut expected = input.clone();
                if spoil {
                    (input[5].re, input[length - 1].im) = (f32::NAN, 1e4);
                    (expected[5].re, expected[length - 1].im) = (0.0, 0.0);
                }
                let mean = expected.iter().sum::<Complex32>() / length as f32;
                input.iter_mut().for_each(|sample| *sample *= gain);
                let mut output = vec![Complex32::new(f32::NAN, 9.0); length + 5];
                let pieces = Vec::from_iter(input.chunks(333));
                let done = Conditioner::new(simd, 2.0, 3330).examine(&pieces);
                done.read(&pieces, -3, &mut output[..100]);
                done.read(&pieces, 97, &mut output[100..]);
                assert_eq!([&output[..3], &output[length + 3..]].concat(), [Complex32::ZERO; 5]);
                assert_eq!(done.blanked, spoil, "{name}");
                for (got, expected) in output[3..].iter().zip(expected) {
                    assert!(
                        (got * (done.amplitude / gain) - (expected - mean)).norm() < 1e-4,
                        "{name}"
                    );
                }
            }
        }
    }
}
