//! A code: its matrix, its encoder and the order in which the decoder visits its checks.

use std::fmt;

use fearless_simd::{Level, dispatch};

use super::cyclic::CyclicSchedule;
use super::encoder::SystematicEncoder;
use super::matrix::{QuasiCyclic, SparseMatrix};
use super::scattered::ScatteredSchedule;
use super::{CodeError, CodeLimits, EncodeError, structure};

/// A binary linear code, given by a sparse parity-check matrix.
///
/// Bits are unpacked, one a byte. Positions count the bits that are sent, from 0.
pub struct Code {
    /// The punctured columns come last, so a bit's position is also its column.
    pub(super) matrix: SparseMatrix,
    pub(super) schedule: CheckSchedule,
    pub(super) encoder: SystematicEncoder,
    /// The matrix that the encoder solves, if it has more checks than the decoder's.
    subcode: Option<SparseMatrix>,
    sent: usize,
    rank: usize,
}

/// How the checks are laid across the decoder's lanes.
pub(super) enum CheckSchedule {
    Cyclic(CyclicSchedule),
    Scattered(ScatteredSchedule),
}

impl Code {
    /// The code of `matrix` whose last `punctured` bits are not sent.
    pub(super) fn from_matrix(
        matrix: SparseMatrix,
        punctured: usize,
        limits: &CodeLimits,
    ) -> Result<Self, CodeError> {
        let structure = structure::recognise(&matrix).filter(|found| {
            punctured == 0 || !found.accumulator && punctured.is_multiple_of(found.lift)
        });
        Self::new(matrix, structure.as_ref().and_then(CyclicSchedule::new), punctured, limits)
    }

    pub(super) fn from_quasi_cyclic(
        structure: &QuasiCyclic,
        punctured_blocks: usize,
        limits: &CodeLimits,
    ) -> Result<Self, CodeError> {
        let punctured = punctured_blocks * structure.lift;
        Self::new(structure.expand(), CyclicSchedule::new(structure), punctured, limits)
    }

    fn new(
        matrix: SparseMatrix,
        cyclic: Option<CyclicSchedule>,
        punctured: usize,
        limits: &CodeLimits,
    ) -> Result<Self, CodeError> {
        let encoder = match cyclic.as_ref().and_then(CyclicSchedule::lift_with_accumulator) {
            Some(_) if punctured == 0 => SystematicEncoder::with_accumulator(&matrix),
            _ => SystematicEncoder::new(&matrix, punctured, limits)?,
        };
        // Erased input would pass the checks of such a code.
        if encoder.information_positions().len() == matrix.empty_column_count() {
            return Err(CodeError::NoInformation);
        }
        let schedule = match cyclic {
            Some(schedule) => CheckSchedule::Cyclic(schedule),
            None => CheckSchedule::Scattered(ScatteredSchedule::new(&matrix)),
        };
        let sent = matrix.column_count() - punctured;
        let rank = matrix.column_count() - encoder.information_positions().len();
        Ok(Self { matrix, schedule, encoder, subcode: None, sent, rank })
    }

    /// Encodes only to words of `subcode`, whose further checks are too dense to help the decoder.
    pub(super) fn expurgated(self, subcode: SparseMatrix) -> Result<Self, CodeError> {
        let encoder = SystematicEncoder::new(&subcode, self.punctured(), &CodeLimits::default())?;
        Ok(Self { encoder, subcode: Some(subcode), ..self })
    }

    /// The bits sent for a codeword, which leaves out the punctured ones.
    pub fn n(&self) -> usize {
        self.sent
    }

    /// The information bits in a codeword.
    pub fn k(&self) -> usize {
        self.information_positions().len()
    }

    /// The rows of the matrix, dependent ones included.
    pub fn checks(&self) -> usize {
        self.matrix.row_count()
    }

    /// The independent rows of the matrix. A subcode has more parity bits than that.
    pub(crate) fn rank(&self) -> usize {
        self.rank
    }

    /// The columns of the matrix that are not sent.
    pub fn punctured(&self) -> usize {
        self.matrix.column_count() - self.sent
    }

    /// The ones in the matrix.
    pub fn edges(&self) -> usize {
        self.matrix.edge_count()
    }

    /// Where the information bits are in a codeword, in rising order.
    ///
    /// They are the first k bits whenever the rest of the matrix is square and invertible.
    pub fn information_positions(&self) -> &[u32] {
        self.encoder.information_positions()
    }

    /// About how much memory the code holds.
    pub fn memory_bytes(&self) -> usize {
        let schedule = match &self.schedule {
            CheckSchedule::Cyclic(schedule) => schedule.memory_bytes(),
            CheckSchedule::Scattered(schedule) => schedule.memory_bytes(),
        };
        size_of::<Self>() + self.matrix.memory_bytes() + self.encoder.memory_bytes() + schedule
    }

    /// The n bits to send for k bits of `information`.
    pub fn encode(&self, information: &[u8]) -> Result<Vec<u8>, EncodeError> {
        if information.len() != self.k() {
            return Err(EncodeError::WrongLength { expected: self.k(), actual: information.len() });
        }
        if let Some(index) = information.iter().position(|&bit| bit > 1) {
            return Err(EncodeError::NotABit { index, value: information[index] });
        }
        let matrix = self.subcode.as_ref().unwrap_or(&self.matrix);
        let mut codeword = self.encoder.encode(matrix, information);
        codeword.truncate(self.sent);
        Ok(codeword)
    }

    /// How much n soft bits look like a codeword: the sum over checks of `t - t²/2`, where `t`
    /// is the product of the check's `tanh(LLR / 2)`. Checks on a punctured bit add nothing.
    pub(crate) fn soft_syndrome(
        &self,
        simd: Level,
        tanh_half_llr: &[f32],
        scratch: &mut Vec<f32>,
    ) -> f32 {
        assert_eq!(tanh_half_llr.len(), self.sent, "one value for each bit sent");
        match &self.schedule {
            CheckSchedule::Cyclic(schedule) => {
                dispatch!(simd, simd => schedule.soft_syndrome(simd, tanh_half_llr, scratch))
            }
            CheckSchedule::Scattered(_) => self.plain_soft_syndrome(tanh_half_llr),
        }
    }

    pub(super) fn plain_soft_syndrome(&self, tanh_half_llr: &[f32]) -> f32 {
        let soft_bit = |&bit: &u32| tanh_half_llr.get(bit as usize).copied().unwrap_or(0.0);
        let checks = self.matrix.rows().filter(|row| !row.is_empty());
        let products = checks.map(|row| row.iter().map(soft_bit).product::<f32>());
        products.map(|t| f64::from(t - 0.5 * t * t)).sum::<f64>() as f32
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut code = formatter.debug_struct("Code");
        code.field("n", &self.n()).field("k", &self.k()).field("checks", &self.checks());
        code.finish_non_exhaustive()
    }
}
