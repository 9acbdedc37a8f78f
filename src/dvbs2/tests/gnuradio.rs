//! Symbol for symbol against GNU Radio's gr-dtv, by digests of its output.

use std::collections::BTreeSet;

use num_complex::Complex32;
use sha2::{Digest, Sha256};

use crate::dvbs2::bbframe::Rolloff;
use crate::dvbs2::ts::TsPacker;
use crate::dvbs2::{ApskScaling, Mode, PlScrambler, Pls, Transmitter};

struct DigestRow {
    name: &'static str,
    transmitter: Transmitter,
    symbols: usize,
    digest: &'static str,
}

fn rows() -> impl Iterator<Item = DigestRow> {
    include_str!("gnuradio_digests.txt").lines().filter(|line| !line.starts_with('#')).map(|line| {
        let fields: Vec<_> = line.split(' ').collect();
        let scrambler = PlScrambler::new(fields[1].parse().unwrap()).unwrap();
        let transmitter = Transmitter::new(scrambler, ApskScaling::MeanEnergy);
        DigestRow {
            name: fields[0],
            transmitter,
            symbols: fields[2].parse().unwrap(),
            digest: fields[3],
        }
    })
}

fn digest(symbols: &[Complex32]) -> String {
    let parts = symbols.iter().flat_map(|symbol| [symbol.re, symbol.im]);
    let bytes: Vec<u8> = parts.flat_map(|x| ((x * 4096.0).round() as i16).to_le_bytes()).collect();
    Sha256::digest(bytes)[..12].iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn data_frames_match_in_every_mode() {
    let mut seen = BTreeSet::new();
    for row in rows().filter(|row| !["dummy", "vl-snr"].contains(&row.name)) {
        let mode: Mode = row.name.parse().unwrap();
        let mut stream = (0u64..).map(|position| ((position * position * 40_503) >> 13) as u8);
        let mut packer = TsPacker::new(Rolloff::R25, true);
        let frames = [(); 2].map(|()| {
            let bbframe = packer.pack(mode, || std::array::from_fn(|_| stream.next().unwrap()));
            row.transmitter.frame(mode, &bbframe)
        });
        assert_eq!(mode.symbols(), row.symbols, "{mode}");
        assert_eq!(digest(&frames.concat()), row.digest, "{mode}, {:?}", row.transmitter);
        seen.insert(mode);
    }
    assert_eq!(seen, Mode::all().collect());
}

#[test]
fn dummy_frames_match() {
    let dummies: Vec<_> = rows().filter(|row| row.name == "dummy").collect();
    assert!(!dummies.is_empty());
    for row in dummies {
        assert_eq!(Pls::DUMMY.frame_symbols(), Some(row.symbols));
        assert_eq!(digest(&row.transmitter.dummy_frame()), row.digest, "{:?}", row.transmitter);
    }
}

#[test]
fn very_low_snr_headers_and_frame_lengths_match() {
    let theirs: BTreeSet<_> = (rows().filter(|row| row.name == "vl-snr"))
        .map(|row| (row.digest.to_owned(), row.symbols))
        .collect();
    let ours: BTreeSet<_> = ((0..=255).map(Pls).filter(|pls| pls.is_very_low_snr()))
        .filter_map(|pls| Some((digest(&pls.symbols()), pls.frame_symbols()?)))
        .collect();
    assert_eq!(ours.symmetric_difference(&theirs).next(), None);
    assert_eq!(ours.len(), 2);
}
