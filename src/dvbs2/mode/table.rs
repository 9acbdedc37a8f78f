//! The table of MODCODs: all that differs from one to the next.

use std::fmt;

use crate::modem::{Constellation, Interleaver};

/// The length of the LDPC codeword.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum FrameSize {
    Normal,
    Short,
}

impl FrameSize {
    pub(crate) fn bits(self) -> usize {
        match self {
            Self::Normal => 64_800,
            Self::Short => 16_200,
        }
    }

    /// The degree m of the BCH code's field, GF(2^m).
    pub(super) fn bch_field_bits(self) -> usize {
        match self {
            Self::Normal => 16,
            Self::Short => 14,
        }
    }
}

/// A constellation. APSK has the radii of its outer rings, with the innermost at 1.
#[derive(Clone, Copy)]
enum Points {
    Qpsk,
    Psk8,
    Apsk16(f32),
    Apsk32(f32, f32),
}

/// The columns are those of [`ROWS`], and [`Modcod`] reads them by name.
struct Row(u8, &'static str, FrameSize, &'static str, usize, usize, f32, Points, Interleaver);

/// From EN 302 307-1: the PLS code without pilots (table 12), name, frame size, LDPC code, Kbch
/// and the BCH code's t (tables 5a and 5b), the ideal Es/N0 in dB (table 13), the constellation
/// (tables 9 and 10) and the interleaver (clause 5.3.3).
#[rustfmt::skip]
static ROWS: &[Row] = { use FrameSize::*; use Interleaver::*; use Points::*; &[
    Row(  4, "qpsk-1/4",    Normal, "dvbs2-1/4",       16008, 12, -2.35, Qpsk, None),
    Row(  6, "qpsk-1/4",    Short,  "dvbs2-1/4-short",  3072, 12, -2.35, Qpsk, None),
    Row(  8, "qpsk-1/3",    Normal, "dvbs2-1/3",       21408, 12, -1.24, Qpsk, None),
    Row( 10, "qpsk-1/3",    Short,  "dvbs2-1/3-short",  5232, 12, -1.24, Qpsk, None),
    Row( 12, "qpsk-2/5",    Normal, "dvbs2-2/5",       25728, 12, -0.30, Qpsk, None),
    Row( 14, "qpsk-2/5",    Short,  "dvbs2-2/5-short",  6312, 12, -0.30, Qpsk, None),
    Row( 16, "qpsk-1/2",    Normal, "dvbs2-1/2",       32208, 12,  1.00, Qpsk, None),
    Row( 18, "qpsk-1/2",    Short,  "dvbs2-1/2-short",  7032, 12,  1.00, Qpsk, None),
    Row( 20, "qpsk-3/5",    Normal, "dvbs2-3/5",       38688, 12,  2.23, Qpsk, None),
    Row( 22, "qpsk-3/5",    Short,  "dvbs2-3/5-short",  9552, 12,  2.23, Qpsk, None),
    Row( 24, "qpsk-2/3",    Normal, "dvbs2-2/3",       43040, 10,  3.10, Qpsk, None),
    Row( 26, "qpsk-2/3",    Short,  "dvbs2-2/3-short", 10632, 12,  3.10, Qpsk, None),
    Row( 28, "qpsk-3/4",    Normal, "dvbs2-3/4",       48408, 12,  4.03, Qpsk, None),
    Row( 30, "qpsk-3/4",    Short,  "dvbs2-3/4-short", 11712, 12,  4.03, Qpsk, None),
    Row( 32, "qpsk-4/5",    Normal, "dvbs2-4/5",       51648, 12,  4.68, Qpsk, None),
    Row( 34, "qpsk-4/5",    Short,  "dvbs2-4/5-short", 12432, 12,  4.68, Qpsk, None),
    Row( 36, "qpsk-5/6",    Normal, "dvbs2-5/6",       53840, 10,  5.18, Qpsk, None),
    Row( 38, "qpsk-5/6",    Short,  "dvbs2-5/6-short", 13152, 12,  5.18, Qpsk, None),
    Row( 40, "qpsk-8/9",    Normal, "dvbs2-8/9",       57472,  8,  6.20, Qpsk, None),
    Row( 42, "qpsk-8/9",    Short,  "dvbs2-8/9-short", 14232, 12,  6.20, Qpsk, None),
    Row( 44, "qpsk-9/10",   Normal, "dvbs2-9/10",      58192,  8,  6.42, Qpsk, None),
    Row( 48, "8psk-3/5",    Normal, "dvbs2-3/5",       38688, 12,  5.50, Psk8, ColumnsReversed),
    Row( 50, "8psk-3/5",    Short,  "dvbs2-3/5-short",  9552, 12,  5.50, Psk8, ColumnsReversed),
    Row( 52, "8psk-2/3",    Normal, "dvbs2-2/3",       43040, 10,  6.62, Psk8, Columns),
    Row( 54, "8psk-2/3",    Short,  "dvbs2-2/3-short", 10632, 12,  6.62, Psk8, Columns),
    Row( 56, "8psk-3/4",    Normal, "dvbs2-3/4",       48408, 12,  7.91, Psk8, Columns),
    Row( 58, "8psk-3/4",    Short,  "dvbs2-3/4-short", 11712, 12,  7.91, Psk8, Columns),
    Row( 60, "8psk-5/6",    Normal, "dvbs2-5/6",       53840, 10,  9.35, Psk8, Columns),
    Row( 62, "8psk-5/6",    Short,  "dvbs2-5/6-short", 13152, 12,  9.35, Psk8, Columns),
    Row( 64, "8psk-8/9",    Normal, "dvbs2-8/9",       57472,  8, 10.69, Psk8, Columns),
    Row( 66, "8psk-8/9",    Short,  "dvbs2-8/9-short", 14232, 12, 10.69, Psk8, Columns),
    Row( 68, "8psk-9/10",   Normal, "dvbs2-9/10",      58192,  8, 10.98, Psk8, Columns),
    Row( 72, "16apsk-2/3",  Normal, "dvbs2-2/3",       43040, 10,  8.97, Apsk16(3.15), Columns),
    Row( 74, "16apsk-2/3",  Short,  "dvbs2-2/3-short", 10632, 12,  8.97, Apsk16(3.15), Columns),
    Row( 76, "16apsk-3/4",  Normal, "dvbs2-3/4",       48408, 12, 10.21, Apsk16(2.85), Columns),
    Row( 78, "16apsk-3/4",  Short,  "dvbs2-3/4-short", 11712, 12, 10.21, Apsk16(2.85), Columns),
    Row( 80, "16apsk-4/5",  Normal, "dvbs2-4/5",       51648, 12, 11.03, Apsk16(2.75), Columns),
    Row( 82, "16apsk-4/5",  Short,  "dvbs2-4/5-short", 12432, 12, 11.03, Apsk16(2.75), Columns),
    Row( 84, "16apsk-5/6",  Normal, "dvbs2-5/6",       53840, 10, 11.61, Apsk16(2.70), Columns),
    Row( 86, "16apsk-5/6",  Short,  "dvbs2-5/6-short", 13152, 12, 11.61, Apsk16(2.70), Columns),
    Row( 88, "16apsk-8/9",  Normal, "dvbs2-8/9",       57472,  8, 12.89, Apsk16(2.60), Columns),
    Row( 90, "16apsk-8/9",  Short,  "dvbs2-8/9-short", 14232, 12, 12.89, Apsk16(2.60), Columns),
    Row( 92, "16apsk-9/10", Normal, "dvbs2-9/10",      58192,  8, 13.13, Apsk16(2.57), Columns),
    Row( 96, "32apsk-3/4",  Normal, "dvbs2-3/4",       48408, 12, 12.73, Apsk32(2.84, 5.27), Columns),
    Row( 98, "32apsk-3/4",  Short,  "dvbs2-3/4-short", 11712, 12, 12.73, Apsk32(2.84, 5.27), Columns),
    Row(100, "32apsk-4/5",  Normal, "dvbs2-4/5",       51648, 12, 13.64, Apsk32(2.72, 4.87), Columns),
    Row(102, "32apsk-4/5",  Short,  "dvbs2-4/5-short", 12432, 12, 13.64, Apsk32(2.72, 4.87), Columns),
    Row(104, "32apsk-5/6",  Normal, "dvbs2-5/6",       53840, 10, 14.28, Apsk32(2.64, 4.64), Columns),
    Row(106, "32apsk-5/6",  Short,  "dvbs2-5/6-short", 13152, 12, 14.28, Apsk32(2.64, 4.64), Columns),
    Row(108, "32apsk-8/9",  Normal, "dvbs2-8/9",       57472,  8, 15.69, Apsk32(2.54, 4.33), Columns),
    Row(110, "32apsk-8/9",  Short,  "dvbs2-8/9-short", 14232, 12, 15.69, Apsk32(2.54, 4.33), Columns),
    Row(112, "32apsk-9/10", Normal, "dvbs2-9/10",      58192,  8, 16.05, Apsk32(2.53, 4.30), Columns),
]};

/// The row of each pair of PLS codes, which differ in their pilots.
static BY_PLS_CODE: [Option<Modcod>; 128] = {
    let (mut modcods, mut index) = ([None; 128], 0);
    while index < ROWS.len() {
        modcods[ROWS[index].0 as usize / 2] = Some(Modcod(index as u8));
        index += 1;
    }
    modcods
};

/// A modulation and code at one frame size: a row of the table. Written `8psk-3/5-short`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Modcod(u8);

impl Modcod {
    /// None for the dummy frame, the reserved values and the MODCODs that the table lacks.
    pub(crate) fn from_pls_code(code: u8) -> Option<Self> {
        BY_PLS_CODE[usize::from(code / 2)]
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        (0..ROWS.len() as u8).map(Self)
    }

    /// That of a frame without pilots. Pilots add 1.
    pub(crate) fn pls_code(self) -> u8 {
        self.row().0
    }

    /// Its name, less the frame size.
    pub(super) fn name(self) -> &'static str {
        self.row().1
    }

    pub(super) fn size(self) -> FrameSize {
        self.row().2
    }

    /// The name of its built-in LDPC code.
    pub(crate) fn code_name(self) -> &'static str {
        self.row().3
    }

    pub(super) fn kbch(self) -> usize {
        self.row().4
    }

    pub(super) fn bch_errors(self) -> usize {
        self.row().5
    }

    /// The Es/N0 at which the standard's ideal receiver decodes all but without error. DVB-S2
    /// gives it for normal frames only, and its short frames have the same figure here.
    pub(crate) fn ideal_esn0_db(self) -> f32 {
        self.row().6
    }

    /// At unit mean energy.
    pub(crate) fn constellation(self) -> Constellation {
        let named = |name| Constellation::named(name).expect("a built-in name");
        match self.row().7 {
            Points::Qpsk => named("qpsk"),
            Points::Psk8 => named("8psk"),
            Points::Apsk16(outer) => Constellation::apsk16(outer),
            Points::Apsk32(middle, outer) => Constellation::apsk32(middle, outer),
        }
    }

    pub(crate) fn bits_per_symbol(self) -> usize {
        match self.row().7 {
            Points::Qpsk => 2,
            Points::Psk8 => 3,
            Points::Apsk16(..) => 4,
            Points::Apsk32(..) => 5,
        }
    }

    /// Whether its points have more than one amplitude.
    #[cfg(test)]
    pub(crate) fn is_apsk(self) -> bool {
        !matches!(self.row().7, Points::Qpsk | Points::Psk8)
    }

    pub(crate) fn interleaver(self) -> Interleaver {
        self.row().8.clone()
    }

    fn row(self) -> &'static Row {
        &ROWS[usize::from(self.0)]
    }
}

impl fmt::Display for Modcod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = if self.size() == FrameSize::Short { "-short" } else { "" };
        f.pad(&format!("{}{size}", self.name()))
    }
}

impl fmt::Debug for Modcod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
