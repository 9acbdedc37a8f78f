//! Modulation, code rate, frame size and pilots: everything that shapes a data frame.
//!
//! Table and clause numbers are those of ETSI EN 302 307-1.

use std::fmt;
use std::str::FromStr;

use super::{HEADER_SYMBOLS, PILOT_BLOCK_SYMBOLS, SLOT_SYMBOLS, SLOTS_BETWEEN_PILOTS};

/// One of the standard's four constellations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Modulation {
    Qpsk,
    Psk8,
    Apsk16,
    Apsk32,
}

impl Modulation {
    pub(crate) fn bits_per_symbol(self) -> usize {
        match self {
            Self::Qpsk => 2,
            Self::Psk8 => 3,
            Self::Apsk16 => 4,
            Self::Apsk32 => 5,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Qpsk => "qpsk",
            Self::Psk8 => "8psk",
            Self::Apsk16 => "16apsk",
            Self::Apsk32 => "32apsk",
        }
    }
}

/// A nominal LDPC code rate. The true rate of a short frame is often lower.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Rate {
    R1_4,
    R1_3,
    R2_5,
    R1_2,
    R3_5,
    R2_3,
    R3_4,
    R4_5,
    R5_6,
    R8_9,
    R9_10,
}

struct RateRow {
    name: &'static str,
    normal_nbch: usize,
    normal_bch_errors: usize,
    short_nbch: Option<usize>,
}

impl Rate {
    /// Tables 5a and 5b.
    fn row(self) -> RateRow {
        let (name, normal_nbch, normal_bch_errors, short_nbch) = match self {
            Self::R1_4 => ("1/4", 16_200, 12, Some(3_240)),
            Self::R1_3 => ("1/3", 21_600, 12, Some(5_400)),
            Self::R2_5 => ("2/5", 25_920, 12, Some(6_480)),
            Self::R1_2 => ("1/2", 32_400, 12, Some(7_200)),
            Self::R3_5 => ("3/5", 38_880, 12, Some(9_720)),
            Self::R2_3 => ("2/3", 43_200, 10, Some(10_800)),
            Self::R3_4 => ("3/4", 48_600, 12, Some(11_880)),
            Self::R4_5 => ("4/5", 51_840, 12, Some(12_600)),
            Self::R5_6 => ("5/6", 54_000, 10, Some(13_320)),
            Self::R8_9 => ("8/9", 57_600, 8, Some(14_400)),
            Self::R9_10 => ("9/10", 58_320, 8, None),
        };
        RateRow { name, normal_nbch, normal_bch_errors, short_nbch }
    }

    pub(crate) fn name(self) -> &'static str {
        self.row().name
    }
}

/// MODCODs 1 to 28 (table 12), with the ideal Es/N0 in dB (table 13).
const MODCODS: [(Modulation, Rate, f32); 28] = {
    use Modulation::*;
    use Rate::*;
    [
        (Qpsk, R1_4, -2.35),
        (Qpsk, R1_3, -1.24),
        (Qpsk, R2_5, -0.30),
        (Qpsk, R1_2, 1.00),
        (Qpsk, R3_5, 2.23),
        (Qpsk, R2_3, 3.10),
        (Qpsk, R3_4, 4.03),
        (Qpsk, R4_5, 4.68),
        (Qpsk, R5_6, 5.18),
        (Qpsk, R8_9, 6.20),
        (Qpsk, R9_10, 6.42),
        (Psk8, R3_5, 5.50),
        (Psk8, R2_3, 6.62),
        (Psk8, R3_4, 7.91),
        (Psk8, R5_6, 9.35),
        (Psk8, R8_9, 10.69),
        (Psk8, R9_10, 10.98),
        (Apsk16, R2_3, 8.97),
        (Apsk16, R3_4, 10.21),
        (Apsk16, R4_5, 11.03),
        (Apsk16, R5_6, 11.61),
        (Apsk16, R8_9, 12.89),
        (Apsk16, R9_10, 13.13),
        (Apsk32, R3_4, 12.73),
        (Apsk32, R4_5, 13.64),
        (Apsk32, R5_6, 14.28),
        (Apsk32, R8_9, 15.69),
        (Apsk32, R9_10, 16.05),
    ]
};

/// A modulation and code rate that the standard pairs. Written `8psk-3/5`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Modcod(u8);

impl Modcod {
    /// The MODCOD that a header's field names; none for the dummy frame and the reserved values.
    pub(crate) fn from_number(number: u8) -> Option<Self> {
        (1..=MODCODS.len()).contains(&number.into()).then_some(Self(number))
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        (1..=MODCODS.len() as u8).map(Self)
    }

    pub(crate) fn number(self) -> u8 {
        self.0
    }

    pub(crate) fn modulation(self) -> Modulation {
        self.row().0
    }

    pub(crate) fn rate(self) -> Rate {
        self.row().1
    }

    /// The Es/N0 at which the standard's ideal receiver decodes normal frames all but without error.
    pub(crate) fn ideal_esn0_db(self) -> f32 {
        self.row().2
    }

    fn row(self) -> (Modulation, Rate, f32) {
        MODCODS[usize::from(self.0) - 1]
    }
}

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

/// All that a header says about a data frame. Written `8psk-3/5-short-nopilots`; a frame is
/// normal and has pilots unless its name says otherwise.
///
/// Rate 9/10 has no short frame, so make a mode with [`Mode::new`] or by parsing.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Mode {
    pub(crate) modcod: Modcod,
    pub(crate) size: FrameSize,
    pub(crate) pilots: bool,
}

impl Mode {
    pub(crate) fn new(modcod: Modcod, size: FrameSize, pilots: bool) -> Option<Self> {
        let exists = size == FrameSize::Normal || modcod.rate().row().short_nbch.is_some();
        exists.then_some(Self { modcod, size, pilots })
    }

    /// The 52 pairs of MODCOD and size, each with pilots and without.
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        use FrameSize::{Normal, Short};
        Modcod::all().flat_map(|modcod| {
            [(Normal, true), (Normal, false), (Short, true), (Short, false)]
                .into_iter()
                .filter_map(move |(size, pilots)| Self::new(modcod, size, pilots))
        })
    }

    /// Slots of 90 data symbols.
    pub(crate) fn slots(self) -> usize {
        self.size.bits() / self.modcod.modulation().bits_per_symbol() / SLOT_SYMBOLS
    }

    pub(crate) fn pilot_blocks(self) -> usize {
        pilot_blocks(self.slots(), self.pilots)
    }

    /// The length of the PLFRAME, header and pilots included.
    pub(crate) fn symbols(self) -> usize {
        frame_symbols(self.slots(), self.pilots)
    }

    /// Bits in the BCH codeword, which is the LDPC code's information.
    pub(crate) fn nbch(self) -> usize {
        let row = self.modcod.rate().row();
        match self.size {
            FrameSize::Normal => row.normal_nbch,
            FrameSize::Short => row.short_nbch.expect("no mode pairs rate 9/10 with short frames"),
        }
    }

    /// Bits in the BBFRAME, always whole bytes.
    pub(crate) fn kbch(self) -> usize {
        self.nbch() - self.bch_errors() * self.size.bch_field_bits()
    }

    /// The number of bit errors, t, that the BCH code corrects.
    pub(crate) fn bch_errors(self) -> usize {
        match self.size {
            FrameSize::Normal => self.modcod.rate().row().normal_bch_errors,
            FrameSize::Short => 12,
        }
    }
}

/// A block that would touch the next header is left out (clause 5.5.3).
fn pilot_blocks(slots: usize, pilots: bool) -> usize {
    if pilots { (slots - 1) / SLOTS_BETWEEN_PILOTS } else { 0 }
}

pub(super) fn frame_symbols(slots: usize, pilots: bool) -> usize {
    HEADER_SYMBOLS + slots * SLOT_SYMBOLS + pilot_blocks(slots, pilots) * PILOT_BLOCK_SYMBOLS
}

/// Why a name is not that of a MODCOD or a mode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ParseModeError {
    #[error("`{0}` is not a DVB-S2 MODCOD; they are {known}", known = modcod_names())]
    Modcod(String),
    #[error("`-{0}` cannot follow a MODCOD; `-short` and `-nopilots` can")]
    Suffix(String),
    #[error("{0} has no short frame")]
    NoShortFrame(Modcod),
}

fn modcod_names() -> String {
    Modcod::all().map(|modcod| modcod.to_string()).collect::<Vec<_>>().join(", ")
}

impl FromStr for Modcod {
    type Err = ParseModeError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::all()
            .find(|modcod| modcod.to_string().eq_ignore_ascii_case(name))
            .ok_or_else(|| ParseModeError::Modcod(name.to_owned()))
    }
}

impl FromStr for Mode {
    type Err = ParseModeError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let modcod_end = name.match_indices('-').nth(1).map_or(name.len(), |(at, _)| at);
        let (modcod, suffixes) = name.split_at(modcod_end);
        let modcod = modcod.parse()?;
        let (mut size, mut pilots) = (FrameSize::Normal, true);
        for suffix in suffixes.split('-').skip(1) {
            match suffix.to_ascii_lowercase().as_str() {
                "short" => size = FrameSize::Short,
                "nopilots" => pilots = false,
                _ => return Err(ParseModeError::Suffix(suffix.to_owned())),
            }
        }
        Self::new(modcod, size, pilots).ok_or(ParseModeError::NoShortFrame(modcod))
    }
}

impl fmt::Display for Modcod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}-{}", self.modulation().name(), self.rate().name()))
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = if self.size == FrameSize::Short { "-short" } else { "" };
        let pilots = if self.pilots { "" } else { "-nopilots" };
        f.pad(&format!("{}{size}{pilots}", self.modcod))
    }
}

impl fmt::Debug for Modcod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Debug for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mode_reads_back_from_its_name() {
        assert_eq!(Mode::all().count(), 104);
        for mode in Mode::all() {
            assert_eq!(mode.to_string().parse(), Ok(mode));
            assert_eq!(mode.to_string().to_uppercase().parse(), Ok(mode));
        }
    }

    #[test]
    fn a_wrong_name_gets_its_cause() {
        let error = |name: &str| name.parse::<Mode>().unwrap_err().to_string();
        assert!(error("8psk-1/2").starts_with("`8psk-1/2` is not a DVB-S2 MODCOD"));
        assert!(error("").contains("32apsk-9/10"));
        assert!(error("qpsk-1/2-long").starts_with("`-long` cannot follow"));
        assert_eq!(error("qpsk-9/10-short"), "qpsk-9/10 has no short frame");
    }
}
