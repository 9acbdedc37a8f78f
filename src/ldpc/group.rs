//! The update of one group of a quasi-cyclic code's checks, which is the decoder's inner loop.

use fearless_simd::{i8x64, prelude::*};

use super::check_node::{Inputs, LANES, Lanes, Replies, add_term, replace_term};

/// The mirror of an edge whose beliefs have no copy.
pub(super) const NOWHERE: u32 = 0;

/// Where the beliefs are that a group reads through one circulant, and where their copy is.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub at: u32,
    pub mirror: u32,
}

impl Edge {
    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S, beliefs: &[i8]) -> i8x64<S> {
        i8x64::from_slice(simd, &beliefs[self.at as usize..self.at as usize + LANES])
    }
}

/// One group's update. With `FRESH`, the old messages count as 0.
#[derive(Clone, Copy)]
pub(super) struct GroupUpdate<'a, const FRESH: bool> {
    pub edges: &'a [Edge],
    pub checks: usize,
    /// Whether the last two edges are an accumulator's, whose bits are in no third check.
    pub has_chain: bool,
    /// The lift, if each store goes to three copies of a short block.
    pub short_lift: Option<u32>,
}

impl<const FRESH: bool> GroupUpdate<'_, FRESH> {
    /// Updates the group. `var_to_check` is scratch.
    #[inline(always)]
    pub fn run<S: Simd>(
        self,
        simd: S,
        beliefs: &mut [i8],
        messages: &mut [Lanes],
        var_to_check: &mut [Lanes],
    ) {
        let degree = self.edges.len();
        let (messages, var_to_check) = (&mut messages[..degree], &mut var_to_check[..degree]);
        let replies = self.listen(simd, beliefs, messages, var_to_check);
        // Each arm has a count of its own, so that a constant degree unrolls both.
        if self.has_chain {
            self.answer(simd, &replies, beliefs, &mut messages[..degree - 2], var_to_check);
            for edge in [degree - 2, degree - 1] {
                let input = var_to_check[edge].load(simd);
                let (belief, reply) = add_term(input, replies.to(input));
                messages[edge].store(reply);
                store(belief, beliefs, self.edges[edge].at);
            }
        } else {
            self.answer(simd, &replies, beliefs, messages, var_to_check);
        }
    }

    /// Writes what each bit says to its check into `var_to_check`.
    #[inline(always)]
    fn listen<S: Simd>(
        self,
        simd: S,
        beliefs: &[i8],
        messages: &[Lanes],
        var_to_check: &mut [Lanes],
    ) -> Replies<S> {
        let mut inputs = Inputs::new(simd);
        // Pairs take one more vector of state, for which only the widest level has the registers.
        let paired = if S::i8s::LEN == LANES { self.edges.len() / 2 * 2 } else { 0 };
        let (edges, pairs) =
            (self.edges[..paired].as_chunks::<2>().0, var_to_check.as_chunks_mut::<2>().0);
        for ((edges, messages), pair) in edges.iter().zip(messages.as_chunks::<2>().0).zip(pairs) {
            let a = edges[0].load(simd, beliefs).saturating_sub(Self::old(simd, &messages[0]));
            let b = edges[1].load(simd, beliefs).saturating_sub(Self::old(simd, &messages[1]));
            inputs.add_pair(a, b);
            pair[0].store(a);
            pair[1].store(b);
        }
        let singles = self.edges[paired..].iter().zip(&messages[paired..]);
        for ((edge, message), kept) in singles.zip(&mut var_to_check[paired..]) {
            let input = edge.load(simd, beliefs).saturating_sub(Self::old(simd, message));
            inputs.add(input);
            kept.store(input);
        }
        inputs.replies(self.checks)
    }

    /// Renews `messages`, which are those of the first edges, and their beliefs.
    #[inline(always)]
    fn answer<S: Simd>(
        self,
        simd: S,
        replies: &Replies<S>,
        beliefs: &mut [i8],
        messages: &mut [Lanes],
        var_to_check: &[Lanes],
    ) {
        for ((message, edge), input) in messages.iter_mut().zip(self.edges).zip(var_to_check) {
            // Loaded again, because a group may reach the same bits through two circulants.
            let (belief, old) = (edge.load(simd, beliefs), Self::old(simd, message));
            let (belief, reply) = replace_term(belief, old, replies.to(input.load(simd)));
            message.store(reply);
            if let Some(lift) = self.short_lift {
                // In rising order, so that each store covers the idle lanes of the one before.
                for at in [edge.at - lift, edge.at, edge.at + lift] {
                    store(belief, beliefs, at);
                }
                continue;
            }
            store(belief, beliefs, edge.at);
            // The pattern repeats with every iteration, so this branch is cheaper than the store.
            if edge.mirror != NOWHERE {
                store(belief, beliefs, edge.mirror);
            }
        }
    }

    #[inline(always)]
    fn old<S: Simd>(simd: S, message: &Lanes) -> i8x64<S> {
        if FRESH { i8x64::splat(simd, 0) } else { message.load(simd) }
    }
}

#[inline(always)]
fn store<S: Simd>(vector: i8x64<S>, beliefs: &mut [i8], at: u32) {
    vector.store_slice(&mut beliefs[at as usize..at as usize + LANES]);
}
