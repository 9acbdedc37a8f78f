//! Modulation, code rate, frame size and pilots: everything that shapes a data frame.
//!
//! Table and clause numbers are those of ETSI EN 302 307-1.

mod table;

use std::fmt;
use std::str::FromStr;

use super::{HEADER_SYMBOLS, PILOT_BLOCK_SYMBOLS, SLOT_SYMBOLS, SLOTS_BETWEEN_PILOTS};
pub(crate) use table::{FrameSize, Modcod};

/// All that a header says about a data frame. Written `8psk-3/5-short-nopilots`; a frame is
/// normal and has pilots unless its name says otherwise.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Mode {
    pub(crate) modcod: Modcod,
    /// The MODCOD's own, which [`Mode::new`] fills in.
    pub(crate) size: FrameSize,
    pub(crate) pilots: bool,
}

impl Mode {
    pub(crate) fn new(modcod: Modcod, pilots: bool) -> Self {
        Self { modcod, size: modcod.size(), pilots }
    }

    /// Every row of the table, with pilots and without.
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        Modcod::all().flat_map(|modcod| [true, false].map(|pilots| Self::new(modcod, pilots)))
    }

    /// Slots of 90 data symbols.
    pub(crate) fn slots(self) -> usize {
        self.data_symbols().div_ceil(SLOT_SYMBOLS)
    }

    /// The symbols that fill the last slot after the codeword: 12 in 128APSK, and none otherwise.
    pub(crate) fn padding_symbols(self) -> usize {
        self.slots() * SLOT_SYMBOLS - self.data_symbols()
    }

    fn data_symbols(self) -> usize {
        self.size.bits().div_ceil(self.modcod.bits_per_symbol())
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
        self.kbch() + self.bch_errors() * self.size.bch_field_bits()
    }

    /// Bits in the BBFRAME, always whole bytes.
    pub(crate) fn kbch(self) -> usize {
        self.modcod.kbch()
    }

    /// The number of bit errors, t, that the BCH code corrects.
    pub(crate) fn bch_errors(self) -> usize {
        self.modcod.bch_errors()
    }
}

/// A block that would touch the next header is left out (clause 5.5.3).
fn pilot_blocks(slots: usize, pilots: bool) -> usize {
    if pilots { (slots - 1) / SLOTS_BETWEEN_PILOTS } else { 0 }
}

pub(super) fn frame_symbols(slots: usize, pilots: bool) -> usize {
    HEADER_SYMBOLS + slots * SLOT_SYMBOLS + pilot_blocks(slots, pilots) * PILOT_BLOCK_SYMBOLS
}

/// Why a name is not that of a mode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ParseModeError {
    #[error("`{0}` is not a DVB-S2 or S2X MODCOD; they are {known}", known = modcod_names())]
    Modcod(String),
    #[error("`-{0}` cannot follow a MODCOD; `-short` and `-nopilots` can")]
    Suffix(String),
    #[error("{0} has no short frame")]
    NoShortFrame(&'static str),
    #[error("{0} has only a short frame, which is written {0}-short")]
    NoNormalFrame(&'static str),
}

fn modcod_names() -> String {
    let is_first =
        |row: &Modcod| Modcod::all().find(|other| other.name() == row.name()) == Some(*row);
    let names: Vec<_> = Modcod::all().filter(is_first).map(|row| row.to_string()).collect();
    names.join(", ")
}

impl FromStr for Mode {
    type Err = ParseModeError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        // S2X marks the MODCODs that were designed for a linear channel with `-l`.
        let is_linear = name.split('-').nth(2).is_some_and(|part| part.eq_ignore_ascii_case("l"));
        let end = name.match_indices('-').nth(1 + usize::from(is_linear));
        let modcod_end = end.map_or(name.len(), |(at, _)| at);
        let (modcod, suffixes) = name.split_at(modcod_end);
        let mut rows = Modcod::all().filter(|row| row.name().eq_ignore_ascii_case(modcod));
        let known = rows.clone().next().ok_or_else(|| ParseModeError::Modcod(modcod.to_owned()))?;
        let (mut size, mut pilots) = (FrameSize::Normal, true);
        for suffix in suffixes.split('-').skip(1) {
            match suffix.to_ascii_lowercase().as_str() {
                "short" => size = FrameSize::Short,
                "nopilots" => pilots = false,
                _ => return Err(ParseModeError::Suffix(suffix.to_owned())),
            }
        }
        let row = rows.find(|row| row.size() == size);
        let missing = match size {
            FrameSize::Short => ParseModeError::NoShortFrame(known.name()),
            FrameSize::Normal => ParseModeError::NoNormalFrame(known.name()),
        };
        Ok(Self::new(row.ok_or(missing)?, pilots))
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pilots = if self.pilots { "" } else { "-nopilots" };
        f.pad(&format!("{}{pilots}", self.modcod))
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
        assert_eq!(Mode::all().count(), 2 * (52 + 55));
        for mode in Mode::all() {
            assert_eq!(mode.to_string().parse(), Ok(mode));
            assert_eq!(mode.to_string().to_uppercase().parse(), Ok(mode));
        }
    }

    #[test]
    fn every_row_fits_its_code_and_its_constellation() {
        for mode in Mode::all() {
            let code = crate::ldpc::Code::builtin(mode.modcod.code_name()).unwrap();
            assert_eq!((code.n(), code.k()), (mode.size.bits(), mode.nbch()), "{mode}");
            let points = mode.modcod.constellation().points().len();
            assert_eq!(points, 1 << mode.modcod.bits_per_symbol(), "{mode}");
        }
    }

    #[test]
    fn a_wrong_name_gets_its_cause() {
        let error = |name: &str| name.parse::<Mode>().unwrap_err().to_string();
        assert!(error("8psk-1/2").starts_with("`8psk-1/2` is not a DVB-S2 or S2X MODCOD"));
        assert!(error("").contains("32apsk-9/10"));
        assert!(error("qpsk-1/2-long").starts_with("`-long` cannot follow"));
        assert_eq!(error("qpsk-9/10-short"), "qpsk-9/10 has no short frame");
        assert!(error("qpsk-11/45").ends_with("written qpsk-11/45-short"));
        assert!(error("qpsk-1/2-l").starts_with("`qpsk-1/2-l` is not"));
    }
}
