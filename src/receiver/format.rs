//! Everything about a frame that its sender and its receiver agree on.

use std::sync::Arc;

use num_complex::Complex32;

use super::coding::{BitMap, Coding, InformationFrame};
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

/// A valid description of a frame: its modulation, pilots, code, interleaver and [`Coding`].
#[derive(Debug, Clone)]
pub struct FrameFormat {
    pub(crate) constellation: Constellation,
    pub(crate) layout: Layout,
    pub(crate) interleaver: Interleaver,
    code: Option<Arc<Code>>,
    envelope: InformationFrame,
    /// Takes the interleaver's place if bits are shortened or scrambled.
    bit_map: Option<Arc<BitMap>>,
}

impl FrameFormat {
    /// Checks that the parts fit together.
    pub fn new(
        constellation: Constellation,
        pilots: &Pilots,
        payload: Payload,
        interleaver: Interleaver,
    ) -> Result<Self, FormatError> {
        Self::with_coding(constellation, pilots, payload, interleaver, &Coding::default())
    }

    /// As [`new`](Self::new), with a CRC, shortening or a scrambler. The interleaver takes the bits
    /// that are sent.
    pub fn with_coding(
        constellation: Constellation,
        pilots: &Pilots,
        payload: Payload,
        interleaver: Interleaver,
        coding: &Coding,
    ) -> Result<Self, FormatError> {
        let (bits, shortened) = (constellation.bits_per_symbol(), coding.shortened_bits);
        let (n, k, code) = match payload {
            Payload::Coded(code) => (code.n(), code.k(), Some(code)),
            Payload::Uncoded { .. } if shortened > 0 => {
                return Err(FormatError::Shortening("there is no code to shorten".into()));
            }
            Payload::Uncoded { symbols } => {
                (symbols.saturating_mul(bits), symbols.saturating_mul(bits), None)
            }
        };
        let envelope = InformationFrame::new(coding, k)?;
        let layout = Layout::new(pilots, (n - shortened).div_ceil(bits), constellation.scale())?;
        interleaver.check(n - shortened, bits)?;
        let bit_map = (shortened > 0 || coding.scrambler.is_some()).then(|| {
            let zeros = code.as_ref().map_or(&[][..], |c| &c.information_positions()[..shortened]);
            Arc::new(BitMap::new(n, zeros, &interleaver, coding.scrambler.as_ref(), bits))
        });
        Ok(Self { constellation, layout, interleaver, code, envelope, bit_map })
    }

    /// The frame's length, pilots included.
    pub fn symbols(&self) -> usize {
        self.layout.symbols()
    }

    /// The information bits that a frame carries, without shortened bits and the CRC.
    pub fn information_bits(&self) -> usize {
        self.envelope.information.len()
    }

    /// Where the information bits are in a codeword, if there is a code.
    pub(crate) fn information_positions(&self) -> &[u32] {
        let own = self.envelope.information.clone();
        self.code().map_or(&[], |code| &code.information_positions()[own])
    }

    /// The shortened bits and the CRC, if there are any.
    pub(super) fn envelope(&self) -> Option<&InformationFrame> {
        Some(&self.envelope).filter(|envelope| !envelope.is_empty())
    }

    /// Whether the symbols carry just the codeword's bits, in the order of `interleaver`.
    pub(crate) fn sends_codeword_as(&self, interleaver: &Interleaver) -> bool {
        self.bit_map.is_none()
            && self.interleaver == *interleaver
            && self.coded_bits() == self.plane_bits()
    }

    /// Brings soft bits from planes to codeword order. Shortened bits get `sure_zero`.
    pub(crate) fn to_codeword(&self, planes: &[f32], sure_zero: f32, codeword: &mut [f32]) {
        let bits = self.constellation.bits_per_symbol();
        match &self.bit_map {
            Some(map) => map.to_codeword(planes, sure_zero, codeword),
            None => self.interleaver.to_codeword(planes, bits, codeword),
        }
    }

    /// Undoes [`to_codeword`](Self::to_codeword).
    pub(crate) fn to_planes(&self, codeword: &[f32], planes: &mut [f32]) {
        let bits = self.constellation.bits_per_symbol();
        match &self.bit_map {
            Some(map) => map.to_planes(codeword, planes),
            None => self.interleaver.to_planes(codeword, bits, planes),
        }
    }

    /// The code, if there is one.
    pub fn code(&self) -> Option<&Code> {
        self.code.as_deref()
    }

    /// Whether a code or a CRC can vouch for the bits.
    pub(crate) fn has_checks(&self) -> bool {
        self.code.is_some() || self.envelope.crc.is_some()
    }

    pub(crate) fn is_scrambled(&self) -> bool {
        self.bit_map.as_ref().is_some_and(|map| map.is_scrambled())
    }

    pub(crate) fn bit_map_bytes(&self) -> usize {
        self.bit_map.as_ref().map_or(0, |_| self.plane_bits() * size_of::<u32>())
    }

    /// This frame and the next one's preamble.
    pub(crate) fn with_next_preamble(&self) -> Self {
        Self { layout: self.layout.with_next_preamble(), ..self.clone() }
    }

    /// The bits of a codeword, shortened ones included, or all bits if there is no code.
    pub(crate) fn coded_bits(&self) -> usize {
        self.code().map_or(self.plane_bits(), Code::n)
    }

    /// The bits of all data symbols, with any that fill the last.
    pub(crate) fn plane_bits(&self) -> usize {
        self.layout.data_symbols() * self.constellation.bits_per_symbol()
    }

    /// The symbols that carry `information`, which has one bit in each byte.
    pub fn modulate(&self, information: &[u8]) -> Result<Vec<Complex32>, FormatError> {
        Ok(self.symbols_of(&self.codeword(information)?))
    }

    /// The codeword of `information`, or the bare bits if there is no code. Both are unpacked.
    pub(crate) fn codeword(&self, information: &[u8]) -> Result<Vec<u8>, FormatError> {
        let (got, expected) = (information.len(), self.information_bits());
        if got != expected {
            return Err(FormatError::Payload(format!("{got} bits, but a frame has {expected}")));
        }
        let information = self.envelope.wrap(information);
        match self.code() {
            Some(code) => {
                code.encode(&information).map_err(|e| FormatError::Payload(e.to_string()))
            }
            None => Ok(information),
        }
    }

    /// The frame that carries an unpacked codeword.
    pub(crate) fn symbols_of(&self, codeword: &[u8]) -> Vec<Complex32> {
        let mut labels = Vec::new();
        self.label(codeword, &mut labels);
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
        symbols
    }

    /// Overwrites `labels` with the label of each data symbol of an unpacked codeword.
    pub(crate) fn label(&self, codeword: &[u8], labels: &mut Vec<u8>) {
        let symbols = self.layout.data_symbols();
        if self.sends_codeword_as(&Interleaver::None) && codeword.len() == 2 * symbols {
            // Reading a pair as one word lets the compiler vectorise QPSK.
            let pairs = codeword.as_chunks::<2>().0.iter().map(|&pair| u16::from_le_bytes(pair));
            labels.clear();
            labels.extend(pairs.map(|pair| (pair << 1 & 2 | pair >> 8 & 1) as u8));
            return;
        }
        labels.resize(self.plane_bits(), 0);
        let bits = self.constellation.bits_per_symbol();
        match &self.bit_map {
            Some(map) => map.bits_to_planes(codeword, labels),
            None => self.interleaver.to_planes(codeword, bits, labels),
        }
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
