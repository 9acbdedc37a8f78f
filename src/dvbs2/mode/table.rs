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

/// The columns are those of [`ROWS`], and [`Modcod`] reads them by name.
struct ModcodRow(
    u8,
    &'static str,
    FrameSize,
    &'static str,
    usize,
    usize,
    f32,
    f32,
    usize,
    &'static str,
);

/// The PLS code without pilots, name, frame size, LDPC code, Kbch, the BCH code's t, the ideal Es/N0
/// and the threshold in dB, the bits of a symbol, and the order in which the interleaver's columns
/// are read.
///
/// Codes under 128 are from EN 302 307-1 (tables 5, 12 and 13, and clause 5.3.3), and the rest from
/// EN 302 307-2. The thresholds are measured, as docs/sensitivity.md says.
#[rustfmt::skip]
static ROWS: &[ModcodRow] = { use FrameSize::*; &[
    ModcodRow(  4, "qpsk-1/4",        Normal, "dvbs2-1/4",          16008, 12, -2.35, -2.9, 2, ""),
    ModcodRow(  6, "qpsk-1/4",        Short,  "dvbs2-1/4-short",     3072, 12, -2.35, -3.3, 2, ""),
    ModcodRow(  8, "qpsk-1/3",        Normal, "dvbs2-1/3",          21408, 12, -1.24, -1.6, 2, ""),
    ModcodRow( 10, "qpsk-1/3",        Short,  "dvbs2-1/3-short",     5232, 12, -1.24, -1.3, 2, ""),
    ModcodRow( 12, "qpsk-2/5",        Normal, "dvbs2-2/5",          25728, 12, -0.30, -0.5, 2, ""),
    ModcodRow( 14, "qpsk-2/5",        Short,  "dvbs2-2/5-short",     6312, 12, -0.30, -0.4, 2, ""),
    ModcodRow( 16, "qpsk-1/2",        Normal, "dvbs2-1/2",          32208, 12,  1.00,  0.9, 2, ""),
    ModcodRow( 18, "qpsk-1/2",        Short,  "dvbs2-1/2-short",     7032, 12,  1.00,  0.4, 2, ""),
    ModcodRow( 20, "qpsk-3/5",        Normal, "dvbs2-3/5",          38688, 12,  2.23,  2.2, 2, ""),
    ModcodRow( 22, "qpsk-3/5",        Short,  "dvbs2-3/5-short",     9552, 12,  2.23,  2.4, 2, ""),
    ModcodRow( 24, "qpsk-2/3",        Normal, "dvbs2-2/3",          43040, 10,  3.10,  3.0, 2, ""),
    ModcodRow( 26, "qpsk-2/3",        Short,  "dvbs2-2/3-short",    10632, 12,  3.10,  3.1, 2, ""),
    ModcodRow( 28, "qpsk-3/4",        Normal, "dvbs2-3/4",          48408, 12,  4.03,  4.0, 2, ""),
    ModcodRow( 30, "qpsk-3/4",        Short,  "dvbs2-3/4-short",    11712, 12,  4.03,  4.1, 2, ""),
    ModcodRow( 32, "qpsk-4/5",        Normal, "dvbs2-4/5",          51648, 12,  4.68,  4.6, 2, ""),
    ModcodRow( 34, "qpsk-4/5",        Short,  "dvbs2-4/5-short",    12432, 12,  4.68,  4.6, 2, ""),
    ModcodRow( 36, "qpsk-5/6",        Normal, "dvbs2-5/6",          53840, 10,  5.18,  5.1, 2, ""),
    ModcodRow( 38, "qpsk-5/6",        Short,  "dvbs2-5/6-short",    13152, 12,  5.18,  5.2, 2, ""),
    ModcodRow( 40, "qpsk-8/9",        Normal, "dvbs2-8/9",          57472,  8,  6.20,  6.2, 2, ""),
    ModcodRow( 42, "qpsk-8/9",        Short,  "dvbs2-8/9-short",    14232, 12,  6.20,  6.4, 2, ""),
    ModcodRow( 44, "qpsk-9/10",       Normal, "dvbs2-9/10",         58192,  8,  6.42,  6.4, 2, ""),
    ModcodRow( 48, "8psk-3/5",        Normal, "dvbs2-3/5",          38688, 12,  5.50,  5.3, 3, "210"),
    ModcodRow( 50, "8psk-3/5",        Short,  "dvbs2-3/5-short",     9552, 12,  5.50,  5.6, 3, "210"),
    ModcodRow( 52, "8psk-2/3",        Normal, "dvbs2-2/3",          43040, 10,  6.62,  6.4, 3, "012"),
    ModcodRow( 54, "8psk-2/3",        Short,  "dvbs2-2/3-short",    10632, 12,  6.62,  6.6, 3, "012"),
    ModcodRow( 56, "8psk-3/4",        Normal, "dvbs2-3/4",          48408, 12,  7.91,  7.8, 3, "012"),
    ModcodRow( 58, "8psk-3/4",        Short,  "dvbs2-3/4-short",    11712, 12,  7.91,  7.9, 3, "012"),
    ModcodRow( 60, "8psk-5/6",        Normal, "dvbs2-5/6",          53840, 10,  9.35,  9.3, 3, "012"),
    ModcodRow( 62, "8psk-5/6",        Short,  "dvbs2-5/6-short",    13152, 12,  9.35,  9.4, 3, "012"),
    ModcodRow( 64, "8psk-8/9",        Normal, "dvbs2-8/9",          57472,  8, 10.69, 10.6, 3, "012"),
    ModcodRow( 66, "8psk-8/9",        Short,  "dvbs2-8/9-short",    14232, 12, 10.69, 10.8, 3, "012"),
    ModcodRow( 68, "8psk-9/10",       Normal, "dvbs2-9/10",         58192,  8, 10.98, 10.9, 3, "012"),
    ModcodRow( 72, "16apsk-2/3",      Normal, "dvbs2-2/3",          43040, 10,  8.97,  8.6, 4, "0123"),
    ModcodRow( 74, "16apsk-2/3",      Short,  "dvbs2-2/3-short",    10632, 12,  8.97,  8.8, 4, "0123"),
    ModcodRow( 76, "16apsk-3/4",      Normal, "dvbs2-3/4",          48408, 12, 10.21, 10.0, 4, "0123"),
    ModcodRow( 78, "16apsk-3/4",      Short,  "dvbs2-3/4-short",    11712, 12, 10.21, 10.0, 4, "0123"),
    ModcodRow( 80, "16apsk-4/5",      Normal, "dvbs2-4/5",          51648, 12, 11.03, 10.8, 4, "0123"),
    ModcodRow( 82, "16apsk-4/5",      Short,  "dvbs2-4/5-short",    12432, 12, 11.03, 10.8, 4, "0123"),
    ModcodRow( 84, "16apsk-5/6",      Normal, "dvbs2-5/6",          53840, 10, 11.61, 11.3, 4, "0123"),
    ModcodRow( 86, "16apsk-5/6",      Short,  "dvbs2-5/6-short",    13152, 12, 11.61, 11.5, 4, "0123"),
    ModcodRow( 88, "16apsk-8/9",      Normal, "dvbs2-8/9",          57472,  8, 12.89, 12.6, 4, "0123"),
    ModcodRow( 90, "16apsk-8/9",      Short,  "dvbs2-8/9-short",    14232, 12, 12.89, 12.8, 4, "0123"),
    ModcodRow( 92, "16apsk-9/10",     Normal, "dvbs2-9/10",         58192,  8, 13.13, 12.8, 4, "0123"),
    ModcodRow( 96, "32apsk-3/4",      Normal, "dvbs2-3/4",          48408, 12, 12.73, 12.3, 5, "01234"),
    ModcodRow( 98, "32apsk-3/4",      Short,  "dvbs2-3/4-short",    11712, 12, 12.73, 12.2, 5, "01234"),
    ModcodRow(100, "32apsk-4/5",      Normal, "dvbs2-4/5",          51648, 12, 13.64, 13.3, 5, "01234"),
    ModcodRow(102, "32apsk-4/5",      Short,  "dvbs2-4/5-short",    12432, 12, 13.64, 13.1, 5, "01234"),
    ModcodRow(104, "32apsk-5/6",      Normal, "dvbs2-5/6",          53840, 10, 14.28, 13.9, 5, "01234"),
    ModcodRow(106, "32apsk-5/6",      Short,  "dvbs2-5/6-short",    13152, 12, 14.28, 13.8, 5, "01234"),
    ModcodRow(108, "32apsk-8/9",      Normal, "dvbs2-8/9",          57472,  8, 15.69, 15.1, 5, "01234"),
    ModcodRow(110, "32apsk-8/9",      Short,  "dvbs2-8/9-short",    14232, 12, 15.69, 15.2, 5, "01234"),
    ModcodRow(112, "32apsk-9/10",     Normal, "dvbs2-9/10",         58192,  8, 16.05, 15.5, 5, "01234"),
    ModcodRow(132, "qpsk-13/45",      Normal, "dvbs2x-13/45",       18528, 12, -2.03, -2.2, 2, ""),
    ModcodRow(134, "qpsk-9/20",       Normal, "dvbs2x-9/20",        28968, 12,  0.22,  0.0, 2, ""),
    ModcodRow(136, "qpsk-11/20",      Normal, "dvbs2x-11/20",       35448, 12,  1.45,  1.3, 2, ""),
    ModcodRow(138, "8apsk-5/9-l",     Normal, "dvbs2x-100/180",     35808, 12,  4.73,  4.4, 3, "012"),
    ModcodRow(140, "8apsk-26/45-l",   Normal, "dvbs2x-104/180",     37248, 12,  5.13,  4.9, 3, "012"),
    ModcodRow(142, "8psk-23/36",      Normal, "dvbs2x-23/36",       41208, 12,  6.12,  6.1, 3, "012"),
    ModcodRow(144, "8psk-25/36",      Normal, "dvbs2x-25/36",       44808, 12,  7.02,  7.0, 3, "102"),
    ModcodRow(146, "8psk-13/18",      Normal, "dvbs2x-13/18",       46608, 12,  7.49,  7.5, 3, "102"),
    ModcodRow(148, "16apsk-1/2-l",    Normal, "dvbs2x-90/180",      32208, 12,  5.97,  5.6, 4, "3210"),
    ModcodRow(150, "16apsk-8/15-l",   Normal, "dvbs2x-96/180",      34368, 12,  6.55,  6.4, 4, "2310"),
    ModcodRow(152, "16apsk-5/9-l",    Normal, "dvbs2x-100/180",     35808, 12,  6.84,  6.6, 4, "2301"),
    ModcodRow(154, "16apsk-26/45",    Normal, "dvbs2x-26/45",       37248, 12,  7.51,  7.2, 4, "3201"),
    ModcodRow(156, "16apsk-3/5",      Normal, "dvbs2-3/5",          38688, 12,  7.80,  7.6, 4, "3210"),
    ModcodRow(158, "16apsk-3/5-l",    Normal, "dvbs2x-18/30",       38688, 12,  7.41,  7.2, 4, "0123"),
    ModcodRow(160, "16apsk-28/45",    Normal, "dvbs2x-28/45",       40128, 12,  8.10,  7.9, 4, "3012"),
    ModcodRow(162, "16apsk-23/36",    Normal, "dvbs2x-23/36",       41208, 12,  8.38,  8.1, 4, "3021"),
    ModcodRow(164, "16apsk-2/3-l",    Normal, "dvbs2x-20/30",       43008, 12,  8.43,  8.2, 4, "0123"),
    ModcodRow(166, "16apsk-25/36",    Normal, "dvbs2x-25/36",       44808, 12,  9.27,  9.0, 4, "2310"),
    ModcodRow(168, "16apsk-13/18",    Normal, "dvbs2x-13/18",       46608, 12,  9.71,  9.5, 4, "3021"),
    ModcodRow(170, "16apsk-7/9",      Normal, "dvbs2x-140/180",     50208, 12, 10.65, 10.6, 4, "3210"),
    ModcodRow(172, "16apsk-77/90",    Normal, "dvbs2x-154/180",     55248, 12, 11.99, 11.9, 4, "0321"),
    ModcodRow(174, "32apsk-2/3-l",    Normal, "dvbs2-2/3",          43040, 10, 11.10, 10.8, 5, "21430"),
    ModcodRow(178, "32apsk-32/45",    Normal, "dvbs2x-128/180",     45888, 12, 11.75, 11.6, 5, "40312"),
    ModcodRow(180, "32apsk-11/15",    Normal, "dvbs2x-132/180",     47328, 12, 12.17, 12.0, 5, "40312"),
    ModcodRow(182, "32apsk-7/9",      Normal, "dvbs2x-140/180",     50208, 12, 13.05, 13.0, 5, "40213"),
    ModcodRow(184, "64apsk-32/45-l",  Normal, "dvbs2x-128/180",     45888, 12, 13.98, 13.8, 6, "305214"),
    ModcodRow(186, "64apsk-11/15",    Normal, "dvbs2x-132/180",     47328, 12, 14.81, 14.5, 6, "520143"),
    ModcodRow(190, "64apsk-7/9",      Normal, "dvbs2x-7/9",         50208, 12, 15.47, 15.1, 6, "201543"),
    ModcodRow(194, "64apsk-4/5",      Normal, "dvbs2-4/5",          51648, 12, 15.87, 15.6, 6, "124053"),
    ModcodRow(198, "64apsk-5/6",      Normal, "dvbs2-5/6",          53840, 10, 16.55, 16.3, 6, "421053"),
    ModcodRow(200, "128apsk-3/4",     Normal, "dvbs2x-135/180",     48408, 12, 17.73, 17.5, 7, "4250316"),
    ModcodRow(202, "128apsk-7/9",     Normal, "dvbs2x-140/180",     50208, 12, 18.53, 18.4, 7, "4130256"),
    ModcodRow(204, "256apsk-29/45-l", Normal, "dvbs2x-116/180",     41568, 12, 16.98, 16.7, 8, "40372156"),
    ModcodRow(206, "256apsk-2/3-l",   Normal, "dvbs2x-20/30",       43008, 12, 17.24, 17.1, 8, "01234567"),
    ModcodRow(208, "256apsk-31/45-l", Normal, "dvbs2x-124/180",     44448, 12, 18.10, 17.9, 8, "46320571"),
    ModcodRow(210, "256apsk-32/45",   Normal, "dvbs2x-128/180",     45888, 12, 18.59, 18.5, 8, "75642301"),
    ModcodRow(212, "256apsk-11/15-l", Normal, "dvbs2x-22/30",       47328, 12, 18.84, 18.7, 8, "01234567"),
    ModcodRow(214, "256apsk-3/4",     Normal, "dvbs2x-135/180",     48408, 12, 19.57, 19.4, 8, "50743612"),
    ModcodRow(216, "qpsk-11/45",      Short,  "dvbs2x-11/45-short",  3792, 12, -2.50, -2.6, 2, ""),
    ModcodRow(218, "qpsk-4/15",       Short,  "dvbs2x-4/15-short",   4152, 12, -2.24, -2.3, 2, ""),
    ModcodRow(220, "qpsk-14/45",      Short,  "dvbs2x-14/45-short",  4872, 12, -1.46, -1.7, 2, ""),
    ModcodRow(222, "qpsk-7/15",       Short,  "dvbs2x-7/15-short",   7392, 12,  0.60,  0.5, 2, ""),
    ModcodRow(224, "qpsk-8/15",       Short,  "dvbs2x-8/15-short",   8472, 12,  1.45,  1.3, 2, ""),
    ModcodRow(226, "qpsk-32/45",      Short,  "dvbs2x-32/45-short", 11352, 12,  3.66,  3.5, 2, ""),
    ModcodRow(228, "8psk-7/15",       Short,  "dvbs2x-7/15-short",   7392, 12,  3.83,  3.3, 3, "102"),
    ModcodRow(230, "8psk-8/15",       Short,  "dvbs2x-8/15-short",   8472, 12,  4.71,  4.4, 3, "102"),
    ModcodRow(232, "8psk-26/45",      Short,  "dvbs2x-26/45-short",  9192, 12,  5.52,  5.1, 3, "102"),
    ModcodRow(234, "8psk-32/45",      Short,  "dvbs2x-32/45-short", 11352, 12,  7.54,  7.4, 3, "012"),
    ModcodRow(236, "16apsk-7/15",     Short,  "dvbs2x-7/15-short",   7392, 12,  5.99,  5.5, 4, "2103"),
    ModcodRow(238, "16apsk-8/15",     Short,  "dvbs2x-8/15-short",   8472, 12,  6.93,  6.6, 4, "2103"),
    ModcodRow(240, "16apsk-26/45",    Short,  "dvbs2x-26/45-short",  9192, 12,  7.66,  7.3, 4, "2130"),
    ModcodRow(242, "16apsk-3/5",      Short,  "dvbs2-3/5-short",     9552, 12,  8.10,  7.8, 4, "3201"),
    ModcodRow(244, "16apsk-32/45",    Short,  "dvbs2x-32/45-short", 11352, 12,  9.81,  9.4, 4, "0123"),
    ModcodRow(246, "32apsk-2/3",      Short,  "dvbs2-2/3-short",    10632, 12, 11.41, 11.0, 5, "41230"),
    ModcodRow(248, "32apsk-32/45",    Short,  "dvbs2x-32/45-short", 11352, 12, 12.18, 11.7, 5, "10423"),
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

    /// The signalling of a frame without pilots. Pilots add 1.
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
    /// gives it for normal frames only, and its short frames have the same figure here. S2X's short
    /// frames have their own.
    pub(crate) fn ideal_esn0_db(self) -> f32 {
        self.row().6
    }

    /// The Es/N0 from which this receiver loses under 1% of the frames, with pilots and a steady
    /// phase. It is shown to people, and steers no decoding.
    pub(crate) fn threshold_esn0_db(self) -> f32 {
        self.row().7
    }

    /// At unit mean energy. A short frame has the normal frame's unless it has its own.
    pub(crate) fn constellation(self) -> Constellation {
        let modulation = self.name().split('-').next().unwrap_or_default();
        let names = [&self.to_string(), self.name(), modulation];
        names.into_iter().find_map(Constellation::named).expect("a built-in name")
    }

    pub(crate) fn bits_per_symbol(self) -> usize {
        self.row().8
    }

    /// Whether its points have more than one amplitude.
    #[cfg(test)]
    pub(crate) fn is_apsk(self) -> bool {
        self.name().contains("apsk")
    }

    pub(crate) fn interleaver(self) -> Interleaver {
        let order: Vec<u8> = self.row().9.bytes().map(|digit| digit - b'0').collect();
        match order[..] {
            [] => Interleaver::None,
            _ if order.is_sorted() => Interleaver::Columns,
            _ => Interleaver::ColumnOrder(order),
        }
    }

    fn row(self) -> &'static ModcodRow {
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    /// The figures under `heading` in the page's tables, by their row's MODCOD and `suffix`.
    fn column(page: &str, heading: &str, suffix: &str) -> Vec<(String, f32)> {
        let (mut figures, mut place) = (Vec::new(), None);
        for line in page.lines() {
            let cells: Vec<_> = line.split('|').map(|cell| cell.trim_matches([' ', '`'])).collect();
            match cells[..] {
                ["", "MODCOD", ..] => place = cells.iter().position(|cell| *cell == heading),
                ["", name, ..] => {
                    let figure = place.and_then(|at| cells[at].replace('−', "-").parse().ok());
                    figures.extend(figure.map(|figure| (format!("{name}{suffix}"), figure)));
                }
                _ => place = None,
            }
        }
        figures
    }

    #[test]
    fn the_manual_has_the_same_figures() {
        let page = std::fs::read_to_string("docs/sensitivity.md").unwrap();
        let mut shown = [column(&page, "Threshold", ""), column(&page, "Short", "-short")].concat();
        shown.sort_by(|a, b| a.0.cmp(&b.0));
        let ours: BTreeMap<_, _> = Modcod::all().map(|row| (row.to_string(), row)).collect();
        assert_eq!(shown.len(), ours.len());
        for (shown, (name, row)) in shown.into_iter().zip(&ours) {
            assert_eq!(shown, (name.clone(), row.threshold_esn0_db()));
        }
        for (name, ideal_db) in column(&page, "Ideal", "") {
            assert_eq!(ideal_db, ours[&name].ideal_esn0_db(), "{name}");
        }
    }
}
