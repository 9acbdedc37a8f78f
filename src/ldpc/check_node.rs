//! The decoder's arithmetic, on 64 checks at a time, a byte each.
//!
//! A check answers with the sum-product rule applied to its three least reliable inputs, which
//! all but decide the result: the λ-min algorithm of Guilloud, Boutillon and Danger (2003). The
//! third is weakened a little to stand for the inputs that are left out. On magnitudes the rule is
//! `a ⊞ b ≈ a - ln(1 + exp(a - b))`, and a byte shuffle looks the logarithm up.

use fearless_simd::{i8x64, mask8x64, prelude::*, u8x16, u8x64};

/// Checks that are updated together.
pub(super) const LANES: usize = 64;

/// Fixed-point steps in an LLR of 1.
pub(super) const STEPS_PER_LLR: f32 = 5.0;

/// The strongest message from a check. The difference of two still fits a byte.
pub(super) const MAX_MESSAGE: i8 = 63;

/// The strongest channel value: one check can always overrule it.
pub(super) const MAX_CHANNEL: i8 = MAX_MESSAGE - 1;

/// The belief in a bit that is known to be 0, which leaves a check as it would be without it.
pub(super) const KNOWN_ZERO: i8 = i8::MAX;

/// `ln(1 + exp(-x))`, in steps.
const CORRECTION: [u8; 16] = [3, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0];

/// The same for the third input, which counts as two steps weaker than it is.
const THIRD_CORRECTION: [u8; 16] = [5, 4, 3, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1, 0, 0];

/// A byte for each of [`LANES`] checks, on a cache line of its own.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes(pub [i8; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0; LANES]);

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> i8x64<S> {
        i8x64::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, vector: i8x64<S>) {
        vector.store_array(&mut self.0);
    }
}

/// What the checks have heard from their bits so far.
pub(super) struct Inputs<S: Simd> {
    /// Negative where an odd number of inputs were.
    parity: i8x64<S>,
    /// The three smallest magnitudes, in rising order.
    weakest: [u8x64<S>; 3],
}

impl<S: Simd> Inputs<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { parity: i8x64::splat(simd, 0), weakest: [u8x64::splat(simd, u8::MAX); 3] }
    }

    #[inline(always)]
    pub fn add(&mut self, var_to_check: i8x64<S>) {
        let [first, second, third] = self.weakest;
        let magnitude = var_to_check.unsigned_abs();
        self.parity ^= var_to_check;
        self.weakest = [
            first.min(magnitude),
            second.min(first.max(magnitude)),
            third.min(second.max(magnitude)),
        ];
    }

    /// The answers of the first `checks` lanes. The other lanes answer 0.
    #[inline(always)]
    pub fn replies(self, checks: usize) -> Replies<S> {
        let simd = self.parity.simd;
        let [first, second, third] = self.weakest;
        let to_first = box_plus(second, third, THIRD_CORRECTION);
        let to_second = box_plus(first, third, THIRD_CORRECTION);
        let to_others = box_plus(first.min(to_first), first.max(to_first), CORRECTION);
        let limit = Lanes::load(&LIMITS[checks], simd).cast_unsigned();
        // Left to itself, the optimiser limits and signs the chosen answer at every edge instead.
        let [to_first, to_second, to_others] = std::hint::black_box([
            with_sign_of(to_first.min(limit).cast_signed(), self.parity),
            with_sign_of(to_second.min(limit).cast_signed(), self.parity),
            with_sign_of(to_others.min(limit).cast_signed(), self.parity),
        ]);
        Replies { first, second, to_first, to_second, to_others }
    }
}

/// Entry `i` has [`MAX_MESSAGE`] in its first `i` lanes and 0 in the rest.
static LIMITS: [Lanes; LANES + 1] = {
    let mut limits = [Lanes::ZERO; LANES + 1];
    let mut i = 0;
    while i < LANES {
        limits[i + 1] = limits[i];
        limits[i + 1].0[i] = MAX_MESSAGE;
        i += 1;
    }
    limits
};

/// The three answers that each check has, signed by the parity of all its inputs.
pub(super) struct Replies<S: Simd> {
    first: u8x64<S>,
    second: u8x64<S>,
    to_first: i8x64<S>,
    to_second: i8x64<S>,
    to_others: i8x64<S>,
}

impl<S: Simd> Replies<S> {
    /// The message for the bits that sent `var_to_check`.
    #[inline(always)]
    pub fn to(&self, var_to_check: i8x64<S>) -> i8x64<S> {
        let magnitude = var_to_check.unsigned_abs();
        let reply = magnitude.simd_eq(self.second).select(self.to_second, self.to_others);
        let reply = magnitude.simd_eq(self.first).select(self.to_first, reply);
        with_sign_of(reply, var_to_check)
    }
}

/// Swaps a belief's term `old` for `new`, and returns the belief and the term to remember.
///
/// When the belief saturates, only the part of the change that fitted is remembered. A belief so
/// stays exactly the sum of its terms; taking out more than went in is what gives saturating
/// decoders their error floor.
#[inline(always)]
pub(super) fn replace_term<S: Simd>(
    belief: i8x64<S>,
    old: i8x64<S>,
    new: i8x64<S>,
) -> (i8x64<S>, i8x64<S>) {
    let updated = belief.saturating_add(new - old);
    (updated, updated - (belief - old))
}

/// [`replace_term`] for one bit, in place.
#[inline(always)]
pub(super) fn replace_one_term(belief: &mut i8, term: &mut i8, new: i8) {
    let updated = belief.saturating_add(new.wrapping_sub(*term));
    *term = updated.wrapping_sub(belief.wrapping_sub(*term));
    *belief = updated;
}

/// Whether checks hold for the signs of their bits' beliefs.
pub(super) struct Syndrome<S: Simd> {
    parity: i8x64<S>,
    /// Zero where some belief is.
    least: u8x64<S>,
}

impl<S: Simd> Syndrome<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { parity: i8x64::splat(simd, 0), least: u8x64::splat(simd, u8::MAX) }
    }

    #[inline(always)]
    pub fn add(&mut self, beliefs: i8x64<S>) {
        self.parity ^= beliefs;
        self.least = self.least.min(beliefs.cast_unsigned());
    }

    /// How many of the first `checks` lanes fail. A check on an undecided bit does, or erased
    /// input would pass for the all-zero codeword.
    #[inline(always)]
    pub fn unsatisfied(self, checks: usize) -> u32 {
        let failed: mask8x64<S> = self.parity.simd_lt(0) | self.least.simd_eq(0);
        (failed.to_bitmask() << (LANES - checks)).count_ones()
    }
}

/// `a ⊞ b` for magnitudes `a <= b`.
#[inline(always)]
fn box_plus<S: Simd>(a: u8x64<S>, b: u8x64<S>, correction: [u8; 16]) -> u8x64<S> {
    let table = u8x64::block_splat(u8x16::load_array(a.simd, correction));
    a.saturating_sub(table.swizzle_dyn_within_blocks((b - a).min(15)))
}

/// `value`, negated where `sign` is negative.
#[inline(always)]
fn with_sign_of<S: Simd>(value: i8x64<S>, sign: i8x64<S>) -> i8x64<S> {
    sign.simd_lt(0).select(-value, value)
}
