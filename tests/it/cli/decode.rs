//! What `decode` writes for a DVB-S2 recording.

use super::{BBFRAME_BYTES, FRAME_SYMBOLS, Folder, MODE, phase_error};

#[test]
fn every_output_matches_what_was_sent() {
    let folder = Folder::with_recording("--esn0 4 --phase-noise 1 --offset 1e-3 --truth");
    let outputs = "--bbframes b --bits bits --ts ts --phase p --precision z --json";
    let run = folder.run(&format!("decode in {outputs}")).succeeds().says("8 decoded").says(MODE);
    folder.assert_same("b", "in.bbframes");
    folder.assert_same("bits", "in.bbframes");
    folder.assert_same("ts", "in.ts");
    let (phase, precision) = (folder.floats("p"), folder.floats("z"));
    assert_eq!([phase.len(), precision.len()], [8 * FRAME_SYMBOLS; 2]);
    assert!(phase_error(&phase, &folder.floats("in.phase")) < 5.0);
    assert!(precision.iter().all(|&precision| precision > 10.0));

    for (id, result) in run.results().iter().enumerate() {
        assert_eq!(result["id"], id);
        assert_eq!(result["outcome"], "OUTCOME_DECODED");
        assert_eq!(result["sync"]["sample_offset"], id * FRAME_SYMBOLS);
        assert!(result.get("bits").is_none() && result.get("phase_rad").is_none());
    }
    let lines = run.json();
    assert_eq!(lines.len(), 8 + 2);
    assert_eq!(lines[8]["lost"]["samples"], 200);
    assert_eq!(lines[9]["summary"]["decoded_frames"], 8);
}

#[test]
fn dummy_and_failed_frames_keep_their_place_in_the_phase() {
    let modes = format!("{MODE},dummy,32apsk-8/9-short,{MODE}");
    let folder = Folder::with_recording(&format!("--modcod {modes} --frames 1 --esn0 5 --truth"));
    let run = folder.run("decode in --bbframes b --phase p --precision z");
    run.succeeds().says("2 decoded").says("1 dummy").says("frame 2 ").says("too little SNR");

    let sent = folder.read("in.bbframes");
    let good = [&sent[..BBFRAME_BYTES], &sent[sent.len() - BBFRAME_BYTES..]].concat();
    assert!(folder.read("b") == good);
    let (phase, precision, truth) =
        (folder.floats("p"), folder.floats("z"), folder.floats("in.phase"));
    assert_eq!([phase.len(), precision.len()], [truth.len() - 200; 2]);
    assert!(precision[FRAME_SYMBOLS..][..3330].iter().all(|&precision| precision == 0.0));
    let last = phase.len() - FRAME_SYMBOLS;
    assert!(phase_error(&phase[last..], &truth[last..]) < 3.0);
}

#[test]
fn raw_samples_decode_in_native_and_converted_formats() {
    for format in ["cu8", "ci8", "cf32", "ci16_be", "cf64"] {
        let signal = "--frames 4 --esn0 6 --sps 2.4 --offset 0.1 --skip 3000 --invert";
        let folder = Folder::with_recording(&format!("{signal} --datatype {format}"));
        folder.write(&format!("raw.{format}"), folder.read("in.sigmf-data"));
        let run = folder
            .run(&format!("decode raw.{format} --sample-rate 2.4M --symbol-rate 1e6 --ts ts"));
        run.succeeds().says("mirrored").says("before the first frame");
        folder.assert_same("ts", "in.ts");
    }
}

#[test]
fn a_wav_file_gives_its_own_sample_rate() {
    let folder = Folder::with_recording("--frames 2 --sps 4");
    let sample_format = hound::SampleFormat::Int;
    let spec =
        hound::WavSpec { channels: 2, sample_rate: 48_000, bits_per_sample: 16, sample_format };
    let mut wav = hound::WavWriter::create(folder.path("in.wav"), spec).unwrap();
    for bytes in folder.read("in.sigmf-data").as_chunks().0 {
        wav.write_sample(i16::from_le_bytes(*bytes)).unwrap();
    }
    wav.finalize().unwrap();
    folder.run("decode in.wav --symbol-rate 12k --bbframes b").succeeds();
    folder.assert_same("b", "in.bbframes");
}

#[test]
fn a_gap_and_a_cut_sample_are_reported() {
    let folder = Folder::with_recording("--esn0 6");
    let mut samples = folder.read("in.sigmf-data");
    samples.splice(4 * 4 * FRAME_SYMBOLS..4 * 4 * FRAME_SYMBOLS, [0; 4 * 5000]);
    samples.push(0);
    folder.write("in.sigmf-data", samples);
    let run = folder.run("decode in --bbframes b").succeeds();
    run.says("5000 samples lost at sample 33480").says("in 1 gap").says("left out 1 byte");
    folder.assert_same("b", "in.bbframes");
}

#[test]
fn when_nothing_decodes_the_likely_cause_is_named() {
    let cases = [
        ("--modcod qpsk-1/2-short-nopilots --gold-code 7 --esn0 8", "", "--gold-code"),
        ("--sps 3 --esn0 8", "--symbol-rate 700k", "Try: phaserx decode in --tune="),
        ("--sps 3 --gold-code 7", "--symbol-rate 700k --gold-code 7", "in --gold-code 7 --tune="),
        ("--modcod 8psk-3/4-short --esn0 3", "", "too little SNR"),
        ("--esn0 -60", "", "no signal"),
    ];
    for (signal, flags, cause) in cases {
        let folder = Folder::with_recording(&format!("--frames 4 {signal}"));
        let run = folder.run(&format!("decode in --bbframes b {flags}")).exits(1);
        let stderr = run.stderr();
        let (_, verdict) = stderr.split_once("error: nothing decoded").expect(&stderr);
        assert!(verdict.contains(cause), "{signal}: {stderr}");
        assert!(folder.read("b").is_empty());
    }
}

#[test]
fn the_suggested_command_writes_the_outputs_that_were_asked_for() {
    let folder = Folder::with_recording("--frames 4 --sps 3 --esn0 8");
    let outputs = "--bbframes b --ts t --ignore-ts-crc --report r.html --json";
    let stderr = folder.run(&format!("decode in --symbol-rate 700k {outputs}")).exits(1).stderr();
    let command = stderr.split_once("Try: phaserx ").expect(&stderr).1.trim();
    assert!(command.ends_with(outputs), "{command}");
    folder.run(command).succeeds();
    folder.assert_same("b", "in.bbframes");
}

#[test]
fn a_wrong_format_is_the_verdict() {
    let folder = Folder::with_recording("--frames 4 --sps 2 --datatype cu8");
    folder.write("in.raw", folder.read("in.sigmf-data"));
    folder.run("decode in.raw --format ci16").exits(1).says("another format. Try --format cu8");
}

#[test]
fn a_given_value_that_the_signal_contradicts_is_shown() {
    let folder = Folder::with_recording("--esn0 12 --frames 2");
    folder.run("decode in --esn0 4").succeeds().says("warning").says("(2 of 2 frames)");
    assert!(!folder.run("decode in --esn0 12").succeeds().stderr().contains("warning"));
}

#[test]
fn a_given_offset_is_the_whole_offset() {
    for (signal, rate, offset) in
        [("", "", 0.002), ("--sps 2.4 --drift 2e-9 --invert", "--symbol-rate 1M", 0.05)]
    {
        let folder = Folder::with_recording(&format!(
            "--esn0 8 --phase-noise 0.5 --frames 2 --offset {offset} {signal}"
        ));
        for way in ["", "--spread"] {
            let given = |offset: f64| {
                folder.run(&format!(
                    "decode in {rate} {way} --effort quick --offset {offset} --bbframes b"
                ))
            };
            assert!(!given(offset).succeeds().stderr().contains("warning"));
            folder.assert_same("b", "in.bbframes");
            given(offset + 0.03).exits(1).says("the carrier offset was given as");
        }
    }
}

#[test]
fn a_transport_stream_that_is_not_there_is_reported() {
    let folder = Folder::with_recording("--frames 2");
    for way in ["", "--spread"] {
        let run = folder.run(&format!("decode in --ts ts --stream-id 3 {way}"));
        run.succeeds().says("no such transport stream");
        assert!(folder.read("ts").is_empty());
    }
}

#[test]
fn flags_override_a_config_file_in_any_encoding() {
    let folder = Folder::with_recording("--gold-code 9 --frames 2");
    let text = "\u{feff}{\"dvbs2\": {\"goldCode\": 9},\r\n\"detector\": {\"name\": \"none\"}}";
    folder.write("c.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    folder.run("decode in --config c.json").exits(2).says("detector.name");
    folder.run("decode in --config c.json --detector grid --bbframes b").succeeds();
    folder.assert_same("b", "in.bbframes");
}

#[test]
fn the_report_stands_alone_and_keeps_text_as_text() {
    let folder = Folder::with_recording("--phase-noise 1");
    let description = "</p><script src=x>&amp;";
    let global = serde_json::json!({"core:datatype": "ci16_le", "core:description": description});
    folder.write("in.sigmf-meta", serde_json::json!({"global": global}).to_string());
    let page = folder.run("decode in --report -").succeeds().stdout();
    assert!(page.contains("&lt;/p&gt;&lt;script src=x&gt;&amp;amp;"));
    assert!(!["<script", "href", "url(", "NaN"].iter().any(|text| page.contains(text)));
    assert_eq!(page.matches("<tr class=\"decoded\">").count(), 8);
    assert_eq!([page.matches("<svg").count(), page.matches("<polyline").count()], [4, 4]);

    folder.run("decode in --offset 0.2 --effort quick --report failed.html").exits(1);
    assert!(String::from_utf8(folder.read("failed.html")).unwrap().contains("nothing decoded"));
}
