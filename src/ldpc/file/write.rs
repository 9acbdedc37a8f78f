//! Writing a matrix as an alist.

use std::io::{self, Write};

use crate::ldpc::Code;
use crate::ldpc::matrix::SparseMatrix;

impl Code {
    /// Writes the parity-check matrix as an alist in MacKay's first form: the bits come first,
    /// and zeros pad each list. It makes many small writes.
    ///
    /// An alist cannot say that bits are [punctured](Self::punctured). They are its last columns.
    pub fn write_alist(&self, mut out: impl Write) -> io::Result<()> {
        let by_bit = self.matrix.transposed();
        // This sorts each check's list.
        let by_check = by_bit.transposed();
        let sides = [&by_bit, &by_check];
        let largest = |side: &SparseMatrix| side.rows().map(<[u32]>::len).max().unwrap_or(0);
        write_line(&mut out, sides.map(SparseMatrix::row_count))?;
        write_line(&mut out, sides.map(largest))?;
        for side in sides {
            write_line(&mut out, side.rows().map(<[u32]>::len))?;
        }
        for side in sides {
            let width = largest(side);
            for list in side.rows() {
                let numbers = list.iter().map(|&index| index as usize + 1);
                write_line(&mut out, numbers.chain(std::iter::repeat(0)).take(width))?;
            }
        }
        out.flush()
    }
}

fn write_line(out: &mut impl Write, numbers: impl IntoIterator<Item = usize>) -> io::Result<()> {
    for (index, number) in numbers.into_iter().enumerate() {
        write!(out, "{}{number}", if index > 0 { " " } else { "" })?;
    }
    writeln!(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alist(code: &Code) -> Vec<u8> {
        let mut text = Vec::new();
        code.write_alist(&mut text).unwrap();
        text
    }

    #[test]
    fn lists_are_counted_from_one_and_padded() {
        let code = Code::parse(b"4 2 1\n0 0 0 -1\n-1 -1 0 0\n").unwrap();
        assert_eq!(alist(&code), b"4 2\n2 3\n1 1 2 1\n3 2\n1 0\n1 0\n1 2\n2 0\n1 2 3\n3 4 0\n");
    }

    #[test]
    fn a_written_code_encodes_as_the_built_in_one() {
        for name in ["regular-4000", "dvbs2-1/2-short"] {
            let code = Code::builtin(name).unwrap();
            let information: Vec<u8> = (0..code.k()).map(|i| (i * i / 7 % 2) as u8).collect();
            let read = Code::parse(&alist(&code)).unwrap();
            assert_eq!(read.encode(&information).unwrap(), code.encode(&information).unwrap());
        }
    }
}
