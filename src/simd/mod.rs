//! The SIMD level, and the vector functions that the kernels share.
//!
//! A kernel that streams through a frame uses the level's whole width, by [`wide`]. One whose data
//! come in eights, as a grid's bins do, uses the vectors of [`LANES`] here. [`math`] serves both.

pub(crate) mod math;
pub(crate) mod wide;

use std::sync::LazyLock;

use fearless_simd::{Level, f32x8, prelude::*};

/// Lanes of the kernels of fixed width. Narrower levels run a vector as two halves.
pub(crate) const LANES: usize = 8;

const LANE_NUMBERS: [f32; wide::MOST_LANES] =
    [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 13.0, 14.0, 15.0];

/// A vector of `f32`, of any width.
pub(crate) trait Floats<S: Simd>:
    SimdFloat<S, Element = f32> + SimdCvtFloat<Ints<S, Self>>
{
}

impl<S: Simd, V: SimdFloat<S, Element = f32> + SimdCvtFloat<Ints<S, V>>> Floats<S> for V {}

/// As many `i32` as `V` has lanes.
type Ints<S, V> = <<V as SimdFloat<S>>::Bits as SimdInt<S>>::Signed;

/// Forces a level, by its name in [`levels`].
const VARIABLE: &str = "PHASERX_SIMD";

/// `PHASERX_SIMD` names no level that this CPU has.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{VARIABLE} is {asked:?}, but this CPU has {available}")]
pub(crate) struct LevelError {
    asked: String,
    available: String,
}

/// The level of this process with its name: the best that the CPU has, unless one is forced.
pub(crate) fn chosen() -> Result<(&'static str, Level), LevelError> {
    static CHOSEN: LazyLock<Result<(&str, Level), LevelError>> =
        LazyLock::new(|| choose(&std::env::var_os(VARIABLE).unwrap_or_default().to_string_lossy()));
    CHOSEN.clone()
}

/// [`chosen`], for the constructors that cannot fail. They pass a bad name over.
pub(crate) fn level() -> Level {
    chosen().map_or_else(|_| Level::new(), |(_, level)| level)
}

fn choose(asked: &str) -> Result<(&'static str, Level), LevelError> {
    let fits = |(name, _): &(&str, Level)| asked.is_empty() || asked.eq_ignore_ascii_case(name);
    levels().into_iter().find(fits).ok_or_else(|| LevelError {
        asked: asked.into(),
        available: levels().iter().map(|level| level.0).collect::<Vec<_>>().join(", "),
    })
}

/// Every level that this CPU can run, best first, with its name.
pub(crate) fn levels() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let found = [
        ("avx512", best.as_avx512().map(Level::Avx512)),
        ("avx2", best.as_avx2().map(Level::Avx2)),
        ("sse4.2", best.as_sse4_2().map(Level::Sse4_2)),
        ("sse2", best.as_sse2().map(Level::Sse2)),
    ];
    #[cfg(target_arch = "aarch64")]
    let found = [("neon", best.as_neon().map(Level::Neon))];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    let found = [("portable", Some(best))];
    let present = found.into_iter().filter_map(|(name, level)| Some((name, level?)));
    present.collect()
}

/// `value` in every lane.
#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> f32x8<S> {
    f32x8::splat(simd, value)
}

/// Each lane's own number: 0, 1, 2, ...
#[inline(always)]
pub(crate) fn lane_numbers<S: Simd>(simd: S) -> f32x8<S> {
    f32x8::from_slice(simd, &LANE_NUMBERS[..LANES])
}

/// The values from `at` on. Lanes past the end of the slice are zero.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x8<S> {
    load_any(simd, values, at)
}

/// [`load`], for a vector of any width.
#[inline(always)]
pub(crate) fn load_any<S: Simd, V: Floats<S>>(simd: S, values: &[f32], at: usize) -> V {
    match values.get(at..at + V::LEN) {
        Some(whole) => V::from_slice(simd, whole),
        None => V::from_slice(simd, &padded_tail(values, at)[..V::LEN]),
    }
}

#[cold]
fn padded_tail(values: &[f32], at: usize) -> [f32; wide::MOST_LANES] {
    std::array::from_fn(|lane| values.get(at + lane).copied().unwrap_or(0.0))
}

/// Writes the lanes from `at` on, as far as the slice goes.
#[inline(always)]
pub(crate) fn store<S: Simd, V: Floats<S>>(vector: V, values: &mut [f32], at: usize) {
    match values.get_mut(at..at + V::LEN) {
        Some(whole) => vector.store_slice(whole),
        None => store_tail(vector.to_array(), values, at),
    }
}

#[cold]
fn store_tail(lanes: impl IntoIterator<Item = f32>, values: &mut [f32], at: usize) {
    for (value, lane) in values.iter_mut().skip(at).zip(lanes) {
        *value = lane;
    }
}

/// `vector` with all but its first `count` lanes zeroed.
#[inline(always)]
pub(crate) fn first_lanes<S: Simd, V: Floats<S>>(vector: V, count: usize) -> V {
    if count >= V::LEN {
        return vector;
    }
    let simd = vector.token();
    V::from_slice(simd, &LANE_NUMBERS[..V::LEN])
        .simd_lt(count as f32)
        .select(vector, V::splat(simd, 0.0))
}

/// Lane `j` of vector `i` becomes lane `i` of vector `j`.
#[inline(always)]
pub(crate) fn transpose<S: Simd>(mut rows: [f32x8<S>; LANES]) -> [f32x8<S>; LANES] {
    for _ in 0..LANES.ilog2() {
        let before = rows;
        for i in 0..LANES / 2 {
            (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + LANES / 2]);
        }
    }
    rows
}
