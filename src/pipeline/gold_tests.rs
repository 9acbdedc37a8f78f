//! Signals whose gold code is not the given one.

use num_complex::Complex32;

use super::{Frame, FrameReport, Outcome, Pipeline, Settings};
use crate::receiver::Receiver;
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalFormat, SignalSettings, SignalSource};

/// So many `rounds` of a comma-separated cycle of modes, as whole frames at one sample a symbol.
fn signal(cycle: &str, rounds: u64, gold_code: u32, esn0_db: f64) -> Vec<Complex32> {
    let cycle: Vec<_> = cycle.split(',').map(|name| name.parse().ok()).collect();
    let length = |mode: &Option<crate::dvbs2::Mode>| mode.map_or(3330, |mode| mode.symbols());
    let symbols = rounds as usize * cycle.iter().map(length).sum::<usize>();
    let channel = Impairments { esn0_db, phase_noise: 0.003, ..Impairments::default() };
    let format = SignalFormat::dvbs2(cycle, gold_code);
    let sent = SignalSettings { format, rounds, channel, ..Default::default() };
    SignalSource::new(&sent).unwrap().record().0[..symbols].to_vec()
}

fn frames(samples: Vec<Complex32>) -> Vec<Frame> {
    Pipeline::new(Settings::default()).unwrap().frames_of(&samples)
}

/// The gold code in the report of each frame that decodes.
fn codes_used(frames: &[Frame]) -> Vec<u32> {
    let (pipeline, mut receiver) = (Pipeline::new(Settings::default()).unwrap(), Receiver::new());
    let reports = frames.iter().map(|frame| pipeline.decode(&mut receiver, frame));
    let code = |report: FrameReport| report.sync.unwrap().gold_code.unwrap_or(0);
    reports.filter(|report| report.outcome == Outcome::Decoded).map(code).collect()
}

#[test]
fn a_code_that_changes_costs_no_frame() {
    for (mode, codes) in
        [("qpsk-1/2-short", [7, 200_001, 0]), ("qpsk-1/2-short-nopilots", [131_070, 21_898, 0])]
    {
        let samples = codes.map(|code| signal(mode, 2, code, 3.0)).concat();
        assert_eq!(codes_used(&frames(samples)), codes.map(|code| [code; 2]).concat(), "{mode}");
    }
}

#[test]
fn a_common_code_is_found_without_pilots_in_the_first_frame() {
    // The last constellation changes under a quarter turn.
    for name in
        ["qpsk-1/4-short", "qpsk-8/9-short", "8psk-3/4-short", "16apsk-2/3-short", "8apsk-5/9-l"]
    {
        let mode = format!("{name}-nopilots");
        let threshold_db = mode.parse::<crate::dvbs2::Mode>().unwrap().modcod.threshold_esn0_db();
        let frames = frames(signal(&mode, 2, 65_694, f64::from(threshold_db) + 1.0));
        assert_eq!(frames[0].sync.unwrap().gold_code, Some(65_694), "{mode}");
        assert_eq!(codes_used(&frames), [65_694; 2], "{mode}");
    }
}

#[test]
fn a_dummy_frame_shows_a_rare_code_for_the_frames_after_it() {
    let frames = frames(signal("qpsk-1/2-short-nopilots,dummy", 3, 7, 4.0));
    assert_eq!(codes_used(&frames), [7; 2]);
}

#[test]
fn frames_that_show_no_code_do_not_end_the_search() {
    let mut spoilt = signal("qpsk-1/2-short", 8, 7, 4.0);
    spoilt.chunks_mut(8370).for_each(|frame| frame[90..].reverse());
    let frames = frames([spoilt, signal("qpsk-1/2-short", 8, 7, 4.0)].concat());
    assert_eq!(codes_used(&frames), [7; 8]);
    assert_eq!(frames.last().unwrap().sync.unwrap().gold_code, Some(7));
}
