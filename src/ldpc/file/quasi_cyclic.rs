//! A base matrix: `columns rows lift`, then a line of shifts for each row, with -1 for a block of
//! zeros, and perhaps a last line with 1 for each block that is sent and 0 for each punctured one.

use super::text::{Numbers, malformed};
use crate::ldpc::matrix::{Circulant, QuasiCyclic};
use crate::ldpc::{CodeError, CodeLimits};

/// The matrix with its punctured blocks moved to the end, and their number.
pub(super) fn parse(
    mut numbers: Numbers,
    limits: &CodeLimits,
) -> Result<(QuasiCyclic, usize), CodeError> {
    let blocks = numbers.read_count("a number of columns", 1, u32::MAX)?;
    let rows = numbers.read_count("a number of rows", 1, u32::MAX)?;
    let lift = u64::from(numbers.read_count("a lifting size", 1, u32::MAX)?);
    limits.admit_shape(u64::from(blocks) * lift, u64::from(rows) * lift)?;
    let blocks = blocks as usize;

    let mut layers = Vec::new();
    let mut edges = 0;
    for _ in 0..rows {
        expect_row(&numbers, blocks, "shifts")?;
        let mut layer = Vec::new();
        for block in 0..blocks {
            // Standards give one table for several lifting sizes, to be taken modulo each.
            if let Ok(shift) = u64::try_from(numbers.read("a shift", -1..=u32::MAX.into())?) {
                layer.push(Circulant { block, shift: (shift % lift) as usize });
            }
        }
        edges += layer.len() as u64 * lift;
        limits.admit_weight(edges, layer.len() as u64)?;
        layers.push(layer);
    }

    let mut punctured = 0;
    if !numbers.is_finished() {
        expect_row(&numbers, blocks, "puncturing flags")?;
        let flags = (0..blocks).map(|_| numbers.read_count("a puncturing flag", 0, 1));
        punctured = move_punctured_last(&mut layers, &flags.collect::<Result<Vec<_>, _>>()?);
    }
    numbers.expect_end()?;
    Ok((QuasiCyclic { lift: lift as usize, blocks, layers, accumulator: false }, punctured))
}

fn expect_row(numbers: &Numbers, blocks: usize, what: &str) -> Result<(), CodeError> {
    match numbers.next_line() {
        Some((_, count)) if count == blocks => Ok(()),
        Some((line, count)) => {
            Err(malformed(line, format!("expected {blocks} {what}, found {count}")))
        }
        None => Err(numbers.error(format!("the file ends where a row of {what} should follow"))),
    }
}

fn move_punctured_last(layers: &mut [Vec<Circulant>], is_sent: &[u32]) -> usize {
    let mut order: Vec<usize> = (0..is_sent.len()).collect();
    order.sort_by_key(|&block| is_sent[block] == 0);
    let mut moved_to = vec![0; order.len()];
    for (place, &block) in order.iter().enumerate() {
        moved_to[block] = place;
    }
    for circulant in layers.iter_mut().flatten() {
        circulant.block = moved_to[circulant.block];
    }
    is_sent.iter().filter(|&&flag| flag == 0).count()
}
