//! Physical-layer signalling: what a PLHEADER says, and its 90 symbols (clause 5.5.2).

use std::f32::consts::FRAC_1_SQRT_2;
use std::fmt;

use num_complex::Complex32;

use super::mode::frame_symbols;
use super::{
    DUMMY_FRAME_SYMBOLS, FrameSize, HEADER_SYMBOLS, Modcod, Mode, SLOT_SYMBOLS, SOF_SYMBOLS,
};

/// The start-of-frame word, 26 bits.
const SOF: u32 = 0x18D_2E82;

/// Added to the 64 coded bits, to improve their autocorrelation.
const PLS_SCRAMBLING: u64 = 0x719D_83C9_5342_2DFA;

/// The generator row that S2X adds to the Reed-Muller code (EN 302 307-2, clause 5.5.2.4).
pub(super) const S2X_ROW: u32 = 0x90AC_2DDD;

/// Generator rows for bits 7 down to 1 of the signalling (figure 13b).
const GENERATOR: [u32; 7] =
    [S2X_ROW, 0x5555_5555, 0x3333_3333, 0x0F0F_0F0F, 0x00FF_00FF, 0x0000_FFFF, 0xFFFF_FFFF];

/// A header's signalling bits: the MODCOD in bits 6 to 2, a short frame in bit 1 and pilots in
/// bit 0. Bit 7 marks a DVB-S2X header, whose other bits have their own meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pls(pub(crate) u8);

/// What follows a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PlsKind {
    Data(Mode),
    /// Filler, sent when there is no data.
    Dummy,
    /// A reserved value, or one of S2X's very-low-SNR frames.
    Unsupported,
}

impl Pls {
    pub(crate) const DUMMY: Self = Self(0);

    pub(crate) fn is_s2x(self) -> bool {
        self.0 & 0x80 != 0
    }

    /// The frame's mode, if it is a data frame.
    pub(crate) fn mode(self) -> Option<Mode> {
        Modcod::from_pls_code(self.0).map(|modcod| Mode::new(modcod, self.pilots()))
    }

    pub(crate) fn kind(self) -> PlsKind {
        match self.mode() {
            Some(mode) => PlsKind::Data(mode),
            None if self.0 >> 2 == 0 => PlsKind::Dummy,
            None => PlsKind::Unsupported,
        }
    }

    /// The length of the PLFRAME, header included. S2X gives one to each of its values, so that a
    /// receiver can step over frames that it does not decode. DVB-S2's reserved values have none.
    pub(crate) fn frame_symbols(self) -> Option<usize> {
        match self.kind() {
            PlsKind::Data(mode) => Some(mode.symbols()),
            PlsKind::Dummy => Some(DUMMY_FRAME_SYMBOLS),
            PlsKind::Unsupported => {
                self.unsupported_shape().map(|(slots, pilots)| frame_symbols(slots, pilots))
            }
        }
    }

    fn pilots(self) -> bool {
        self.0 & 1 != 0
    }

    pub(super) fn is_very_low_snr(self) -> bool {
        matches!(self.0, 129 | 131)
    }

    /// The slots of an S2X frame that is not decoded, and whether it has pilots (EN 302 307-2,
    /// table 17b). Very-low-SNR frames are as long as QPSK and 16APSK frames with pilots.
    fn unsupported_shape(self) -> Option<(usize, bool)> {
        let bits_per_symbol = match self.0 {
            129 => 2,
            128 | 250 => 3,
            130 | 131 | 251 => 4,
            176 | 177 | 252 => 5,
            188 | 189 | 192 | 193 | 196 | 197 | 253 => 6,
            254 => 8,
            255 => 10,
            _ => return None,
        };
        // The last six have pilots whatever their last bit says.
        let slots = FrameSize::Normal.bits() / bits_per_symbol / SLOT_SYMBOLS;
        Some((slots, self.pilots() || self.0 >= 250))
    }

    /// The PLHEADER in π/2-BPSK. Its first 26 symbols, the start of frame, are the same in all.
    pub(crate) fn symbols(self) -> [Complex32; HEADER_SYMBOLS] {
        let bits = u128::from(SOF) << 64 | u128::from(self.codeword() ^ PLS_SCRAMBLING);
        std::array::from_fn(|i| {
            let one = bits >> (HEADER_SYMBOLS - 1 - i) & 1 == 1;
            let q = if one { -FRAC_1_SQRT_2 } else { FRAC_1_SQRT_2 };
            let symbol = Complex32::new(if i % 2 == 0 { q } else { -q }, q);
            if self.is_s2x() && i >= SOF_SYMBOLS { symbol * Complex32::I } else { symbol }
        })
    }

    /// Each Reed-Muller bit twice, the second inverted when there are pilots.
    fn codeword(self) -> u64 {
        let chosen = GENERATOR.iter().enumerate().filter(|(row, _)| self.0 & (0x80 >> row) != 0);
        let word = chosen.fold(0, |word, (_, row)| word ^ row);
        (0..32).rev().fold(0, |codeword, at| {
            let bit = u64::from(word >> at & 1);
            codeword << 2 | bit << 1 | (bit ^ u64::from(self.pilots()))
        })
    }
}

impl From<Mode> for Pls {
    fn from(mode: Mode) -> Self {
        Self(mode.modcod.pls_code() | u8::from(mode.pilots))
    }
}

impl fmt::Display for Pls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind() {
            PlsKind::Data(mode) => mode.fmt(f),
            PlsKind::Dummy => f.pad("dummy"),
            PlsKind::Unsupported if self.is_very_low_snr() => {
                f.pad(&format!("S2X PLS code {} (VL-SNR)", self.0))
            }
            PlsKind::Unsupported if self.is_s2x() => {
                f.pad(&format!("reserved S2X PLS code {}", self.0))
            }
            PlsKind::Unsupported => f.pad(&format!("reserved PLS code {}", self.0)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reserved_s2x_values_have_the_lengths_of_table_17b() {
        let values =
            [128, 130, 176, 177, 188, 189, 192, 193, 196, 197, 250, 251, 252, 253, 254, 255];
        let lengths = [
            21_690, 16_290, 13_050, 13_338, 10_890, 11_142, 10_890, 11_142, 10_890, 11_142, 22_194,
            16_686, 13_338, 11_142, 8_370, 6_714,
        ];
        assert_eq!(values.map(|bits| Pls(bits).frame_symbols()), lengths.map(Some));
        assert!((128..=255).all(|bits| Pls(bits).frame_symbols().is_some()));
    }

    #[test]
    fn every_value_has_one_kind() {
        for mode in Mode::all() {
            assert_eq!(Pls::from(mode).kind(), PlsKind::Data(mode));
        }
        let count = |kind| (0..=255).filter(|&bits| Pls(bits).kind() == kind).count();
        assert_eq!(count(PlsKind::Dummy), 4);
        // MODCODs 29 to 31, short frames of rate 9/10, and what S2X's 55 MODCODs leave.
        assert_eq!(count(PlsKind::Unsupported), 12 + 8 + 18);
        assert_eq!(Pls(29 << 2).frame_symbols(), None);
        assert_eq!(Pls(29 << 2).to_string(), "reserved PLS code 116");
        assert_eq!(Pls(129).to_string(), "S2X PLS code 129 (VL-SNR)");
    }
}
