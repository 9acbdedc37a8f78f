//! The decoder's arithmetic one value at a time, in `i32` and codeword order.
//!
//! It knows nothing of lanes, mirrors or transposes, and the decoder must match it exactly.

use crate::ldpc::check_node::{LANES, MAX_CHANNEL, MAX_MESSAGE, STEPS_PER_LLR};
use crate::ldpc::matrix::{QuasiCyclic, SparseMatrix};

pub fn quantise(llr: f32) -> i32 {
    let most = f32::from(MAX_CHANNEL);
    if llr.is_finite() {
        (llr * STEPS_PER_LLR).clamp(-most, most).round_ties_even() as i32
    } else {
        0
    }
}

/// `ln(1 + exp(-x))`, in steps.
fn correction(steps: i32) -> i32 {
    ((-steps as f32 / STEPS_PER_LLR).exp().ln_1p() * STEPS_PER_LLR).round() as i32
}

/// What a check answers to each of its inputs.
pub fn replies(inputs: &[i32]) -> Vec<i32> {
    let mut magnitudes: Vec<i32> = inputs.iter().map(|input| input.abs()).chain([255; 3]).collect();
    magnitudes.sort_unstable();
    let (first, second, third) = (magnitudes[0], magnitudes[1], magnitudes[2]);
    let to_first = (second - correction(third - second - 2)).max(0);
    let to_strong =
        first.min(to_first) - correction((first - to_first).abs()) + correction(first + to_first);
    let most = i32::from(MAX_MESSAGE);
    let negatives = inputs.iter().filter(|&&input| input < 0).count();
    let reply = |&input: &i32| {
        let magnitude = (to_first.min(most) - (input.abs() - first)).max(to_strong.clamp(0, most));
        if (negatives - usize::from(input < 0)) % 2 == 1 { -magnitude } else { magnitude }
    };
    inputs.iter().map(reply).collect()
}

pub struct Model<'a> {
    matrix: &'a SparseMatrix,
    /// The checks of each group.
    pub groups: Vec<Vec<usize>>,
    pub beliefs: Vec<i32>,
    check_to_var: Vec<Vec<i32>>,
}

impl<'a> Model<'a> {
    /// Grouped by layer if the matrix has a `structure`, and otherwise by falling degree.
    pub fn new(matrix: &'a SparseMatrix, structure: Option<&QuasiCyclic>, beliefs: &[i8]) -> Self {
        let checks = (0..matrix.row_count()).filter(|&check| !matrix.row(check).is_empty());
        let mut checks: Vec<usize> = checks.collect();
        let layer = |check: usize| structure.map_or(0, |structure| check % structure.layers.len());
        match structure {
            Some(_) => checks.sort_by_key(|&check| layer(check)),
            None => checks.sort_by_key(|&check| std::cmp::Reverse(matrix.row(check).len())),
        }
        let layers = checks.chunk_by(|&a, &b| layer(a) == layer(b));
        Self {
            matrix,
            groups: layers.flat_map(|layer| layer.chunks(LANES)).map(Vec::from).collect(),
            beliefs: beliefs.iter().map(|&belief| belief.into()).collect(),
            check_to_var: matrix.rows().map(|row| vec![0; row.len()]).collect(),
        }
    }

    pub fn update(&mut self, group: usize) {
        let saturate = |value: i32| value.clamp(i8::MIN.into(), i8::MAX.into());
        let mut answers = Vec::new();
        for &check in &self.groups[group] {
            let edges = self.matrix.row(check).iter().zip(&self.check_to_var[check]);
            let inputs = edges.map(|(&bit, old)| saturate(self.beliefs[bit as usize] - old));
            let replies = replies(&inputs.collect::<Vec<_>>()).into_iter().enumerate();
            answers.extend(replies.map(|(edge, reply)| (edge, check, reply)));
        }
        // The order matters only when a bit that is in two of the checks saturates.
        answers.sort_by_key(|&(edge, ..)| edge);
        for (edge, check, reply) in answers {
            let belief = &mut self.beliefs[self.matrix.row(check)[edge] as usize];
            let message = &mut self.check_to_var[check][edge];
            let change = saturate(*belief + reply - *message) - *belief;
            *belief += change;
            *message += change;
        }
    }

    pub fn unsatisfied(&self, group: usize) -> u32 {
        let sign = |&bit: &u32| self.beliefs[bit as usize].signum();
        let fails = |&&check: &&usize| self.matrix.row(check).iter().map(sign).product::<i32>() < 1;
        self.groups[group].iter().filter(fails).count() as u32
    }
}
