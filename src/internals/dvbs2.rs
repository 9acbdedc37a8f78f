//! The DVB-S2 stages on either side of the receiver, each ready to run on one normal frame.

use crate::dvbs2::bbframe::Rolloff;
use crate::dvbs2::ts::TsPacker;
use crate::dvbs2::{Mode, Pls, Transmitter, TsExtractor, bch, header};

fn frame() -> (Mode, Vec<u8>) {
    let mode = "qpsk-1/2".parse().expect("a DVB-S2 mode");
    let mut bytes = (0u64..).map(|i| ((i * i) >> 3) as u8);
    let packet = || std::array::from_fn(|_| bytes.next().unwrap_or_default());
    (mode, TsPacker::new(Rolloff::R35, true).pack(mode, packet))
}

/// Decodes a header.
pub fn header_decoder() -> impl FnMut() -> u8 {
    let symbols = Pls::from(frame().0).symbols();
    move || header::decode(std::hint::black_box(&symbols)).pls.0
}

/// Puts up to 12 bit errors in a BCH codeword, and corrects them.
pub fn bch_decoder(errors: usize) -> impl FnMut() -> usize {
    let (mode, mut codeword) = frame();
    codeword.resize(mode.nbch() / 8, 0);
    bch::encode(mode, &mut codeword);
    move || {
        codeword.iter_mut().step_by(333).take(errors).for_each(|byte| *byte ^= 1);
        bch::correct(mode, &mut codeword).expect("no more errors than the code corrects")
    }
}

/// Extracts the packets of a BBFRAME.
pub fn packet_extractor() -> impl FnMut() -> bool {
    let (bbframe, mut extractor, mut packets) = (frame().1, TsExtractor::new(None), Vec::new());
    move || {
        packets.clear();
        extractor.push(&bbframe, &mut packets).is_ok()
    }
}

/// Turns a BBFRAME into symbols.
pub fn transmitter() -> impl FnMut() -> usize {
    let ((mode, bbframe), transmitter) = (frame(), Transmitter::default());
    move || std::hint::black_box(transmitter.frame(mode, &bbframe)).len()
}
