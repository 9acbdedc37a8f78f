//! Text from a file stays text, wherever `decode` shows it.

use serde_json::json;

use super::Folder;
use crate::support::Server;

const HOSTILE: &str = "\u{1b}[2J\u{9b}31m\u{202e}x";

#[track_caller]
fn assert_escaped(shown: &str) {
    assert!(!shown.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{shown:?}");
    assert!(shown.contains("202e"), "{shown:?}");
}

#[test]
fn a_config_file_cannot_steer_the_terminal() {
    let (folder, server) = (Folder::with_recording("--frames 1"), Server::start(&[]));
    for config in [json!({HOSTILE: 1}), json!({"detector": {"effort": HOSTILE}})] {
        folder.write("c.json", config.to_string());
        for backend in [String::new(), format!("--server {}", server.url)] {
            let run = folder.run(&format!("decode in --config c.json {backend}")).exits(2);
            assert_escaped(&run.stderr());
        }
    }
}

#[test]
fn metadata_and_file_names_cannot_steer_the_terminal_or_the_report() {
    let folder = Folder::with_recording("--frames 1");
    let run = |key: &str, flags: &str| {
        let global = json!({"core:datatype": "ci16_le", key: HOSTILE});
        folder.write("in.sigmf-meta", json!({"global": global}).to_string());
        folder.run(&format!("decode in {flags}"))
    };
    for key in ["core:sample_rate", "core:num_channels", "core:datatype", "core:dataset"] {
        assert_escaped(&run(key, "").exits(1).stderr());
    }
    assert_escaped(&run("core:description", "--report -").succeeds().stdout());
    assert_escaped(&folder.run(&format!("decode {HOSTILE}.cu8")).exits(1).stderr());
    assert_escaped(&folder.run(&format!("decode in --effort {HOSTILE}")).exits(2).stderr());
}
