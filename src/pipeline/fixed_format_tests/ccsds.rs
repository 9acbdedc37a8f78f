use super::*;
use crate::pipeline::{Ccsds, Randomizer};

#[test]
fn every_randomiser_rotation_and_mirroring_decodes_untold() {
    let links =
        [("ar4ja-1/2-1024", "qpsk", 2.5), ("ar4ja-4/5-1024", "bpsk", 3.5), ("c2", "qpsk", 7.5)];
    let randomizers = [Randomizer::Short, Randomizer::Long, Randomizer::None];
    let mut seed = 0;
    for (code, modulation, esn0_db) in links {
        let untold = Ccsds::new(code, modulation).unwrap();
        for (randomizer, mirrored) in randomizers.into_iter().flat_map(|r| [(r, false), (r, true)])
        {
            seed += 1;
            let (sent, symbols) = frames(untold.format_with(randomizer), 6, seed);
            let ratio = [2.5, 1.0, 4.1, 2.0][seed as usize % 4];
            let cut = &symbols[300..symbols.len() - 200];
            let mut samples = sent_through(cut, link(ratio, esn0_db, 1.0, 0.03), seed);
            samples.iter_mut().filter(|_| mirrored).for_each(|sample| *sample = sample.conj());
            let (reports, _) = receive(settings(Waveform::Ccsds(untold), ratio), &samples, 5000);
            assert_received(&reports, &sent[1..5], (code, randomizer, mirrored));
            for report in reports {
                // BPSK's mirror image is BPSK on the opposite carrier.
                let sign = if mirrored && modulation == "bpsk" { -1.0 } else { 1.0 };
                assert_eq!(report.sync.unwrap().mirrored, mirrored && sign > 0.0);
                assert!(
                    (report.diagnostics.unwrap().channel.carrier_offset - sign * 0.03).abs() < 5e-4
                );
                assert_eq!(report.randomizer, Some(randomizer));
                assert_eq!(report.phase.unwrap().len(), untold.format().symbols());
            }
        }
    }
}

#[test]
fn a_frame_whose_marker_is_lost_still_decodes() {
    let ccsds = Ccsds::new("ar4ja-2/3-1024", "qpsk").unwrap();
    let (sent, mut symbols) = frames(ccsds.format(), 8, 1);
    symbols[4 * ccsds.format().symbols()..][..24].iter_mut().step_by(2).for_each(|s| *s = -*s);
    let samples = sent_through(&symbols, link(3.0, 7.0, 0.5, -0.1), 1);
    let (reports, _) = receive(settings(Waveform::Ccsds(ccsds), 3.0), &samples, 999);
    assert_received(&reports, &sent, ());
}

#[test]
fn soft_symbols_decode_as_complex_ones_do() {
    let ccsds = Ccsds::new("ar4ja-1/2-1024", "bpsk").unwrap();
    let (sent, symbols) = frames(ccsds.format(), 6, 1);
    let noise = crate::dsp::complex::noise(symbols.len(), 2);
    let soft = Vec::from_iter(symbols.iter().zip(noise).map(|(s, n)| Complex32::from(s.re + n.re)));
    assert_received(&receive(settings(Waveform::Ccsds(ccsds), 1.0), &soft, 999).0, &sent, "0 dB");
}
