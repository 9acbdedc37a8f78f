use std::fs::{self, File};
use std::io::{self, Read};

use num_complex::Complex32;
use serde_json::json;
use tempfile::tempdir;

use super::*;

fn signal() -> Vec<Complex32> {
    (0..1000).map(|i| Complex32::from_polar(0.9, 0.37 * i as f32)).collect()
}

fn encoded(format: SampleFormat) -> Vec<u8> {
    let mut bytes = Vec::new();
    format.encode(&signal(), &mut bytes);
    bytes
}

#[track_caller]
fn assert_holds_the_signal(recording: &mut Recording) {
    let mut samples = Vec::new();
    while let Some(chunk) = recording.read(77).unwrap() {
        assert!(chunk.len() <= 77 * recording.format.sample_bytes());
        recording.format.decode(&chunk, &mut samples);
    }
    assert_eq!(samples.len(), signal().len());
    assert!(samples.iter().zip(signal()).all(|(read, sent)| (read - sent).norm() < 0.02));
}

fn refusal(path: &Path) -> String {
    Recording::open(path).unwrap_err().to_string()
}

/// A pipe that gives at most so many bytes a read.
pub(super) struct Trickle(pub io::Cursor<Vec<u8>>, pub u64);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(self.1).read(buffer)
    }
}

#[test]
fn sigmf_opens_by_either_name_or_the_stem() {
    let folder = tempdir().unwrap();
    let stem = folder.path().join("pass_2.4M");
    let mut writer = SigmfWriter::create(&stem, "cu16_be".parse().unwrap(), 2.4e6, "é").unwrap();
    signal().chunks(300).for_each(|samples| writer.write(samples).unwrap());
    for suffix in [".sigmf-meta", ".sigmf-data", ".sigmf-", ".sigmf", ""] {
        let mut recording = Recording::open(with_suffix(&stem, suffix)).unwrap();
        assert_eq!((recording.sample_rate, recording.samples), (Some(2.4e6), Some(1000)));
        assert_eq!((recording.description.as_deref(), recording.files.len()), (Some("é"), 2));
        assert_holds_the_signal(&mut recording);
    }
}

#[test]
fn a_named_dataset_is_read_without_its_headers_and_trailer() {
    let folder = tempdir().unwrap();
    let metadata = json!({
        "global": {"core:datatype": "ci16_le", "core:dataset": "a.bin", "core:trailing_bytes": 9},
        "captures": [{"core:header_bytes": 3}, {"core:sample_start": 100, "core:header_bytes": 5}],
    });
    let bytes = encoded(SampleFormat::CI16);
    let parts: [&[u8]; 5] = [b"one", &bytes[..400], b"again", &bytes[400..], b"a trailer"];
    fs::write(folder.path().join("a.bin"), parts.concat()).unwrap();
    fs::write(folder.path().join("a.sigmf-meta"), metadata.to_string()).unwrap();
    for name in ["a.sigmf-meta", "a.bin"] {
        assert_holds_the_signal(&mut Recording::open(folder.path().join(name)).unwrap());
    }
}

fn write_metadata(path: &Path, global: serde_json::Value) {
    fs::write(path, json!({"global": global}).to_string()).unwrap();
}

#[test]
fn metadata_that_names_a_file_is_used_whatever_the_extension() {
    for meta in ["e.sigmf-meta", "e.cs16.sigmf-meta"] {
        let folder = tempdir().unwrap();
        let (meta, data) = (folder.path().join(meta), folder.path().join("e.cs16"));
        let format = "ci16_be".parse().unwrap();
        fs::write(&data, encoded(format)).unwrap();
        let global = |dataset: &str, rate: f64| json!({"core:datatype": "ci16_be", "core:dataset": dataset, "core:sample_rate": rate});
        write_metadata(&meta, global("e.cs16", 2e6));
        for recording in [Recording::open(&data), Recording::open_as(&data, format)] {
            let mut recording = recording.unwrap();
            assert_eq!((recording.sample_rate(), recording.files.len()), (Some(2e6), 2));
            assert_holds_the_signal(&mut recording);
        }
        write_metadata(&meta, global("other.cs16", 2e6));
        let recording = Recording::open(&data).unwrap();
        assert_eq!((recording.sample_rate(), recording.warnings().len()), (None, 0));
        write_metadata(&meta, global("e.cs16", -1.0));
        assert!(Recording::open(&data).unwrap().warnings()[0].contains("core:sample_rate is -1"));
    }
}

#[test]
fn metadata_only_is_refused_only_when_there_are_no_samples() {
    let folder = tempdir().unwrap();
    let [meta, data, archive] =
        ["a.sigmf-meta", "a.sigmf-data", "b.sigmf"].map(|n| folder.path().join(n));
    let extensions = json!([{"name": "packing", "optional": false}]);
    write_metadata(
        &meta,
        json!({"core:datatype": "cu8", "core:metadata_only": true, "core:extensions": extensions}),
    );
    let (text, samples) = (fs::read(&meta).unwrap(), encoded(SampleFormat::CU8));
    let members = [("b.sigmf-meta", &text[..]), ("b.sigmf-data", &samples[..])];
    write_archive(&archive, &members[..1]);
    assert!([&meta, &archive].iter().all(|path| refusal(path).contains("core:metadata_only")));
    write_archive(&archive, &members);
    fs::write(data, &samples).unwrap();
    for path in [meta, archive] {
        let mut recording = Recording::open(path).unwrap();
        assert_holds_the_signal(&mut recording);
        assert!(recording.warnings()[0].contains("packing"));
    }
}

#[test]
fn the_iterator_gives_every_sample_and_ends_after_an_error() {
    struct Failing(io::Cursor<Vec<u8>>);
    impl Read for Failing {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            Some(self.0.read(buffer)?).filter(|&n| n > 0).ok_or(io::ErrorKind::BrokenPipe.into())
        }
    }
    let source = Failing(io::Cursor::new(encoded(SampleFormat::CF32).repeat(40)));
    let mut chunks: Vec<_> =
        Recording::new(source, SampleFormat::CF32, None, &Default::default()).take(9).collect();
    assert!(chunks.pop().unwrap().is_err() && chunks.len() == 3);
    assert!(chunks.into_iter().flat_map(Result::unwrap).eq(signal().repeat(40)));
}

#[test]
fn a_buffer_that_is_used_again_gets_every_sample_however_the_bytes_trickle_in() {
    for format in [SampleFormat::CF32, SampleFormat::CI16] {
        for (repeats, most) in [(1, 3), (3, 1001), (40, usize::MAX)] {
            let bytes = [encoded(format).repeat(repeats), vec![7]].concat();
            let (mut expected, mut got, mut chunk) = (Vec::new(), Vec::<_>::new(), Vec::new());
            format.decode(&bytes, &mut expected);
            let mut recording = Recording::new(
                Trickle(io::Cursor::new(bytes), most as u64),
                format,
                None,
                &Default::default(),
            );
            while recording.read_samples(&mut chunk).unwrap() {
                got.extend_from_slice(&chunk);
            }
            assert!(got == expected && recording.leftover_bytes() == 1, "{format}, {most}");
        }
    }
}

fn write_archive(path: &Path, members: &[(&str, &[u8])]) {
    let mut archive = tar::Builder::new(File::create(path).unwrap());
    for &(name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, bytes).unwrap();
    }
    archive.finish().unwrap();
}

#[test]
fn archives_are_read_in_place_in_either_order() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.sigmf");
    let meta = ("x/x.sigmf-meta", &br#"{"global": {"core:datatype": "ci8"}}"#[..]);
    let data = ("x/x.sigmf-data", &encoded(SampleFormat::CI8)[..]);
    let twin = ("x/._x.sigmf-meta", &b"attributes"[..]);
    for members in [[twin, meta, data], [data, meta, twin]] {
        write_archive(&path, &members);
        assert_holds_the_signal(&mut Recording::open(&path).unwrap());
        assert_holds_the_signal(&mut Recording::open(folder.path().join("a")).unwrap());
    }
    let other = ("y/y.sigmf-meta", meta.1);
    for (members, cause) in [
        (&[data][..], "no .sigmf-meta"),
        (&[meta], "x.sigmf-data"),
        (&[meta, data, other], "several recordings"),
    ] {
        write_archive(&path, members);
        assert!(refusal(&path).contains(cause), "{}", refusal(&path));
    }
}

#[test]
fn raw_files_go_by_their_extension_unless_a_format_is_given() {
    let folder = tempdir().unwrap();
    for (name, given, format) in [
        ("a.cfile", None, SampleFormat::CF32),
        ("a.CS16", None, SampleFormat::CI16),
        ("a.cu8", None, SampleFormat::CU8),
        ("a.s32", None, "ci32".parse().unwrap()),
        ("a.cf32", Some("ci8"), SampleFormat::CI8),
        ("alone.sigmf-data", Some("cu8"), SampleFormat::CU8),
    ] {
        let path = folder.path().join(name);
        fs::write(&path, encoded(format)).unwrap();
        let given = given.map(|name| name.parse().unwrap());
        assert_holds_the_signal(&mut Recording::open_with(&path, given, &|| {}).unwrap());
    }
}

#[test]
fn wav_files_from_another_writer_are_read_at_every_depth() {
    use hound::SampleFormat::{Float, Int};
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.wav");
    let write = |channels, bits_per_sample, sample_format| {
        let spec = hound::WavSpec { channels, sample_rate: 48_000, bits_per_sample, sample_format };
        let mut writer = hound::WavWriter::create(&path, spec).unwrap();
        let full_scale = 2_f32.powi(i32::from(bits_per_sample) - 1);
        for value in signal().iter().flat_map(|sample| [sample.re, sample.im]) {
            match sample_format {
                Float => writer.write_sample(value).unwrap(),
                Int => writer.write_sample((value * full_scale) as i32).unwrap(),
            }
        }
        writer.finalize().unwrap();
    };
    for (bits, kind) in [(8, Int), (16, Int), (24, Int), (32, Int), (32, Float)] {
        write(2, bits, kind);
        let with_a_chunk_after = [&fs::read(&path).unwrap()[..], b"LIST\x04\0\0\0INFO"].concat();
        fs::write(&path, with_a_chunk_after).unwrap();
        let mut recording = Recording::open(&path).unwrap();
        assert_eq!((recording.sample_rate(), recording.samples()), (Some(48e3), Some(1000)));
        assert_holds_the_signal(&mut recording);
        assert!(recording.warnings().is_empty());
    }
    for (bits, kind) in [(8, Int), (16, Int), (24, Int), (32, Float)] {
        write(1, bits, kind);
        let recording = Recording::open(&path).unwrap();
        assert_eq!(recording.samples(), Some(2000));
        let values = signal().into_iter().flat_map(|sample| [sample.re, sample.im]);
        let samples: Vec<_> = recording.flat_map(Result::unwrap).collect();
        let is_close =
            |(read, sent): (&Complex32, f32)| read.im == 0.0 && (read.re - sent).abs() < 0.02;
        assert!(samples.len() == 2000 && samples.iter().zip(values).all(is_close));
    }
    write(4, 16, Int);
    assert!(refusal(&path).contains("4 channels"));
}

#[test]
fn a_pipe_may_deliver_any_pieces_and_end_inside_a_sample() {
    for piece in [1, 3, 8, 13, 5000] {
        let bytes = [encoded(SampleFormat::CF32), vec![1; 5]].concat();
        let pipe = Trickle(io::Cursor::new(bytes), piece);
        let mut recording = Recording::new(pipe, SampleFormat::CF32, None, &Default::default());
        assert_holds_the_signal(&mut recording);
        assert_eq!(recording.leftover_bytes(), 5);
    }
}

#[test]
fn refusals_name_the_file_and_the_cause() {
    let folder = tempdir().unwrap();
    for (name, content, cause) in [
        ("a.bin", "samples", "--format"),
        ("b.sigmf-data", "samples", "no .sigmf-meta"),
        ("c.sigmf-meta", r#"{"global": {"core:datatype": "cu8"}}"#, "c.sigmf-data"),
        ("d.sigmf-meta", "{\n\"global\": {,}}", "line 2"),
        ("e.sigmf", &"not tar ".repeat(99), "not a SigMF archive"),
        ("f.cu8.bz2", "packed", "compressed"),
        ("h.cu8.gz", "not packed at all", "gzip stream is damaged"),
        ("i.sigmf.zip", "PK\x03\x04", "not a SigMF archive"),
        ("j.ziq2", "anything", "ZIQ2 is not read"),
        ("k.bin", "ZIQ2 and more", "ZIQ2 is not read"),
        ("l.npz", "PK\x03\x04", ".npz is not read"),
        ("m.sigmf-collection", "{}", "collection is not read"),
        ("n.cs16", "fLaC and more", "FLAC audio is not read"),
        ("g.wav", "something else entirely", "not a WAV file"),
    ] {
        fs::write(folder.path().join(name), content).unwrap();
        let message = refusal(&folder.path().join(name));
        assert!(message.contains(name) && message.contains(cause), "{message}");
    }
    assert!(refusal(folder.path()).contains("folder"));
    assert!(refusal(&folder.path().join("absent.cu8")).contains("absent.cu8"));
}

#[test]
#[ignore = "needs ../shared"]
fn shared_public_recordings_are_read_or_refused_with_their_cause() {
    let folder = Path::new("../shared/public/sigmf");
    for (stem, cause) in [
        ("sdrangel_pluto", "sdrangel_pluto.sigmf-data"),
        ("gr-iridium_generated", "gr-iridium_generated.sigmf-data"),
        ("sigmf_logo", "sigmf_logo.sigmf-data"),
    ] {
        assert!(refusal(&folder.join(stem)).contains(cause), "{stem}");
    }
    let recording = Recording::open(folder.join("sdrmm_nxdn_48k")).unwrap();
    assert_eq!((recording.sample_rate, recording.samples), (Some(48e3), Some(33_201)));
    assert_eq!(Recording::open(folder.join("futuresdr_test1")).unwrap().samples, Some(2048));
    let kiwi = "../shared/public/kiwisdr/20200813T065220Z_77500_JO51xl_iq.wav";
    let mut recording = Recording::open(kiwi).unwrap();
    assert_eq!(recording.by_ref().map(|chunk| chunk.unwrap().len()).sum::<usize>(), 693 * 512);
    assert_eq!(recording.warnings(), [""; 0]);
}
