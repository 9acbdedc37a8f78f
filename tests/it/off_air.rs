//! Daniel Estévez's uncoded 32APSK test through the QO-100 satellite, whose carrier wanders in a
//! way that is not Wiener noise.

use std::f32::consts::TAU;
use std::path::Path;

use phaserx::Complex32;
use phaserx::modem::{Constellation, Interleaver, Pilots};
use phaserx::receiver::{FrameFormat, Options, Outcome, Payload, Receiver};

const FIRST_PILOT: usize = 2012;
/// One period's BPSK pilots, each of which is followed by [`SPACING`] data symbols.
const PILOT_BITS: &str = "1111100110100100001010111011000";
const SPACING: usize = 49;
const PERIODS_A_FRAME: usize = 4;
const BITS: usize = 5;

/// The points at unit mean energy, which is the scale of the pilots.
fn constellation() -> Constellation {
    // The radius, the first point's angle in turns, and the labels by rising angle.
    let rings: [(f32, f32, &[usize]); 3] = [
        (1.0, 1.0 / 8.0, &[17, 21, 23, 19]),
        (2.53, 1.0 / 24.0, &[16, 0, 1, 5, 4, 20, 22, 6, 7, 3, 2, 18]),
        (4.3, 0.0, &[24, 8, 25, 9, 13, 29, 12, 28, 30, 14, 31, 15, 11, 27, 10, 26]),
    ];
    let mut points = [Complex32::ZERO; 1 << BITS];
    for (radius, first, labels) in rings {
        for (place, &label) in labels.iter().enumerate() {
            let turns = first + place as f32 / labels.len() as f32;
            points[label] = Complex32::from_polar(radius, TAU * turns);
        }
    }
    let energy = points.iter().map(Complex32::norm_sqr).sum::<f32>() / points.len() as f32;
    Constellation::new(&points.map(|point| point / energy.sqrt())).unwrap()
}

fn format() -> FrameFormat {
    let bits = PILOT_BITS.repeat(PERIODS_A_FRAME);
    let pilot = |bit| if bit == '1' { Complex32::ONE } else { -Complex32::ONE };
    let pilots = Pilots::At {
        positions: (0..bits.len()).map(|number| number * (SPACING + 1)).collect(),
        values: bits.chars().map(pilot).collect(),
    };
    let payload = Payload::Uncoded { symbols: bits.len() * SPACING };
    FrameFormat::new(constellation(), &pilots, payload, Interleaver::None).unwrap()
}

fn read(name: &str) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/public/off-air").join(name);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

#[test]
#[ignore = "needs ../shared"]
fn the_shared_off_air_recording_has_few_symbol_errors() {
    let labels = read("qo100_apsk32_data.u8").repeat(PERIODS_A_FRAME);
    let bytes = read("qo100_apsk32_symbols.c64");
    let parts: Vec<f32> = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    let samples: Vec<_> = parts.chunks(2).map(|pair| Complex32::new(pair[0], pair[1])).collect();

    let (format, mut receiver) = (format(), Receiver::new());
    let (mut symbols, mut errors) = (0, 0);
    for frame in samples[FIRST_PILOT..].chunks_exact(format.symbols()) {
        let reception = receiver.receive(&format, &Options::default(), frame).unwrap();
        assert_eq!(reception.outcome, Outcome::Uncoded);
        let bit = |at: usize| reception.bits[at / 8] >> (7 - at % 8) & 1;
        for (index, &label) in labels.iter().enumerate() {
            let decided =
                (0..BITS).fold(0, |so_far, place| so_far << 1 | bit(BITS * index + place));
            errors += usize::from(decided != label);
        }
        symbols += labels.len();
    }
    let rate = errors as f64 / symbols as f64;
    println!("{errors} of {symbols} symbols are wrong: {:.2}%", 100.0 * rate);
    assert_eq!(symbols, 104 * PILOT_BITS.len() * SPACING);
    assert!(rate <= 0.14);
}
