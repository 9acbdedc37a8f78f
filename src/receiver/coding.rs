//! What a format does to its bits besides the LDPC code and the interleaver.
//!
//! ```text
//! information → CRC → zeros in front → encoder → zeros left out → interleaver → scrambler
//! ```

use std::ops::Range;

use crate::modem::{Crc, FormatError, Interleaver, Scrambler};

/// The optional steps between a frame's information and its symbols. The default has none.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coding {
    /// A CRC that follows the information, inside the code. A frame is decoded only if it holds.
    pub crc: Option<Crc>,
    /// How many of the code's first information bits are zeros, and are not sent.
    pub shortened_bits: usize,
    /// A sequence added to the bits after the interleaver. The zeros that fill the last symbol stay
    /// zeros.
    pub scrambler: Option<Scrambler>,
}

/// Where the caller's information lies among the code's: between the zeros and the CRC.
#[derive(Debug, Clone)]
pub(super) struct InformationFrame {
    pub information: Range<usize>,
    pub crc: Option<Crc>,
}

impl InformationFrame {
    /// The envelope for a code of `k` information bits.
    pub fn new(coding: &Coding, k: usize) -> Result<Self, FormatError> {
        let (start, crc) = (coding.shortened_bits, coding.crc);
        let (left, crc_bits) = (k.saturating_sub(start), crc.map_or(0, |crc| crc.bits()));
        if start > 0 && left == 0 {
            let reason = format!("{start} bits leave nothing of the code's {k}");
            return Err(FormatError::Shortening(reason));
        }
        if crc.is_some() && left <= crc_bits {
            return Err(FormatError::Crc(format!("its {crc_bits} bits leave nothing of {left}")));
        }
        Ok(Self { information: start..k - crc_bits, crc })
    }

    pub fn is_empty(&self) -> bool {
        self.information.start == 0 && self.crc.is_none()
    }

    /// The encoder's input. Both have one bit in each byte.
    pub fn wrap(&self, information: &[u8]) -> Vec<u8> {
        let mut bits = vec![0; self.information.start];
        bits.extend(information);
        bits.extend(self.crc.into_iter().flat_map(|crc| crc.of(information.iter().map(|b| b & 1))));
        bits
    }

    /// The information in the decoder's output. Both are packed.
    pub fn open(&self, packed: &[u8]) -> Vec<u8> {
        let mut information = vec![0; self.information.len().div_ceil(8)];
        for (at, bit) in unpack(packed, self.information.clone()).enumerate() {
            information[at / 8] |= bit << (7 - at % 8);
        }
        information
    }

    pub fn holds(&self, packed: &[u8]) -> bool {
        let Range { start, end } = self.information;
        let agrees =
            |crc: Crc| crc.of(unpack(packed, start..end)).eq(unpack(packed, end..end + crc.bits()));
        unpack(packed, 0..start).all(|bit| bit == 0) && self.crc.is_none_or(agrees)
    }
}

fn unpack(packed: &[u8], bits: Range<usize>) -> impl Iterator<Item = u8> {
    bits.map(|at| packed[at / 8] >> (7 - at % 8) & 1)
}

/// Shortening, interleaving and scrambling as one table: for each bit of the planes, its place in
/// the codeword, with [`INVERTED`] set if the scrambler flips it.
#[derive(Debug, Clone)]
pub(super) struct BitMap(Vec<u32>);

/// The flag of a flipped bit. It is also the sign of an `f32`.
const INVERTED: u32 = 1 << 31;
/// The place of a bit that fills the last symbol: past the end of any codeword.
const FILLER: u32 = !INVERTED;

impl BitMap {
    /// The map of a codeword of `n` bits, without those at the rising places `shortened`.
    pub fn new(
        n: usize,
        shortened: &[u32],
        interleaver: &Interleaver,
        scrambler: Option<&Scrambler>,
        bits_per_symbol: usize,
    ) -> Self {
        let is_sent = |place: &u32| shortened.binary_search(place).is_err();
        let sent: Vec<Option<u32>> = (0..n as u32).filter(is_sent).map(Some).collect();
        let mut places = vec![None; sent.len().next_multiple_of(bits_per_symbol)];
        interleaver.to_planes(&sent, bits_per_symbol, &mut places);
        let mut flips = vec![0; places.len()];
        if let Some(scrambler) = scrambler {
            Interleaver::None.to_planes(&scrambler.bits(sent.len()), bits_per_symbol, &mut flips);
        }
        let entry = |(place, flip): (Option<u32>, u8)| {
            place.unwrap_or(FILLER) | (u32::from(flip) * INVERTED)
        };
        Self(places.into_iter().zip(flips).map(entry).collect())
    }

    pub fn is_scrambled(&self) -> bool {
        self.0.iter().any(|&entry| entry >= INVERTED)
    }

    /// Soft bits from planes to codeword order. Shortened bits get `sure_zero`.
    pub fn to_codeword(&self, planes: &[f32], sure_zero: f32, codeword: &mut [f32]) {
        codeword.fill(sure_zero);
        for (&entry, &value) in self.0.iter().zip(planes) {
            if let Some(place) = codeword.get_mut((entry & !INVERTED) as usize) {
                *place = descrambled(value, entry);
            }
        }
    }

    /// Soft bits from codeword order to planes.
    pub fn to_planes(&self, codeword: &[f32], planes: &mut [f32]) {
        for (&entry, value) in self.0.iter().zip(planes) {
            let place = codeword.get((entry & !INVERTED) as usize);
            *value = place.map_or(0.0, |&value| descrambled(value, entry));
        }
    }

    /// Bits, one in each byte, from codeword order to planes.
    pub fn bits_to_planes(&self, codeword: &[u8], planes: &mut [u8]) {
        for (&entry, bit) in self.0.iter().zip(planes) {
            let place = codeword.get((entry & !INVERTED) as usize);
            *bit = place.map_or(0, |bit| bit ^ u8::from(entry >= INVERTED));
        }
    }
}

fn descrambled(value: f32, entry: u32) -> f32 {
    f32::from_bits(value.to_bits() ^ (entry & INVERTED))
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::complex::noise;
    use crate::ldpc::Code;
    use crate::modem::{Constellation, Pilots};
    use crate::receiver::{Detector, FrameFormat, Options, Outcome, Payload, Receiver};

    fn format(
        modulation: &str,
        payload: Payload,
        order: Interleaver,
        coding: &Coding,
    ) -> FrameFormat {
        let (points, pilots) =
            (Constellation::named(modulation).unwrap(), Pilots::periodic(8, 1, 9, 0));
        FrameFormat::with_coding(points, &pilots, payload, order, coding).unwrap()
    }

    fn regular() -> Payload {
        Payload::Coded(Code::builtin("regular-4000").unwrap())
    }

    fn everything(shortened_bits: usize) -> Coding {
        let scrambler = Scrambler::register(0x1a9, 0xff).ok();
        Coding { crc: Crc::named("crc-16"), shortened_bits, scrambler }
    }

    fn message(format: &FrameFormat) -> Vec<u8> {
        noise(format.information_bits(), 5).iter().map(|x| u8::from(x.re < 0.0)).collect()
    }

    #[test]
    fn the_bits_sent_are_those_of_the_definition() {
        let reversed = Interleaver::Permutation((0..3900).rev().collect());
        let format = format("bpsk", regular(), reversed, &everything(100));
        let message = message(&format);
        assert_eq!(message.len(), 2000 - 100 - 16);
        let crc: Vec<u8> = everything(0).crc.unwrap().of(message.iter().copied()).collect();
        let codeword = format.code().unwrap().encode(&[&[0; 100], &*message, &crc].concat());
        let sequence = everything(0).scrambler.unwrap().bits(3900);
        let expected = codeword.unwrap().into_iter().rev().zip(sequence).map(|(a, b)| a ^ b);
        let symbols = format.modulate(&message).unwrap();
        let data = symbols.iter().filter(|symbol| symbol.im.abs() < 0.1);
        assert!(data.map(|symbol| u8::from(symbol.re < 0.0)).eq(expected));
    }

    #[test]
    fn shortened_and_scrambled_frames_decode_where_the_whole_code_could_not() {
        let cases = [
            ("qpsk", Interleaver::None, 1501, 0.0f32),
            ("8psk", Interleaver::Columns, 1501, 3.5),
            ("16qam", Interleaver::None, 1499, 5.0),
        ];
        for (modulation, order, shortened, esn0_db) in cases {
            let format = format(modulation, regular(), order, &everything(shortened));
            let (message, deviation) = (message(&format), 10f32.powf(-esn0_db / 20.0));
            let sent = format.modulate(&message).unwrap().into_iter();
            let samples: Vec<_> =
                sent.zip(noise(9000, 1)).map(|(s, n)| s + n * deviation).collect();
            for detector in [Detector::Auto, Detector::Grid] {
                let mut options = Options { detector, ..Options::default() };
                if detector == Detector::Grid {
                    // So few that the frame needs turbo rounds, and so the scrambled priors.
                    options.tuning.decoder_iterations = Some(2);
                    options.tuning.turbo_iterations = Some(30);
                }
                let got = Receiver::new().receive(&format, &options, &samples).unwrap();
                assert_eq!(got.outcome, Outcome::Decoded, "{modulation}, {detector}");
                assert!(unpack(&got.bits, 0..message.len()).eq(message.iter().copied()));
                assert_eq!(got.bits.len(), message.len().div_ceil(8));
                assert!((got.diagnostics.channel.esn0_db - esn0_db).abs() < 1.5);
            }
        }
    }

    #[test]
    fn a_codeword_is_not_decoded_unless_its_crc_holds() {
        let checked = Coding { crc: Crc::named("crc-16"), ..Coding::default() };
        let [plain, checked] =
            [Coding::default(), checked].map(|c| format("qpsk", regular(), Interleaver::None, &c));
        // A constant input is any code's word of zeros.
        for information in [message(&plain), vec![0; 2000]] {
            let samples = plain.modulate(&information).unwrap();
            let got = Receiver::new().receive(&checked, &Options::default(), &samples).unwrap();
            assert_eq!(
                (got.outcome, got.diagnostics.unsatisfied_checks),
                (Outcome::NotConverged, 0)
            );
        }
    }

    #[test]
    fn a_crc_vouches_for_uncoded_bits() {
        let format =
            format("qpsk", Payload::Uncoded { symbols: 99 }, Interleaver::None, &everything(0));
        let mut samples = format.modulate(&message(&format)).unwrap();
        let outcome = |samples: &[Complex32]| {
            Receiver::new().receive(&format, &Options::default(), samples).unwrap().outcome
        };
        assert_eq!(outcome(&samples), Outcome::Decoded);
        samples[50] *= -1.0;
        assert_eq!(outcome(&samples), Outcome::NotConverged);
    }

    #[test]
    fn a_frame_must_have_room_for_information() {
        let refusal = |shortened, k| {
            InformationFrame::new(&everything(shortened), k).unwrap_err().to_string()
        };
        assert!(refusal(usize::MAX, 50).starts_with("shortening"));
        assert!(refusal(34, 50).starts_with("CRC"));
    }
}
