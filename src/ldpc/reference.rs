//! The sum-product algorithm as the textbooks have it, in `f64`: what the decoder is measured by.

use super::{Code, Progress};

/// Keeps `atanh` finite. It limits a message to an LLR of about 35.
const MAX_PRODUCT: f64 = 1.0 - 1e-15;

/// Decodes n LLRs one check after another, until every check holds or for `max_iterations`.
/// Returns the belief in each bit, punctured ones last.
pub(crate) fn sum_product(code: &Code, llrs: &[f32], max_iterations: u32) -> (Vec<f64>, Progress) {
    let matrix = &code.matrix;
    let mut beliefs: Vec<f64> = llrs.iter().map(|&llr| llr.into()).collect();
    beliefs.resize(matrix.column_count(), 0.0);
    let mut check_to_var: Vec<Vec<f64>> = matrix.rows().map(|row| vec![0.0; row.len()]).collect();
    let mut var_to_check = Vec::new();
    let mut iterations = 0;
    loop {
        let unsatisfied = matrix.rows().filter(|bits| !holds(bits, &beliefs)).count() as u32;
        if unsatisfied == 0 || iterations == max_iterations {
            return (beliefs, Progress { iterations, unsatisfied });
        }
        for (bits, messages) in matrix.rows().zip(&mut check_to_var) {
            var_to_check.clear();
            for (&bit, message) in bits.iter().zip(&*messages) {
                beliefs[bit as usize] -= message;
                var_to_check.push((beliefs[bit as usize] / 2.0).tanh());
            }
            for (i, (&bit, message)) in bits.iter().zip(messages).enumerate() {
                let others: f64 = var_to_check[..i].iter().chain(&var_to_check[i + 1..]).product();
                *message = 2.0 * others.clamp(-MAX_PRODUCT, MAX_PRODUCT).atanh();
                beliefs[bit as usize] += *message;
            }
        }
        iterations += 1;
    }
}

fn holds(bits: &[u32], beliefs: &[f64]) -> bool {
    let beliefs = bits.iter().map(|&bit| beliefs[bit as usize]);
    beliefs.clone().all(|belief| belief.abs() > 0.0)
        && beliefs.filter(|&belief| belief < 0.0).count().is_multiple_of(2)
}
