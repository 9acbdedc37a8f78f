//! MacKay's alist: the sizes, the largest degrees, every degree, and then the matrix twice, as
//! the checks of each bit and as the bits of each check, counted from 1.
//!
//! The form for larger fields adds the field's size to the first line, and an element to each
//! entry of a list. Binary codes are found in it too, with or without those elements.

use super::text::Numbers;
use crate::ldpc::matrix::SparseMatrix;
use crate::ldpc::{CodeError, CodeLimits};

/// The bits or the checks. Some files have the checks first, and there are fewer of them.
struct AlistSide {
    name: &'static str,
    count: u32,
    degrees: Vec<u32>,
    /// The file states its field, so an element may follow each entry.
    has_field: bool,
}

pub(super) fn parse(mut numbers: Numbers, limits: &CodeLimits) -> Result<SparseMatrix, CodeError> {
    let first_count = numbers.read_count("a size", 1, u32::MAX)?;
    let second_count = numbers.read_count("a size", 1, u32::MAX)?;
    let has_field = numbers.line_goes_on();
    if has_field && let size @ (1 | 3..) = numbers.read_count("a field's size", 1, u32::MAX)? {
        return Err(numbers.error(format!(
            "this is an alist over GF({size}), and only binary codes are supported \
             (as a quasi-cyclic matrix, it would have {first_count} shifts on the next line)"
        )));
    }
    let bits_first = first_count >= second_count;
    let (bits, checks) = (first_count.max(second_count), first_count.min(second_count));
    limits.admit_shape(bits.into(), checks.into())?;

    let first_max = numbers.read_count("a largest degree", 1, u32::MAX)?.min(second_count);
    let second_max = numbers.read_count("a largest degree", 1, u32::MAX)?.min(first_count);
    let names = if bits_first { ["bit", "check"] } else { ["check", "bit"] };
    let first = AlistSide::read(&mut numbers, names[0], first_count, first_max, has_field)?;
    let second = AlistSide::read(&mut numbers, names[1], second_count, second_max, has_field)?;
    if first.edges() != second.edges() {
        let [(a, a_sum), (b, b_sum)] = [&first, &second].map(|side| (side.name, side.edges()));
        let reason = format!("the {a} degrees add up to {a_sum}, but the {b} degrees to {b_sum}");
        return Err(numbers.error(reason));
    }
    let check_degrees = if bits_first { &second.degrees } else { &first.degrees };
    limits.admit_weight(first.edges(), check_degrees.iter().max().map_or(0, |&d| d.into()))?;

    let mut list = Vec::new();
    let mut by_first = SparseMatrix::new(second.count as usize);
    for index in 0..first.degrees.len() {
        first.read_list(&mut numbers, index, &second, &mut list)?;
        by_first.push_row(list.iter().copied());
    }
    let by_second = by_first.transposed();
    for (index, expected) in by_second.rows().enumerate() {
        second.read_list(&mut numbers, index, &first, &mut list)?;
        if list != expected {
            let (own, other, number) = (second.name, first.name, index + 1);
            let reason = format!("the list of {own} {number} disagrees with the {other}s' lists");
            return Err(numbers.error(reason));
        }
    }
    numbers.skip_zeros();
    numbers.expect_end()?;
    Ok(if bits_first { by_second } else { by_first })
}

impl AlistSide {
    fn read(
        numbers: &mut Numbers,
        name: &'static str,
        count: u32,
        max_degree: u32,
        has_field: bool,
    ) -> Result<Self, CodeError> {
        let what = format!("a {name}'s degree");
        let mut degrees = Vec::new();
        for _ in 0..count {
            degrees.push(numbers.read_count(&what, 0, max_degree)?);
        }
        if numbers.line_goes_on() {
            return Err(numbers.error(format!("the {count} {name} degrees end within this line")));
        }
        Ok(Self { name, count, degrees, has_field })
    }

    fn edges(&self) -> u64 {
        self.degrees.iter().copied().map(u64::from).sum()
    }

    /// Reads the line of this side's member `index` into `list`, sorted and counted from 0.
    fn read_list(
        &self,
        numbers: &mut Numbers,
        index: usize,
        other: &AlistSide,
        list: &mut Vec<u32>,
    ) -> Result<(), CodeError> {
        let (name, number, degree) = (self.name, index + 1, self.degrees[index] as usize);
        let what = if other.name == "bit" { "a bit's number" } else { "a check's number" };
        list.clear();
        if degree == 0 {
            return Ok(());
        }
        numbers.skip_zeros();
        let longest = if self.has_field { 2 * degree } else { degree };
        while list.is_empty() || (numbers.line_goes_on() && list.len() <= longest) {
            list.extend(numbers.read_count(what, 0, other.count)?.checked_sub(1));
        }
        // Every element is 1, which was counted from 0 with the rest.
        if self.has_field && list.len() == longest && list.chunks(2).all(|pair| pair[1] == 0) {
            *list = list.iter().step_by(2).copied().collect();
        }
        if list.len() != degree {
            let listed = if list.len() < degree { "fewer" } else { "more" };
            let reason = format!("{name} {number} has degree {degree}, but lists {listed}");
            return Err(numbers.error(reason));
        }
        list.sort_unstable();
        match list.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => {
                Err(numbers.error(format!("{} {} is listed twice", other.name, pair[0] + 1)))
            }
            None => Ok(()),
        }
    }
}
