//! Everything about a frame that its sender and its receiver agree on.

use std::sync::Arc;

use num_complex::Complex32;

use crate::ldpc::Code;
use crate::modem::{Constellation, FormatError, Interleaver, Layout, Pilots, Role};

/// What a frame's data symbols carry.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Payload {
    /// One codeword.
    Coded(Arc<Code>),
    /// Bare bits.
    Uncoded {
        /// How many data symbols there are.
        symbols: usize,
    },
}

/// A valid description of a frame: its modulation, pilots, code and interleaver.
#[derive(Debug, Clone)]
pub struct FrameFormat {
    pub(crate) constellation: Constellation,
    pub(crate) layout: Layout,
    pub(crate) interleaver: Interleaver,
    code: Option<Arc<Code>>,
}

impl FrameFormat {
    /// Checks that the parts fit together.
    pub fn new(
        constellation: Constellation,
        pilots: &Pilots,
        payload: Payload,
        interleaver: Interleaver,
    ) -> Result<Self, FormatError> {
        let bits = constellation.bits_per_symbol();
        let (data_symbols, code) = match payload {
            Payload::Coded(code) => (code.n().div_ceil(bits), Some(code)),
            Payload::Uncoded { symbols } => (symbols, None),
        };
        let layout = Layout::new(pilots, data_symbols, constellation.scale())?;
        let format = Self { constellation, layout, interleaver, code };
        format.interleaver.check(format.coded_bits(), bits)?;
        Ok(format)
    }

    /// The frame's length, pilots included.
    pub fn symbols(&self) -> usize {
        self.layout.symbols()
    }

    /// The information bits that a frame carries.
    pub fn information_bits(&self) -> usize {
        self.code().map_or(self.plane_bits(), Code::k)
    }

    /// The code, if there is one.
    pub fn code(&self) -> Option<&Code> {
        self.code.as_deref()
    }

    /// The bits of a codeword, or all bits if there is no code.
    pub(crate) fn coded_bits(&self) -> usize {
        self.code().map_or(self.plane_bits(), Code::n)
    }

    /// The bits of all data symbols, with any that fill the last.
    pub(crate) fn plane_bits(&self) -> usize {
        self.layout.data_symbols() * self.constellation.bits_per_symbol()
    }

    /// The symbols that carry `information`, which has one bit in each byte.
    pub fn modulate(&self, information: &[u8]) -> Result<Vec<Complex32>, FormatError> {
        let (got, expected) = (information.len(), self.information_bits());
        if got != expected {
            return Err(FormatError::Payload(format!("{got} bits, but a frame has {expected}")));
        }
        let codeword = match self.code() {
            Some(code) => {
                code.encode(information).map_err(|e| FormatError::Payload(e.to_string()))?
            }
            None => information.to_vec(),
        };
        let mut labels = Vec::new();
        self.label(&codeword, &mut labels);
        let points = self.constellation.points();
        let mut symbols = Vec::with_capacity(self.symbols());
        for run in self.layout.runs() {
            match run.role {
                Role::Pilot => symbols.extend(&self.layout.pilots()[run.indices()]),
                Role::Data => {
                    symbols.extend(labels[run.indices()].iter().map(|&l| points[usize::from(l)]));
                }
            }
        }
        Ok(symbols)
    }

    /// Overwrites `labels` with the label of each data symbol of an unpacked codeword.
    pub(crate) fn label(&self, codeword: &[u8], labels: &mut Vec<u8>) {
        let symbols = self.layout.data_symbols();
        if self.interleaver == Interleaver::None
            && codeword.len() == 2 * symbols
            && codeword.len() == self.plane_bits()
        {
            // Reading a pair as one word lets the compiler vectorise QPSK.
            let pairs = codeword.as_chunks::<2>().0.iter().map(|&pair| u16::from_le_bytes(pair));
            labels.clear();
            labels.extend(pairs.map(|pair| (pair << 1 & 2 | pair >> 8 & 1) as u8));
            return;
        }
        labels.resize(self.plane_bits(), 0);
        self.interleaver.to_planes(codeword, self.constellation.bits_per_symbol(), labels);
        let (first, rest) = labels.split_at_mut(symbols);
        first.iter_mut().for_each(|label| *label &= 1);
        for plane in rest.chunks_exact(symbols) {
            for (label, bit) in first.iter_mut().zip(plane) {
                *label = *label << 1 | bit & 1;
            }
        }
        labels.truncate(symbols);
    }
}
