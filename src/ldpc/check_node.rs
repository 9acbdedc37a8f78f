//! The decoder's arithmetic, on 64 checks at a time, a byte each.
//!
//! A check applies the sum-product rule to its three least reliable inputs, which all but decide
//! the result: the λ-min algorithm of Guilloud, Boutillon and Danger (2003). On magnitudes,
//!
//! ```text
//! a ⊞ b = min(a, b) - f(|a - b|) + f(a + b),  f(x) = ln(1 + exp(-x))
//! ```
//!
//! and a byte shuffle looks `f` up. The weakest input is answered with `second ⊞ third`, strong
//! ones with `first ⊞ second ⊞ third`, and those in between from a straight line.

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

/// [`CORRECTION`] for the third input. That counts as two steps weaker than it is, to stand for the
/// inputs that are left out.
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

/// The checks' inputs from their bits so far.
pub(super) struct Inputs<S: Simd> {
    /// Each check's sign: negative where an odd number of inputs were.
    parity: i8x64<S>,
    /// The three smallest magnitudes, in rising order, but for the stronger of each pair...
    weakest: [u8x64<S>; 3],
    /// ...of which only the least can be among the three.
    least_stronger: u8x64<S>,
}

impl<S: Simd> Inputs<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let most = u8x64::splat(simd, u8::MAX);
        Self { parity: i8x64::splat(simd, 0), weakest: [most; 3], least_stronger: most }
    }

    #[inline(always)]
    pub fn add(&mut self, var_to_check: i8x64<S>) {
        self.parity ^= var_to_check;
        self.rank(var_to_check.unsigned_abs());
    }

    /// Adds two inputs in 8 comparisons, where adding each would take 10.
    #[inline(always)]
    pub fn add_pair(&mut self, a: i8x64<S>, b: i8x64<S>) {
        self.parity ^= a ^ b;
        let (a, b) = (a.unsigned_abs(), b.unsigned_abs());
        self.least_stronger = self.least_stronger.min(a.max(b));
        self.rank(a.min(b));
    }

    #[inline(always)]
    fn rank(&mut self, magnitude: u8x64<S>) {
        let [first, second, third] = self.weakest;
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
        let ([first, second, third], other) = (self.weakest, self.least_stronger);
        let (second, third) = (second.min(other), third.min(second.max(other)));
        let to_first = second.saturating_sub(look_up(THIRD_CORRECTION, third - second));
        let to_others = box_plus(first, to_first);
        let limit = Lanes::load(&LIMITS[checks], simd).cast_unsigned();
        Replies {
            parity: self.parity,
            ceiling: first + to_first.min(limit),
            floor: to_others.min(limit),
        }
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

/// What each check answers.
pub(super) struct Replies<S: Simd> {
    parity: i8x64<S>,
    /// The weakest input plus the answer to it. A stronger input gets that much less...
    ceiling: u8x64<S>,
    /// ...but never less than this, the answer to an input that had no say.
    floor: u8x64<S>,
}

impl<S: Simd> Replies<S> {
    /// The message for the bits that sent `var_to_check`.
    #[inline(always)]
    pub fn to(&self, var_to_check: i8x64<S>) -> i8x64<S> {
        let magnitude = self.ceiling.saturating_sub(var_to_check.unsigned_abs()).max(self.floor);
        let reply = magnitude.cast_signed();
        (self.parity ^ var_to_check).simd_lt(0).select(-reply, reply)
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

/// [`replace_term`] given the `rest` of the belief, if that cannot have saturated. It cannot for
/// a bit in two checks, whose rest is the channel's value and one message.
#[inline(always)]
pub(super) fn add_term<S: Simd>(rest: i8x64<S>, new: i8x64<S>) -> (i8x64<S>, i8x64<S>) {
    let updated = rest.saturating_add(new);
    (updated, updated - rest)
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

/// `a ⊞ b` for magnitudes.
#[inline(always)]
fn box_plus<S: Simd>(a: u8x64<S>, b: u8x64<S>) -> u8x64<S> {
    let (low, high) = (a.min(b), a.max(b));
    low.saturating_sub(look_up(CORRECTION, high - low) - look_up(CORRECTION, a.saturating_add(b)))
}

/// The last entry serves for every index past it.
#[inline(always)]
fn look_up<S: Simd>(table: [u8; 16], index: u8x64<S>) -> u8x64<S> {
    let table = u8x64::block_splat(u8x16::load_array(index.simd, table));
    table.swizzle_dyn_within_blocks(index.min(15))
}
