//! The SIMD level, and the vector functions that the kernels share.

use fearless_simd::Level;

/// The best level that this CPU has.
pub(crate) fn level() -> Level {
    Level::new()
}

/// Every level that this CPU can run, best first, with its name.
pub(crate) fn levels() -> Vec<(&'static str, Level)> {
    let best = level();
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
