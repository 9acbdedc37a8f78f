//! Each fault that `generate` can make, strong enough to cost every frame, against its verdict.

use super::Folder;

const CUSTOM: &str = r#"{"custom": {"modulation": {"name": "8psk"}, "code": {"name": "regular-4000"},
    "pilot_pattern": {"preamble_symbols": 64, "block_symbols": 2, "spacing_symbols": 50}}}"#;

/// The flags that send each standard. All but DVB-S2's also receive it.
const STANDARDS: [&str; 4] = [
    "--modcod 8psk-3/4-short",
    "--modcod 8psk-3/4-short-nopilots",
    "--ccsds ar4ja-4/5-4096 --modulation qpsk",
    "--config custom.json",
];

/// The run's cause and diagnosis, with every frame's reason after it.
fn verdict(standard: &str, fault: &str, receiving: &str) -> (String, String) {
    let folder = Folder::new();
    folder.write("custom.json", CUSTOM);
    let frames = if standard.contains("--modcod") { 3 } else { 10 };
    let esn0 = if fault.contains("--esn0") { "" } else { "--esn0 20" };
    folder
        .run(&format!("generate in {standard} --sps 2.5 --frames {frames} {esn0} {fault}"))
        .succeeds();
    let format = if standard.contains("--modcod") { "" } else { standard };
    let rate = if fault.contains("--symbol-rate") { "10k" } else { "1M" };
    let flags = format!("{format} {receiving} --symbol-rate {rate} --effort quick --json");
    let run = folder.run(&format!("decode in.sigmf-meta {flags}"));
    let summary = &run.json().pop().unwrap()["summary"];
    let text = |key: &str| summary[key].as_str().unwrap_or_default().to_owned();
    (text("likely_cause"), format!("{}\n{}", text("diagnosis"), run.stderr()))
}

/// Checks the cause, that the diagnosis has one of the `words`, and that no innocent cause is named.
fn assert_verdict(standards: &[&str], fault: &str, cause: &str, words: &[&str]) {
    for standard in standards {
        let (found, text) = verdict(standard, fault, "");
        let (case, diagnosis) = (format!("{standard} {fault}: {text}"), text.lines().next());
        assert_eq!(found, format!("CAUSE_{cause}"), "{case}");
        assert!(words.iter().any(|word| diagnosis.unwrap().contains(word)), "{case}");
        assert_eq!(diagnosis.unwrap().contains("too little SNR"), cause == "LOW_SNR", "{case}");
        assert_eq!(diagnosis.unwrap().contains("gold code"), cause == "WRONG_GOLD_CODE", "{case}");
    }
}

#[test]
fn a_weak_signal_is_told_from_none() {
    assert_verdict(&STANDARDS, "--esn0 1", "LOW_SNR", &["too little SNR"]);
    assert_verdict(&STANDARDS, "--esn0 -20", "NO_SIGNAL", &["look like noise"]);
    for standard in STANDARDS {
        let (cause, text) = verdict(standard, "--esn0 -30", "--tune 600k");
        assert_eq!(cause, "CAUSE_NO_SIGNAL", "{standard}: {text}");
    }
}

#[test]
fn an_unsteady_phase_is_not_blamed_on_the_snr_or_the_gold_code() {
    assert_verdict(&STANDARDS, "--phase-noise 16", "DISTURBED", &["phase noise"]);
    assert_verdict(&STANDARDS, "--drift 1e-4", "DISTURBED", &["phase noise", "moves fast"]);
    assert_verdict(&STANDARDS, "--mask critical --symbol-rate 10k", "DISTURBED", &["phase noise"]);
}

#[test]
fn a_bad_link_is_not_blamed_on_the_snr_or_the_gold_code() {
    // What the receiver would correct comes with an echo beyond its reach.
    for fault in [
        "--echo=0,25,0",
        "--tilt 12 --echo=0,25,0",
        "--group-delay 2 --echo=0,25,0",
        "--fading 60,900",
        "--agc 40,13",
        "--spur=9,0.1 --echo=0,25,0",
    ] {
        assert_verdict(
            &STANDARDS,
            fault,
            "DISTURBED",
            &["strong enough", "the link seems", "spur"],
        );
    }
    assert_verdict(&STANDARDS, "--iq 20,45", "DISTURBED", &["I and Q"]);
    assert_verdict(&STANDARDS, "--bursts 15,700,1100", "NO_HEADERS", &["bursts of power"]);
}

#[test]
fn an_overdriven_amplifier_is_named() {
    for fault in ["--twta 0", "--sspa -10"] {
        let modes = ["--modcod 32apsk-8/9-short", "--modcod 32apsk-8/9-short-nopilots"];
        assert_verdict(&modes, fault, "DISTURBED", &["amplifier", "strong enough"]);
    }
}

#[test]
fn only_a_frame_without_pilots_leaves_its_gold_code_in_doubt() {
    assert_verdict(&STANDARDS[1..2], "--gold-code 7", "WRONG_GOLD_CODE", &["does not show which"]);
    assert_eq!(verdict(STANDARDS[0], "--gold-code 7", "").0, "CAUSE_UNSPECIFIED");
}

#[test]
fn frames_that_decoded_rule_the_gold_code_out() {
    let folder = Folder::with_recording("--modcod qpsk-1/2-short-nopilots --esn0 8 --frames 4");
    let (mut samples, frame_bytes) = (folder.read("in.sigmf-data"), 4 * 8190);
    samples[2 * frame_bytes + 400..3 * frame_bytes].rotate_left(4);
    folder.write("in.sigmf-data", samples);
    let run = folder.run("decode in.sigmf-meta --effort quick").says("frame 2 not converged");
    assert!(!run.stderr().contains("gold code"), "{}", run.stderr());
}
