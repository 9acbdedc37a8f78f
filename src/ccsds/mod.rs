//! CCSDS 131.0-B's LDPC-coded frames: a marker, then one randomised codeword.

mod standard;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::{Arc, OnceLock};

use num_complex::Complex32;

pub(crate) use self::standard::CcsdsStandard;
use crate::ldpc::{self, Code};
use crate::modem::{Constellation, Interleaver, PilotPattern, Pilots, Scrambler};
use crate::receiver::{Coding, FrameFormat, Payload};

const AR4JA_MARKER: &[u8] = &[0x03, 0x47, 0x76, 0xc7, 0x27, 0x28, 0x95, 0xb0];
const C2_MARKER: &[u8] = &[0x1a, 0xcf, 0xfc, 0x1d];
/// C2 leaves out so many zeros at the start and adds so many at the end, to come to whole words.
const C2_SHORTENED_BITS: usize = 18;
const C2_FILL_BITS: usize = 2;

/// The Es/N0 in dB that each code needs in each modulation, measured as docs/ccsds.md says.
const THRESHOLDS_DB: [(&str, [f32; 2]); ldpc::CCSDS_CODES] = [
    ("ar4ja-1/2-1024", [-1.3, 1.8]),
    ("ar4ja-1/2-4096", [-1.8, 1.2]),
    ("ar4ja-1/2-16384", [-2.1, 1.0]),
    ("ar4ja-2/3-1024", [0.5, 3.6]),
    ("ar4ja-2/3-4096", [0.2, 3.3]),
    ("ar4ja-2/3-16384", [0.0, 3.0]),
    ("ar4ja-4/5-1024", [2.3, 5.4]),
    ("ar4ja-4/5-4096", [2.0, 5.0]),
    ("ar4ja-4/5-16384", [1.8, 4.8]),
    ("c2", [3.2, 6.3]),
];

/// A CCSDS telemetry link: the frames of CCSDS 131.0-B with an LDPC code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ccsds {
    /// Indices into [`Self::codes`] and [`Self::MODULATIONS`].
    code: usize,
    modulation: usize,
    /// If absent, each frame is tried with each.
    pub randomizer: Option<Randomizer>,
}

/// The sequence that is added to each codeword.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Randomizer {
    /// The sequence of 255 bits, x⁸ + x⁷ + x⁵ + x³ + 1.
    Short,
    /// The sequence of 131,071 bits, x¹⁷ + x¹⁴ + 1.
    Long,
    /// The codeword is sent as it is.
    None,
}

impl Randomizer {
    /// The commonest first.
    const ALL: [Self; 3] = [Self::Short, Self::Long, Self::None];

    fn scrambler(self) -> Option<Scrambler> {
        let (polynomial, first_bits) = match self {
            Self::Short => (0x1a9, 0xff),
            Self::Long => (0x2_4001, 0b0_0011_1000_1110_0011),
            Self::None => return None,
        };
        Some(Scrambler::register(polynomial, first_bits).expect("the standard's is valid"))
    }
}

impl Ccsds {
    /// The modulations' names. QPSK has the first bit of each pair on I.
    pub const MODULATIONS: [&str; 2] = ["bpsk", "qpsk"];

    /// The codes' names: `ar4ja-RATE-K`, with rates 1/2, 2/3 and 4/5 and K of 1024, 4096 and 16384,
    /// and `c2`.
    pub fn codes() -> impl Iterator<Item = &'static str> {
        ldpc::ccsds_names()
    }

    /// The link with one of the [`codes`](Self::codes) and one of the
    /// [`MODULATIONS`](Self::MODULATIONS), in any case.
    pub fn new(code: &str, modulation: &str) -> Option<Self> {
        Some(Self {
            code: Self::codes().position(|name| name.eq_ignore_ascii_case(code))?,
            modulation: Self::MODULATIONS
                .iter()
                .position(|m| m.eq_ignore_ascii_case(modulation))?,
            randomizer: None,
        })
    }

    /// The frame, from its marker on. If no randomiser is given, it has the short one.
    pub fn format(self) -> &'static Arc<FrameFormat> {
        self.format_with(self.randomizer.unwrap_or(Randomizer::Short))
    }

    /// The Es/N0 at which this receiver loses about 1% of the frames, or fewer.
    fn threshold_esn0_db(self) -> f32 {
        let row = THRESHOLDS_DB.iter().find(|(code, _)| *code == self.code_name());
        row.expect("every code has a row").1[self.modulation]
    }

    /// The randomisers that a frame may have, the likeliest first.
    fn randomizers(self) -> impl Iterator<Item = Randomizer> {
        Randomizer::ALL.into_iter().filter(move |&r| self.randomizer.is_none_or(|given| given == r))
    }

    pub(crate) fn format_with(self, randomizer: Randomizer) -> &'static Arc<FrameFormat> {
        type Formats = [[OnceLock<Arc<FrameFormat>>; Randomizer::ALL.len()]; 2];
        static FORMATS: [Formats; ldpc::CCSDS_CODES] =
            [const { [const { [const { OnceLock::new() }; _] }; _] }; _];
        let format = &FORMATS[self.code][self.modulation][randomizer as usize];
        format.get_or_init(|| Arc::new(self.describe(randomizer)))
    }

    /// A frame as far as it can be known without the code or the randomiser, for finding it.
    fn outline(self) -> FrameFormat {
        let (constellation, marker) = (self.constellation(), self.marker());
        let symbols = self.format().symbols() - marker.len();
        let pattern = PilotPattern { preamble: marker.len(), values: marker, ..Default::default() };
        let (pilots, payload) = (Pilots::Periodic(pattern), Payload::Uncoded { symbols });
        FrameFormat::new(constellation, &pilots, payload, Interleaver::None).expect("it is valid")
    }

    fn describe(self, randomizer: Randomizer) -> FrameFormat {
        let code = Code::builtin(self.code_name()).expect("every CCSDS code is built in");
        let (shortened_bits, fill_bits) =
            if self.is_c2() { (C2_SHORTENED_BITS, C2_FILL_BITS) } else { (0, 0) };
        let (scrambler, sent) = (randomizer.scrambler(), code.n() - shortened_bits);
        // The zeros at the end are randomised too, and so are known symbols like any others.
        let fill = match &scrambler {
            Some(scrambler) => self.modulate(&scrambler.bits(sent + fill_bits)[sent..]),
            None => self.modulate(&vec![0; fill_bits]),
        };
        let marker = self.marker();
        let pilots = Pilots::Periodic(PilotPattern {
            preamble: marker.len(),
            postamble: fill.len(),
            values: [marker, fill].concat(),
            ..PilotPattern::default()
        });
        let (payload, coding) =
            (Payload::Coded(code), Coding { crc: None, shortened_bits, scrambler });
        FrameFormat::with_coding(self.constellation(), &pilots, payload, Interleaver::None, &coding)
            .expect("every CCSDS frame is a valid format")
    }

    fn marker(self) -> Vec<Complex32> {
        let bytes = if self.is_c2() { C2_MARKER } else { AR4JA_MARKER };
        let bits = bytes.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1));
        self.modulate(&bits.collect::<Vec<_>>())
    }

    fn modulate(self, bits: &[u8]) -> Vec<Complex32> {
        let constellation = self.constellation();
        let label = |bits: &[u8]| bits.iter().fold(0, |label, &bit| label << 1 | usize::from(bit));
        let labels = bits.chunks(constellation.bits_per_symbol()).map(label);
        labels.map(|label| constellation.points()[label]).collect()
    }

    fn constellation(self) -> Constellation {
        Constellation::named(Self::MODULATIONS[self.modulation]).expect("both are named")
    }

    fn code_name(self) -> &'static str {
        Self::codes().nth(self.code).expect("it was found there")
    }

    fn is_c2(self) -> bool {
        self.code_name() == "c2"
    }
}

/// Such as `ar4ja-1/2-1024 in bpsk`.
impl fmt::Display for Ccsds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.code_name(), Self::MODULATIONS[self.modulation])
    }
}
