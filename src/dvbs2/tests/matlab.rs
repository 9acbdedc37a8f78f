//! Stage by stage against the MATLAB model in github.com/krisemi/DVBS2_MATLAB_script.

use num_complex::Complex32;

use crate::dvbs2::transmitter::information_bits;
use crate::dvbs2::{ApskScaling, BbHeader, Mode, PlScrambler, Pls, Transmitter};
use crate::dvbs2::{bbframe, bch, header};

/// The files hold 16-bit fractions.
const TOLERANCE: f32 = 2e-4;

fn words(name: &str) -> Vec<u32> {
    let path = format!("{}/../shared/public/dvbs2/matlab_{name}.txt", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).expect(&path);
    text.split_whitespace().map(|word| u32::from_str_radix(word, 16).unwrap()).collect()
}

fn bytes(name: &str) -> Vec<u8> {
    words(name).into_iter().map(|word| word as u8).collect()
}

/// Symbols with I in the high half of each word.
fn symbols(name: &str) -> Vec<Complex32> {
    let part = |bits: u32| f32::from(bits as i16) / 32768.0;
    words(name).into_iter().map(|word| Complex32::new(part(word >> 16), part(word))).collect()
}

fn pack(bits: &[u8]) -> Vec<u8> {
    bits.chunks(8).map(|bits| bits.iter().fold(0, |byte, bit| byte << 1 | bit)).collect()
}

fn assert_close(ours: &[Complex32], theirs: &[Complex32]) {
    assert_eq!(ours.len(), theirs.len());
    for (at, (a, b)) in ours.iter().zip(theirs).enumerate() {
        assert!((a - b).norm() < TOLERANCE, "symbol {at}: {a} against {b}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_16apsk_frame_matches_at_every_stage() {
    let plheader = symbols("short_16apsk_2_3_plheader_GS_output");
    let mode = header::decode(plheader[..].try_into().unwrap()).pls.mode().unwrap();
    assert_eq!(mode.to_string(), "16apsk-2/3-short-nopilots");

    let mut bbframe = bytes("short_16apsk_2_3_bbscrambler_GS_output");
    bbframe::descramble(&mut bbframe);
    BbHeader::parse(&bbframe).unwrap();

    let codeword = mode.code().encode(&information_bits(mode, &bbframe)).unwrap();
    assert!(pack(&codeword) == bytes("short_16apsk_2_3_LDPC_GS_output"));

    let transmitter = Transmitter::new(PlScrambler::default(), ApskScaling::OuterRing);
    let theirs = [plheader, symbols("short_16apsk_2_3_plscrambling_GS_output")].concat();
    assert_close(&transmitter.frame(mode, &bbframe), &theirs);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_qpsk_frame_is_taken_apart_and_rebuilt() {
    let swapped = symbols("qpsk_normal_1_2_plframe_hex");
    let theirs: Vec<_> = swapped.iter().map(|s| Complex32::new(s.im, s.re)).collect();
    let mode: Mode = "qpsk-1/2-nopilots".parse().unwrap();
    assert_eq!(header::decode(theirs.first_chunk().unwrap()).pls, Pls::from(mode));

    let mut payload = theirs[90..].to_vec();
    // Four times round undoes it.
    (0..3).for_each(|_| PlScrambler::default().scramble(&mut payload));
    let bits: Vec<u8> =
        payload.iter().flat_map(|s| [s.re < 0.0, s.im < 0.0]).map(u8::from).collect();
    let mut packed = pack(&bits[..mode.nbch()]);
    assert_eq!(bch::correct(mode, &mut packed), Ok(0));

    let bbframe = &mut packed[..mode.kbch() / 8];
    bbframe::descramble(bbframe);
    BbHeader::parse(bbframe).unwrap();
    assert_close(&Transmitter::default().frame(mode, bbframe), &theirs);
}
