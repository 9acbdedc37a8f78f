//! Complex samples, between precisions and levels.

use num_complex::{Complex32, Complex64};

/// Brings symbols to unit power, unless all are zero. Those that are not finite become zero.
pub(crate) fn normalise(symbols: &mut [Complex32]) {
    // In f64 no level that f32 can hold overflows or vanishes when squared.
    let wide =
        |symbol: &Complex32| if symbol.is_finite() { widen(*symbol) } else { Complex64::ZERO };
    let energy: f64 = symbols.iter().map(|symbol| wide(symbol).norm_sqr()).sum();
    let scale = if energy > 0.0 { (symbols.len() as f64 / energy).sqrt() } else { 0.0 };
    symbols.iter_mut().for_each(|symbol| *symbol = narrow(wide(symbol) * scale));
}

/// As `extend_from_slice`, which moves complex numbers 16 bytes at a time. This becomes a `memcpy`.
#[inline(never)]
pub(crate) fn append(samples: &mut Vec<Complex32>, more: &[Complex32]) {
    let whole = |&bytes| bytemuck::cast::<_, Complex32>(u64::from_ne_bytes(bytes));
    samples.extend(bytemuck::cast_slice(more).iter().map(whole));
}

#[inline]
pub(crate) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

pub(crate) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// White Gaussian noise at unit power.
pub(crate) fn noise(length: usize, seed: u64) -> Vec<Complex32> {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut part =
        || rng.sample::<f32, _>(rand_distr::StandardNormal) * std::f32::consts::FRAC_1_SQRT_2;
    (0..length).map(|_| Complex32::new(part(), part())).collect()
}
