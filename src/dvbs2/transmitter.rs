//! From BBFRAMEs to PLFRAMEs (clauses 5.2 to 5.5).

use num_complex::Complex32;

use super::format::UNMODULATED;
use super::{
    ApskScaling, DUMMY_FRAME_SYMBOLS, HEADER_SYMBOLS, Mode, PlScrambler, Pls, bbframe, bch,
};

/// A DVB-S2 modulator, up to the symbols. Headers and pilots have unit amplitude.
///
/// [`TsPacker`](super::ts::TsPacker) makes its BBFRAMEs from a transport stream.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transmitter {
    scrambler: PlScrambler,
    scaling: ApskScaling,
}

impl Transmitter {
    pub(crate) fn new(scrambler: PlScrambler, scaling: ApskScaling) -> Self {
        Self { scrambler, scaling }
    }

    /// The PLFRAME that carries `bbframe`, which has `mode.kbch()` bits and is not yet scrambled.
    pub(crate) fn frame(&self, mode: Mode, bbframe: &[u8]) -> Vec<Complex32> {
        let format = mode.scaled_format(self.scaling, None);
        let mut symbols = format
            .modulate(&information_bits(mode, bbframe))
            .expect("a BCH codeword fills its LDPC code");
        if self.scaling == ApskScaling::OuterRing {
            let scale = symbols[0].norm().recip();
            symbols.iter_mut().for_each(|symbol| *symbol *= scale);
        }
        self.scrambler.scramble(&mut symbols[HEADER_SYMBOLS..]);
        symbols
    }

    /// The LDPC codeword of that frame, a bit a byte.
    pub(crate) fn codeword(mode: Mode, bbframe: &[u8]) -> Vec<u8> {
        let information = information_bits(mode, bbframe);
        mode.code().encode(&information).expect("a BCH codeword fills its LDPC code")
    }

    /// The frame that is sent when there is no data.
    pub(crate) fn dummy_frame(&self) -> Vec<Complex32> {
        let mut symbols = Pls::DUMMY.symbols().to_vec();
        symbols.resize(DUMMY_FRAME_SYMBOLS, UNMODULATED);
        self.scrambler.scramble(&mut symbols[HEADER_SYMBOLS..]);
        symbols
    }
}

/// The LDPC code's information, a bit a byte: the BBFRAME, scrambled and BCH-coded.
pub(super) fn information_bits(mode: Mode, bbframe: &[u8]) -> Vec<u8> {
    assert_eq!(bbframe.len() * 8, mode.kbch(), "the length of a {mode} BBFRAME");
    let mut packed = bbframe.to_vec();
    bbframe::scramble(&mut packed);
    packed.resize(mode.nbch() / 8, 0);
    bch::encode(mode, &mut packed);
    let unpack = |byte: &u8| std::array::from_fn(|bit| byte >> (7 - bit) & 1);
    packed.iter().map(unpack).collect::<Vec<[u8; 8]>>().into_flattened()
}
