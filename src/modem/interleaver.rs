//! The order in which a codeword's bits fill the symbols.

use super::FormatError;

/// How a codeword's bits are dealt to symbols. Zeros fill what is left of the last symbol.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interleaver {
    /// Each symbol takes the next bits of the codeword.
    #[default]
    None,
    /// The codeword is cut into one column for each bit of a symbol, as in DVB-S2.
    Columns,
    /// Columns, with the last as a symbol's first bit, as in DVB-S2's 8PSK 3/5.
    ColumnsReversed,
    /// Columns, with column `order[i]` as a symbol's `i`th bit, as in DVB-S2X. Zeros fill what is
    /// left of the last column.
    ColumnOrder(Vec<u8>),
    /// The `i`th bit sent is bit `permutation[i]` of the codeword.
    Permutation(Vec<u32>),
}

impl Interleaver {
    /// Checks that this interleaver fits a codeword of `n` bits.
    pub(crate) fn check(&self, n: usize, bits_per_symbol: usize) -> Result<(), FormatError> {
        let invalid = |reason: String| Err(FormatError::Interleaver(reason));
        match self {
            Self::Columns | Self::ColumnsReversed if !n.is_multiple_of(bits_per_symbol) => {
                invalid(format!("{n} bits do not make {bits_per_symbol} equal columns"))
            }
            Self::ColumnOrder(order)
                if order.len() != bits_per_symbol
                    || (0..bits_per_symbol as u8).any(|column| !order.contains(&column)) =>
            {
                invalid(format!("{order:?} is not an order of {bits_per_symbol} columns"))
            }
            Self::Permutation(order) if order.len() != n => {
                invalid(format!("{} entries for a codeword of {n} bits", order.len()))
            }
            Self::Permutation(order) => {
                let mut seen = vec![false; n];
                for &bit in order {
                    if seen.get_mut(bit as usize).is_none_or(|seen| std::mem::replace(seen, true)) {
                        return invalid(format!("{bit} is repeated, or not below {n}"));
                    }
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Deals values in codeword order to planes. Filler bits get `T::default()`.
    pub(crate) fn to_planes<T: Copy + Default>(
        &self,
        codeword: &[T],
        bits: usize,
        planes: &mut [T],
    ) {
        let symbols = planes.len() / bits;
        if *self == Self::None && bits == 2 && codeword.len() == planes.len() {
            // A fixed stride lets the compiler use shuffles.
            let (first, second) = planes.split_at_mut(symbols);
            for ((a, b), pair) in first.iter_mut().zip(second).zip(codeword.as_chunks::<2>().0) {
                [*a, *b] = *pair;
            }
            return;
        }
        for (bit, plane) in planes.chunks_exact_mut(symbols).enumerate() {
            if let Some(column) = self.column(bit, bits) {
                let column = codeword.chunks(symbols).nth(column).unwrap_or_default();
                let (values, filler) = plane.split_at_mut(column.len());
                values.copy_from_slice(column);
                filler.fill(T::default());
                continue;
            }
            plane[symbols - 1] = T::default();
            for (value, sent) in plane.iter_mut().zip((bit..codeword.len()).step_by(bits)) {
                *value = codeword[self.source(sent)];
            }
        }
    }

    /// Undoes [`to_planes`](Self::to_planes).
    pub(crate) fn to_codeword<T: Copy>(&self, planes: &[T], bits: usize, codeword: &mut [T]) {
        let symbols = planes.len() / bits;
        if *self == Self::None && bits == 2 && codeword.len() == planes.len() {
            let (first, second) = planes.split_at(symbols);
            for ((a, b), pair) in first.iter().zip(second).zip(codeword.as_chunks_mut::<2>().0) {
                *pair = [*a, *b];
            }
            return;
        }
        for (bit, plane) in planes.chunks_exact(symbols).enumerate() {
            if let Some(column) = self.column(bit, bits) {
                let column = codeword.chunks_mut(symbols).nth(column).unwrap_or_default();
                column.copy_from_slice(&plane[..column.len()]);
                continue;
            }
            for (value, sent) in plane.iter().zip((bit..codeword.len()).step_by(bits)) {
                codeword[self.source(sent)] = *value;
            }
        }
    }

    /// The column that supplies a symbol's `bit`, if this interleaver has columns.
    fn column(&self, bit: usize, bits: usize) -> Option<usize> {
        match self {
            Self::Columns => Some(bit),
            Self::ColumnsReversed => Some(bits - 1 - bit),
            Self::ColumnOrder(order) => Some(order[bit].into()),
            Self::None | Self::Permutation(_) => None,
        }
    }

    /// Where in the codeword the `sent`th bit comes from, if this interleaver has no columns.
    fn source(&self, sent: usize) -> usize {
        match self {
            Self::Permutation(order) => order[sent] as usize,
            _ => sent,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_reach_their_planes_and_come_back() {
        let cases: [(Interleaver, usize, usize, [u8; 6]); 8] = [
            (Interleaver::None, 6, 2, [1, 3, 5, 2, 4, 6]),
            (Interleaver::None, 5, 2, [1, 3, 5, 2, 4, 0]),
            (Interleaver::None, 4, 3, [1, 4, 2, 0, 3, 0]),
            (Interleaver::Columns, 6, 3, [1, 2, 3, 4, 5, 6]),
            (Interleaver::ColumnsReversed, 6, 3, [5, 6, 3, 4, 1, 2]),
            (Interleaver::ColumnOrder(vec![2, 0, 1]), 5, 3, [5, 0, 1, 2, 3, 4]),
            (Interleaver::ColumnOrder(vec![1, 2, 0]), 4, 3, [3, 4, 0, 0, 1, 2]),
            (Interleaver::Permutation(vec![5, 0, 4, 1, 3, 2]), 6, 2, [6, 5, 4, 1, 2, 3]),
        ];
        for (interleaver, n, bits, expected) in cases {
            let codeword: Vec<u8> = (1..=n as u8).collect();
            let (mut planes, mut back) = ([99; 6], vec![99; n]);
            interleaver.check(n, bits).unwrap();
            interleaver.to_planes(&codeword, bits, &mut planes);
            assert_eq!(planes, expected, "{interleaver:?}");
            interleaver.to_codeword(&planes, bits, &mut back);
            assert_eq!(back, codeword, "{interleaver:?}");
        }
    }

    #[test]
    fn misfits_are_refused() {
        assert!(Interleaver::Columns.check(7, 2).is_err());
        for order in [vec![0, 1], vec![0, 1, 1], vec![0, 1, 3]] {
            let columns = order.iter().map(|&column| column as u8).collect();
            assert!(Interleaver::ColumnOrder(columns).check(6, 3).is_err());
            assert!(Interleaver::Permutation(order).check(3, 1).is_err());
        }
    }
}
