//! Parity-check matrices: sparse ones, and those made of circulants.

/// A binary matrix, as the columns of each row's ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct SparseMatrix {
    columns: usize,
    row_starts: Vec<u32>,
    ones: Vec<u32>,
}

impl SparseMatrix {
    /// A matrix with no rows yet.
    pub fn new(columns: usize) -> Self {
        Self { columns, row_starts: vec![0], ones: Vec::new() }
    }

    pub fn push_row(&mut self, ones: impl IntoIterator<Item = u32>) {
        self.ones.extend(ones);
        self.row_starts.push(self.ones.len() as u32);
    }

    pub fn column_count(&self) -> usize {
        self.columns
    }

    pub fn row_count(&self) -> usize {
        self.row_starts.len() - 1
    }

    pub fn edge_count(&self) -> usize {
        self.ones.len()
    }

    pub fn empty_column_count(&self) -> usize {
        let mut is_empty = vec![true; self.columns];
        for &column in &self.ones {
            is_empty[column as usize] = false;
        }
        is_empty.into_iter().filter(|&is_empty| is_empty).count()
    }

    pub fn row(&self, row: usize) -> &[u32] {
        &self.ones[self.row_starts[row] as usize..self.row_starts[row + 1] as usize]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.row_count()).map(|row| self.row(row))
    }

    /// The sum modulo 2 of the `bits` that `row` checks.
    pub fn parity(&self, row: usize, bits: &[u8]) -> u8 {
        self.row(row).iter().fold(0, |sum, &column| sum ^ bits[column as usize])
    }

    /// The transpose, with each row in rising order.
    pub fn transposed(&self) -> Self {
        let mut row_starts = vec![0; self.columns + 1];
        for &column in &self.ones {
            row_starts[column as usize + 1] += 1;
        }
        for column in 0..self.columns {
            row_starts[column + 1] += row_starts[column];
        }
        let mut next = row_starts.clone();
        let mut ones = vec![0; self.ones.len()];
        for (row, columns) in self.rows().enumerate() {
            for &column in columns {
                ones[next[column as usize] as usize] = row as u32;
                next[column as usize] += 1;
            }
        }
        Self { columns: self.row_count(), row_starts, ones }
    }

    pub fn memory_bytes(&self) -> usize {
        (self.row_starts.capacity() + self.ones.capacity()) * size_of::<u32>()
    }
}

/// A shifted identity matrix: check `i` of its layer reads bit `(i + shift) % lift` of `block`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Circulant {
    pub block: usize,
    pub shift: usize,
}

/// A matrix of `lift` × `lift` circulants, in layers of `lift` checks and blocks of `lift` bits.
#[derive(Debug)]
pub(super) struct QuasiCyclic {
    pub lift: usize,
    pub blocks: usize,
    pub layers: Vec<Vec<Circulant>>,
    /// Whether the last blocks, one a layer, are an accumulator's parity bits, as in DVB-S2.
    ///
    /// They are sent interleaved, a bit of each block in turn, and check `j` in that order also
    /// reads parity bits `j` and `j - 1`. `layers` leaves those two out.
    pub accumulator: bool,
}

impl QuasiCyclic {
    pub fn expand(&self) -> SparseMatrix {
        let Self { lift, blocks, ref layers, accumulator } = *self;
        let mut matrix = SparseMatrix::new(blocks * lift);
        for i in 0..lift {
            for layer in layers {
                let check = matrix.row_count();
                let parity = accumulator.then(|| {
                    let first = (blocks - layers.len()) * lift;
                    first + check.saturating_sub(1)..=first + check
                });
                let bits = layer.iter().map(|c| c.block * lift + (i + c.shift) % lift);
                matrix.push_row(bits.chain(parity.into_iter().flatten()).map(|bit| bit as u32));
            }
        }
        matrix
    }
}
