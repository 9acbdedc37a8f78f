//! `phaserx simulate` from the outside.

use std::io::Write;
use std::process::{Command, Output};
use std::time::Duration;
use std::{io, thread};

use serde_json::Value;
use tempfile::TempDir;

/// Runs the command in a folder of its own.
struct Simulator(TempDir);

impl Simulator {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn command(&self, flags: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_phaserx"));
        command.current_dir(&self.0).arg("simulate").args(flags.split(' '));
        command
    }

    fn run(&self, flags: &str) -> Output {
        self.command(flags).output().unwrap()
    }

    fn print(&self, flags: &str) -> String {
        let Output { status, stdout, stderr } = self.run(flags);
        assert!(status.success(), "{flags}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    fn json(&self, flags: &str) -> Vec<Value> {
        let text = self.print(&format!("{flags} --json"));
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn json_has_a_line_for_each_point_whatever_the_threads() {
    let simulator = Simulator::new();
    let flags = "--scenario distributed --detector tp,auto --ebn0 0,6 --frames 9";
    let lines = simulator.json(&format!("{flags} --threads 1"));
    assert_eq!(simulator.json(&format!("{flags} --threads 3")), lines);
    assert_ne!(simulator.json(&format!("{flags} --seed 2")), lines);
    let expected = [("tp", 0.0, 9), ("tp", 6.0, 0), ("auto", 0.0, 9), ("auto", 6.0, 0)];
    assert_eq!(lines.len(), expected.len());
    for (line, (detector, ebn0_db, frame_errors)) in lines.iter().zip(expected) {
        assert_eq!(line["scenario"], "distributed");
        assert_eq!(line["detector"], detector);
        assert_eq!(line["ebn0_db"], ebn0_db);
        assert_eq!(line["frames"], 9);
        assert_eq!(line["frame_errors"], frame_errors);
        assert_eq!(line["bits"], 9 * 2000);
        assert_eq!(line["bit_errors"] == 0, frame_errors == 0);
        let [low, high] = [0, 1].map(|end| line["fer_interval"][end].as_f64().unwrap());
        assert!(low < high && (low..=high).contains(&line["fer"].as_f64().unwrap()));
    }
}

#[test]
fn every_scenario_and_any_other_frame_decodes_when_the_signal_is_strong() {
    let simulator = Simulator::new();
    let hamming = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1\n2\n1 2\n3\n1 3\n2 3\n1 2 3\n";
    simulator.write("hamming.alist", &format!("{hamming}1 3 5 7\n2 3 6 7\n4 5 6 7\n"));
    for (flags, name, bits) in [
        ("--scenario dvbs2-qpsk", "dvbs2-qpsk", 32_400),
        ("--scenario dvbs2-16qam", "dvbs2-16qam", 32_400),
        ("--scenario concentrated", "concentrated", 32_400),
        ("--code hamming.alist --pilots 2,2", "custom", 4),
        ("--code none --modulation bpsk", "custom", 4000),
        ("--modulation 32apsk --interleaver columns --phase-noise 1", "custom", 2000),
        ("--pilots none --phase-noise 0.5", "custom", 2000),
        ("--estimate --offset -1e-3 --phase-noise 2", "custom", 2000),
        ("--modcod 8psk-2/3-short", "8psk-2/3-short", 10_632),
    ] {
        let lines = simulator.json(&format!("{flags} --detector auto,ep-mod --ebn0 15 --frames 2"));
        assert_eq!(lines.len(), 2);
        for line in lines {
            assert_eq!(line["scenario"], name);
            assert_eq!(line["bits"], 2 * bits, "{flags}");
            assert_eq!(line["frame_errors"], 0, "{flags}");
        }
    }
}

#[test]
fn every_knob_reaches_the_receiver() {
    let simulator = Simulator::new();
    for (detector, knob) in [
        ("ep-mod", "--detector-iterations 1"),
        ("ep-mod", "--decoder-iterations 3"),
        ("ep-mod", "--turbo-iterations 2"),
        ("ep-mod", "--damping 0.9"),
        ("ep-mod", "--bessel-ratio linear"),
        ("ep-mod", "--rejection 15:1,30:0"),
        ("ep-mod", "--rejection follow:30,45"),
        ("ep-mod", "--noise-inflation 1"),
        ("tp --turbo-iterations 2", "--projection moment-matching"),
        ("grid", "--bins 8"),
        ("auto", "--effort quick"),
    ] {
        let flags = format!("--ebn0 1 --frames 2 --detector {detector}");
        assert_ne!(simulator.json(&format!("{flags} {knob}")), simulator.json(&flags), "{knob}");
    }
}

#[test]
fn a_sweep_confirms_the_threshold_that_was_found() {
    let simulator = Simulator::new();
    let flags = "--detector known-phase --frames 50";
    let found = simulator.json(&format!("{flags} --find-fer 0.1"))[0]["esn0_db"].as_f64().unwrap();
    let sweep = simulator.json(&format!("{flags} --esn0 {},{found}", found - 0.1));
    let [under, at] = [0, 1].map(|point| sweep[point]["fer"].as_f64().unwrap());
    assert!(at <= 0.1 && under > 0.1, "{under} and {at} around {found} dB");
}

#[test]
fn saved_results_plot_like_the_run_itself() {
    let simulator = Simulator::new();
    let flags = "--detector tp,ep-mod --ebn0 2:0.5:3 --frames 8 --json";
    simulator.write("run.json", &simulator.print(&format!("{flags} --plot run.svg")));
    simulator.print("--results run.json --plot saved.svg");
    let svg = simulator.read("run.svg");
    assert_eq!(simulator.read("saved.svg"), svg);
    for text in [
        "<svg",
        "distributed",
        "code regular-4000, qpsk, σΔ = 6°",
        "ep-mod",
        "Bit error rate",
        "Frame error rate",
    ] {
        assert!(svg.contains(text), "{text}");
    }
    simulator.print("--ebn0 20 --frames 1 --plot flawless.svg");
    assert!(simulator.read("flawless.svg").contains("Eb/N0"));
}

#[test]
fn mistakes_are_named() {
    let simulator = Simulator::new();
    simulator.write("broken", "7 3\nx\n");
    simulator.write("empty", "");
    for (flags, status, cause) in [
        ("--frames 5", 2, "--ebn0"),
        ("--ebn0 nan", 2, "decibels"),
        ("--ebn0 3 --frames 0", 2, "--frames"),
        ("--ebn0 3 --scenario other", 2, "concentrated"),
        ("--ebn0 3 --detector other", 2, "ep-mod"),
        ("--ebn0 3 --modulation other", 2, "16apsk"),
        ("--ebn0 3 --code other", 1, "regular-4000"),
        ("--ebn0 3 --pilots 1/0", 2, "spacing"),
        ("--ebn0 3 --phase-noise 50", 2, "--phase-noise"),
        ("--ebn0 3 --phase-noise -1", 2, "--phase-noise must"),
        ("--ebn0 3 --damping 2", 2, "--damping"),
        ("--ebn0 3 --turbo-iterations 0", 2, "--turbo-iterations"),
        ("--ebn0 3 --noise-inflation -1", 2, "--noise-inflation must"),
        ("--ebn0 3 --modcod qpsk-1/2 --detector all-pilots", 2, "all-pilots"),
        ("--ebn0 3 --code broken", 1, "line 2"),
        ("--ebn0 3 --plot nowhere/out.svg", 1, "nowhere/out.svg"),
        ("--ebn0 3 --plot out.PNG", 2, "plots are SVG, not PNG"),
        ("--results broken --plot out.svg", 1, "broken"),
        ("--results empty --plot out.svg", 1, "no results"),
    ] {
        let output = simulator.run(flags);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{flags}: {message}");
        assert!(message.contains(cause) && output.stdout.is_empty(), "{flags}: {message}");
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_unless_a_plot_is_wanted() {
    let simulator = Simulator::new();
    let unread = |flags: &str| {
        let (_, mut pipe) = io::pipe().unwrap();
        // A process that another test is starting can hold it open for a moment.
        while pipe.write_all(&[0; 4096]).is_ok() {}
        let mut child = simulator.command(flags).stdout(pipe).spawn().unwrap();
        let status = (0..1200).find_map(|_| {
            thread::sleep(Duration::from_millis(50));
            child.try_wait().unwrap()
        });
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(status.and_then(|status| status.code()), Some(0), "{flags}");
    };
    // The second point would take days.
    unread("--scenario distributed --ebn0 0,9 --errors 1 --max-frames 1000000000");

    let flags = "--scenario distributed --detector tp,ep --ebn0 0,1 --frames 2 --plot";
    simulator.print(&format!("{flags} read.svg"));
    unread(&format!("{flags} unread.svg"));
    assert_eq!(simulator.read("unread.svg"), simulator.read("read.svg"));
}
