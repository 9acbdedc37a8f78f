//! What `decode` refuses: the exit status, the cause, and that nothing is harmed.

use super::Folder;
use crate::support::Server;

#[test]
fn each_refusal_names_its_cause_and_spares_earlier_outputs() {
    let folder = Folder::with_recording("--frames 1");
    folder.write("earlier", "precious");
    folder.write("raw.cu8", [0; 100]);
    folder.write("raw.bin", [0; 100]);
    folder.write("typo.json", r#"{"chanel": {}}"#);
    folder.write("half.sigmf-meta", r#"{"global": {"core:datatype": "cf16_le"}}"#);
    let cases = [
        ("missing.cu8", 1, "missing.cu8"),
        ("half.sigmf-meta", 1, "not a sample format"),
        ("raw.bin", 2, "--format"),
        ("-", 2, "--format"),
        ("raw.cu8 --symbol-rate 1M", 2, "--sample-rate"),
        ("in --symbol-rate 960k", 2, "from 1.1 to 1000, not 1.04"),
        ("in --symbol-rate 2M", 2, "swapped"),
        ("in --tune 600k", 2, "outside the capture"),
        ("in --root-code 0", 2, "root_code"),
        ("in --all-carriers --ts -", 2, "its own output"),
        ("in --detector best", 2, "detector.name"),
        ("in --phase-noise -1", 2, "phase_noise_deg"),
        ("in --esn0 nan --spread", 2, "esn0_db"),
        ("in --gold-code 262142", 2, "gold_code"),
        ("in --config typo.json", 2, "chanel"),
        ("in --ts - --json", 2, "writes there too"),
        ("in --ts ./earlier", 2, "writes there too"),
        ("in --ts new --phase ./new", 2, "writes there too"),
        ("in --server ftp://127.0.0.1", 1, "http://"),
    ];
    for (arguments, status, cause) in cases {
        folder.run(&format!("decode {arguments} --bbframes earlier")).exits(status).says(cause);
        assert_eq!(folder.read("earlier"), b"precious", "{arguments}");
    }
    folder.run("decode in --ts missing/out").exits(1).says("missing/out");
    folder.write("empty.cu8", []);
    folder.run("decode empty.cu8").exits(1).says("no samples");
}

#[test]
fn no_output_overwrites_an_input() {
    let folder = Folder::with_recording("--frames 1");
    folder.write("c.json", "{}");
    std::fs::hard_link(folder.path("in.sigmf-data"), folder.path("link")).unwrap();
    let before = ["in.sigmf-data", "in.sigmf-meta", "c.json"].map(|name| (name, folder.read(name)));
    for output in
        ["--ts in.sigmf-data", "--report ./in.sigmf-meta", "--phase link", "--bits c.json"]
    {
        folder.run(&format!("decode in --config c.json {output}")).exits(2).says("is an input");
    }
    let redirected = std::fs::File::open(folder.path("link")).unwrap();
    let mut command = folder.command("decode - --format ci16 --ts in.sigmf-data");
    super::Run(command.stdin(redirected).output().unwrap()).exits(2).says("is an input");
    assert!(before.iter().all(|(name, bytes)| folder.read(name) == *bytes));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_a_failure() {
    let folder = Folder::with_recording("--frames 1");
    for flag in ["--bbframes", "--report"] {
        folder.run(&format!("decode in {flag} /dev/full")).exits(1).says("/dev/full: No space");
    }
}

#[test]
fn a_token_and_a_trusted_certificate_admit_the_client() {
    let folder = Folder::with_recording("--frames 2");
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    folder.write("cert", identity.cert.pem());
    folder.write("key", identity.signing_key.serialize_pem());
    folder.write("token", "sesame\n");
    let [cert, key, token] = ["cert", "key", "token"].map(|n| folder.path(n).display().to_string());
    let server = Server::start(&["--tls-cert", &cert, "--tls-key", &key, "--token-file", &token]);
    let url = format!("https://{}", server.address());

    let decode =
        |flags: &str| folder.run(&format!("decode in --server {url} --bbframes b {flags}"));
    decode("--token-file token").exits(1).says("cannot connect");
    decode("--tls-ca cert").exits(1).says("--token-file");
    decode("--tls-ca cert --spread").exits(1).says("--token-file");
    decode("--tls-ca cert --token-file token").succeeds();
    folder.assert_same("b", "in.bbframes");
}
