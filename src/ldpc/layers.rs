//! The layers of a code with an accumulator, from which the receiver reads phase slips.

use super::Code;
use super::code::CheckSchedule;
use super::matrix::SparseMatrix;

/// A code laid out as DVB-S2's are: groups of `lift` information bits, and then the parity bits.
///
/// Check `i` of layer `l` reads parity bit `i·count + l`, the one before it, and a bit of each of
/// the layer's few groups.
#[derive(Clone, Copy)]
pub(crate) struct Layers<'a> {
    matrix: &'a SparseMatrix,
    /// The checks in a layer, and the bits in a group.
    pub lift: usize,
    pub count: usize,
}

impl Layers<'_> {
    /// The groups of a codeword, parity bits included.
    pub fn groups(&self) -> usize {
        self.matrix.column_count() / self.lift
    }

    pub fn information_groups(&self) -> usize {
        self.groups() - self.count
    }

    /// The information bits in the first check of `layer`. Each later check reads the next bit of
    /// the same groups, and goes round at their ends.
    pub fn first_bits(&self, layer: usize) -> impl Iterator<Item = usize> {
        let information_bits = self.information_groups() * self.lift;
        let bits = self.matrix.row(layer).iter().map(|&bit| bit as usize);
        bits.filter(move |&bit| bit < information_bits)
    }
}

impl Code {
    /// The layers, if the code is made of circulants and an accumulator.
    pub(crate) fn layers(&self) -> Option<Layers<'_>> {
        let CheckSchedule::Cyclic(schedule) = &self.schedule else { return None };
        let lift = schedule.lift_with_accumulator()?;
        Some(Layers { matrix: &self.matrix, lift, count: self.checks() / lift })
    }
}
