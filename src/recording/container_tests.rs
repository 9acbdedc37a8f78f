//! Recorders' own files, compression and compressed archives, on files made from their layouts.

use std::fs;
use std::io::{Cursor, Write};

use num_complex::Complex32;
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use sha2::{Digest, Sha512};
use tempfile::tempdir;

use super::*;

const COUNT: usize = 3000;
const RATE: u32 = 2_400_000;
const SKIPPABLE: &[u8] = b"\x50\x2A\x4D\x18\x02\0\0\0no";

fn signal() -> Vec<Complex32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut value = || 0.15 * rng.sample::<f32, _>(StandardNormal);
    (0..COUNT).map(|_| Complex32::new(value(), value())).collect()
}

fn encoded(name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    name.parse::<SampleFormat>().unwrap().encode(&signal(), &mut bytes);
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A frame of raw blocks, with a window of 2^`window` bytes.
fn zstd_frame(bytes: &[u8], window: u8) -> Vec<u8> {
    let block = |data: &[u8]| [&((data.len() as u32) << 3).to_le_bytes()[..3], data].concat();
    let blocks: Vec<u8> = bytes.chunks(1000).flat_map(block).collect();
    [&[0x28, 0xB5, 0x2F, 0xFD, 0, (window - 10) << 3][..], &blocks, &[1, 0, 0]].concat()
}

/// Two frames, with one to skip between them.
fn zstd(bytes: &[u8]) -> Vec<u8> {
    let (first, second) = bytes.split_at(bytes.len() / 3);
    let level = ruzstd::encoding::CompressionLevel::Fastest;
    [ruzstd::encoding::compress_to_vec(first, level), SKIPPABLE.to_vec(), zstd_frame(second, 20)]
        .concat()
}

fn sdriq(bits: u32, samples: &[u8]) -> Vec<u8> {
    let fields = [&RATE.to_le_bytes()[..], &[7; 16], &bits.to_le_bytes(), &[0; 4]].concat();
    let mut crc = flate2::Crc::new();
    crc.update(&fields);
    [&fields[..], &crc.sum().to_le_bytes(), samples].concat()
}

fn ziq(is_compressed: bool, bits: u8, note_bytes: u64, body: &[u8]) -> Vec<u8> {
    let [rate, note_bytes] = [RATE.into(), note_bytes].map(u64::to_le_bytes);
    [&b"ZIQ_"[..], &[is_compressed.into(), bits], &rate, &note_bytes, b"{}", body].concat()
}

fn npy(dtype: &str, is_fortran: &str, shape: &str, samples: &[u8]) -> Vec<u8> {
    let text =
        format!("{{'descr': {dtype}, 'fortran_order': {is_fortran}, 'shape': {shape}, }} \n");
    [&b"\x93NUMPY\x01\0"[..], &(text.len() as u16).to_le_bytes(), text.as_bytes(), samples].concat()
}

/// A big-endian header, little-endian samples from byte 1024, and keywords.
fn blue(code: &[u8], samples: &[u8]) -> Vec<u8> {
    let mut header = vec![0; 1024];
    for (at, field) in [
        (0, &b"BLUEIEEEEEEI"[..]),
        (28, &8_i32.to_be_bytes()),
        (32, &1024_f64.to_be_bytes()),
        (40, &(samples.len() as f64).to_be_bytes()),
        (48, &1000_i32.to_be_bytes()),
        (52, code),
        (264, &f64::from(RATE).recip().to_be_bytes()),
        (272, &1_i32.to_be_bytes()),
    ] {
        header[at..][..field.len()].copy_from_slice(field);
    }
    [&header[..], samples, b"keywords"].concat()
}

/// A segment's header for complex floats, and three bytes of extras.
fn gnuradio(link: u8, rate: f64, bytes: usize) -> Vec<u8> {
    let tagged = |tag: u8, value: &[u8]| [&[tag], value].concat();
    let long = |value: usize| tagged(0x0B, &(value as u64).to_be_bytes());
    let int = |value: i32| tagged(3, &value.to_be_bytes());
    let entries = [
        ("strt", long(152)),
        ("bytes", long(bytes)),
        ("cplx", vec![0]),
        ("type", int(5)),
        ("size", int(8)),
        ("rx_time", [vec![0x0C, 0, 0, 0, 2], long(9), tagged(4, &[0; 8])].concat()),
        ("rx_rate", tagged(4, &rate.to_be_bytes())),
        ("version", int(0)),
    ];
    let entry = |(key, value): (&str, Vec<u8>)| {
        [&[link, 7, 2, 0, key.len() as u8], key.as_bytes(), &value].concat()
    };
    [entries.map(entry).concat(), vec![6; 4]].concat()
}

/// A whole segment, an empty one, and one that was never finished.
fn segments(link: u8) -> Vec<u8> {
    let (samples, header) = (encoded("cf32"), |bytes| gnuradio(link, RATE.into(), bytes));
    [header(800), samples[..800].to_vec(), header(0), header(0), samples[800..].to_vec()].concat()
}

fn rf64(samples: &[u8]) -> Vec<u8> {
    let start = b"RF64\xFF\xFF\xFF\xFFWAVEds64\x18\0\0\0\0\0\0\0\0\0\0\0";
    let format = b"\0\0\0\0\0\0\0\0fmt \x10\0\0\0\x01\0\x02\0";
    let (length, rate) = ((samples.len() as u64).to_le_bytes(), RATE.to_le_bytes());
    let data = b"\0\0\0\0\x04\0\x10\0data\xFF\xFF\xFF\xFF";
    [&start[..], &length, format, &rate, data, samples, b"LIST\0\0\0\0"].concat()
}

/// A data chunk for each piece of `samples`, with a chunk of another kind before it.
fn chunked_wav(samples: &[u8], piece: usize) -> Vec<u8> {
    let chunk =
        |name: &[u8], data: &[u8]| [name, &(data.len() as u32).to_le_bytes(), data].concat();
    let format = [&b"\x01\0\x02\0"[..], &RATE.to_le_bytes(), b"\0\0\0\0\x04\0\x10\0"].concat();
    let pieces =
        samples.chunks(piece).flat_map(|data| [chunk(b"kiwi", &[0; 10]), chunk(b"data", data)]);
    chunk(
        b"RIFF",
        &[b"WAVE".to_vec(), chunk(b"fmt ", &format), pieces.flatten().collect()].concat(),
    )
}

/// A frame that was never ended, as SatDump leaves it.
fn unfinished_zstd(bytes: &[u8]) -> Vec<u8> {
    let mut frame = zstd_frame(bytes, 20);
    frame.truncate(frame.len() - 3);
    // The frame promises a checksum.
    frame[4] = 4;
    frame
}

/// Files with their extensions, and whether they state the rate.
fn containers() -> Vec<(&'static str, Vec<u8>, bool)> {
    let (shorts, floats) = (encoded("ci16"), encoded("cf32"));
    let arrays = [("(1000,)", &floats[..8000]), ("(0,)", &[]), ("(2000,)", &floats[8000..])];
    vec![
        ("wav", chunked_wav(&shorts, 2048), true),
        ("wav", [chunked_wav(&shorts[..400], 400), rf64(&shorts[400..])].concat(), true),
        ("npy", arrays.map(|(shape, bytes)| npy("'<c8'", "False", shape, bytes)).concat(), false),
        ("ziq", ziq(true, 16, 2, &unfinished_zstd(&shorts)), true),
        ("sdriq", sdriq(16, &encoded("ci16")), true),
        ("sdriq", sdriq(24, &encoded("ci32")), true),
        ("ziq", ziq(true, 8, 2, &zstd(&encoded("ci8"))), true),
        ("ziq", ziq(true, 16, 2, &zstd(&encoded("ci16"))), true),
        ("ziq", ziq(false, 32, 2, &encoded("cf32")), true),
        ("npy", npy("'<c8'", "False", "(3000,)", &encoded("cf32")), false),
        ("npy", npy("'>c16'", "False", "(30, 100)", &encoded("cf64_be")), false),
        ("npy", npy("'<f4'", "True", "(2L, 3000L)", &encoded("cf32")), false),
        ("npy", npy("'<i2'", "False", "(3000, 2)", &encoded("ci16")), false),
        ("npy", npy("'|u1'", "False", "(6000,)", &encoded("cu8")), false),
        ("tmp", blue(b"CI", &encoded("ci16")), true),
        ("blue", blue(b"CF", &encoded("cf32")), true),
        ("cfile", segments(9), true),
        ("dat", segments(7), true),
        ("rf64", rf64(&encoded("ci16")), true),
    ]
}

const METADATA: &[u8] = br#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 2400000}}"#;

fn members() -> [(&'static str, Vec<u8>); 2] {
    [("x/x.sigmf-data", encoded("ci16")), ("x/x.sigmf-meta", METADATA.to_vec())]
}

fn tar(members: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, &bytes[..]).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(method: zip::CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members() {
        let options = zip::write::SimpleFileOptions::default().compression_method(method);
        archive.start_file(name, options).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn archives() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("a.sigmf.gz", gzip(&tar(&members()))),
        ("a.sigmf.zst", zstd(&tar(&members()))),
        ("a.sigmf.zip", zip(zip::CompressionMethod::Deflated)),
        ("a.zip", zip(zip::CompressionMethod::Stored)),
    ]
}

/// Writes the files, opens the first, and reads it through.
fn read(files: &[(&str, &[u8])]) -> Result<(Recording, Vec<Complex32>), String> {
    let folder = tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    let mut recording =
        Recording::open(folder.path().join(files[0].0)).map_err(|e| e.to_string())?;
    let chunks: Result<Vec<_>, _> = recording.by_ref().collect();
    Ok((recording, chunks.map_err(|error| error.to_string())?.concat()))
}

fn begins_the_signal(samples: &[Complex32]) -> bool {
    samples.iter().zip(signal()).all(|(read, sent)| (read - sent).norm() < 0.01)
}

/// Returns the warnings.
#[track_caller]
fn assert_reads(files: &[(&str, &[u8])], has_rate: bool) -> String {
    let (name, (recording, samples)) = (files[0].0, read(files).unwrap());
    assert!(samples.len() == COUNT && begins_the_signal(&samples), "{name}");
    assert!(recording.is_file && recording.samples().is_none_or(|n| n == COUNT as u64), "{name}");
    assert_eq!(recording.sample_rate(), has_rate.then_some(RATE.into()), "{name}");
    recording.warnings().concat()
}

#[test]
fn containers_are_read_plain_or_compressed_under_any_name() {
    for (extension, bytes, has_rate) in containers() {
        let two_members = [gzip(&bytes[..99]), gzip(&bytes[99..])].concat();
        for (name, bytes) in [
            (format!("a.{extension}"), &bytes),
            (format!("a.{extension}.gz"), &two_members),
            (format!("a.{extension}.ZST"), &zstd(&bytes)),
            ("a.bin".into(), &bytes),
            ("padded.gz".into(), &[&two_members[..], &[0; 70_001]].concat()),
            ("pzstd".into(), &[SKIPPABLE, &zstd(&bytes), &[0; 3]].concat()),
            ("a".into(), &gzip(&bytes)),
        ] {
            assert_eq!(assert_reads(&[(&name, bytes)], has_rate), "", "{name}");
        }
    }
}

#[test]
fn compressed_archives_and_headers_in_other_files_are_read() {
    for (name, bytes) in archives() {
        assert_eq!(assert_reads(&[(name, &bytes)], true), "");
    }
    let (data, meta) =
        (("a.sigmf-data.gz", &gzip(&encoded("ci16"))[..]), ("a.sigmf-meta", METADATA));
    let header = gnuradio(9, RATE.into(), 8 * COUNT);
    let (samples, header) = (("a.dat", &encoded("cf32")[..]), ("a.dat.hdr", &header[..]));
    for files in [[data, meta], [meta, data], [samples, header], [header, samples]] {
        assert_eq!(assert_reads(&files, true), "");
    }
    let folder = tempdir().unwrap();
    for (name, bytes) in [samples, header] {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let named = Recording::open_with(&folder.path().join("a.dat"), "gr-meta".parse().ok(), &|| {});
    assert_eq!(named.unwrap().samples(), Some(COUNT as u64));
}

#[test]
fn an_unstated_format_is_worked_out_and_told() {
    for name in ["cu8", "ci8", "ci16_le", "cf32_le"] {
        let told = assert_reads(&[("a.iq", &encoded(name))], false);
        assert!(told.ends_with(&format!("look like {name}")), "{told}");
        assert_eq!(assert_reads(&[("a.raw.gz", &gzip(&encoded(name)))], false), told);
    }
    let late = read(&[("a.dat", &[vec![0; 200_000], encoded("ci16")].concat())]).unwrap();
    assert_eq!(late.0.format, SampleFormat::CI16);
    let (wrong, _) = read(&[("a.s8", &encoded("cu8"))]).unwrap();
    assert!(wrong.warnings()[0].ends_with("try --format cu8"));
}

#[test]
fn a_file_that_is_cut_short_gives_what_it_has_and_says_so() {
    for (name, bytes, words) in [
        ("a.cs16.gz", gzip(&encoded("ci16")), "gzip stream is cut short"),
        ("a.cs16.zst", zstd_frame(&encoded("ci16"), 27), "zstd stream is cut short"),
        ("inside-a-block.ziq", ziq(true, 16, 2, &unfinished_zstd(&encoded("ci16"))), "cut short"),
        ("a.dat", [gnuradio(9, 1.0, 8 * COUNT), encoded("cf32")].concat(), "states 24000 bytes"),
        ("a.wav", chunked_wav(&encoded("ci16"), 2048), "states 10240 bytes"),
        ("a.npy", npy("'<c8'", "False", "(3000,)", &encoded("cf32")), "states 24000 bytes"),
        ("a.blue", blue(b"CI", &encoded("ci16")), "states 12000 bytes"),
    ] {
        let (recording, samples) = read(&[(name, &bytes[..bytes.len() * 3 / 4])]).unwrap();
        assert!(samples.len() > COUNT * 6 / 10 && begins_the_signal(&samples), "{name}");
        assert!(recording.warnings().concat().contains(words), "{:?}", recording.warnings());
    }
}

#[test]
fn bytes_that_are_missing_or_not_read_are_told() {
    let (shorts, floats) = (encoded("ci16"), encoded("cf32"));
    let array = npy("'<c8'", "False", "(3000,)", &floats);
    let (whole, next) = (gnuradio(9, RATE.into(), 8 * COUNT), gnuradio(9, RATE.into(), 80));
    let longer_wav = chunked_wav(&shorts.repeat(2), 4000);
    let mut other_rate = chunked_wav(&shorts, 4000);
    other_rate[24] ^= 1;
    let [data, meta] = members();
    let packed = gzip(&tar(&members()));
    let with_metadata = |more: &str| {
        let global = r#""core:datatype": "ci16_le", "core:sample_rate": 2400000"#;
        tar(&[data.clone(), (meta.0, format!(r#"{{"global": {{{global}{more}}}"#).into_bytes())])
    };
    for (name, bytes, words) in [
        ("a.npy", [&array[..], b"junk"].concat(), "4 bytes after the NumPy array are not read"),
        ("a.npy", [array.clone(), npy("'<i2'", "False", "(2,)", b"iqiq")].concat(), "another type"),
        ("a.npy", [&array[..], &array[..20]].concat(), "inside a later header"),
        ("a.cs16.gz", [&gzip(&shorts)[..], b"\0\0some junk"].concat(), "9 bytes after the gzip"),
        ("a.cs16.zst", [&zstd(&shorts)[..], b"x"].concat(), "1 byte after the zstd stream"),
        ("a.cs16.zst", [&zstd(&shorts), &SKIPPABLE[..9]].concat(), "zstd stream is cut short"),
        ("a.cs16.zst", unfinished_zstd(&shorts), "zstd stream is cut short"),
        ("a.blue", [blue(b"CI", &shorts), vec![1; 2000]].concat(), "past the length"),
        ("a.dat", [&whole, &floats, &next[..99]].concat(), "inside a later header"),
        ("a.dat", [&whole[..], &floats, &next].concat(), "states 24080 bytes"),
        ("a.wav", longer_wav[..36 + 3 * 4026].to_vec(), "cut short by 12078 bytes"),
        ("a.wav", [rf64(&shorts), other_rate].concat(), "another format or rate"),
        ("a.sigmf.gz", packed[..packed.len() - 4].to_vec(), "gzip stream is cut short"),
        ("a.sigmf", tar(&[("y.sigmf-data", vec![1]), data.clone(), meta.clone()]), "y.sigmf-data"),
        ("a.sigmf", with_metadata(r#", "core:sha512": "00"}"#), "core:sha512"),
        (
            "a.sigmf",
            with_metadata(r#"}, "captures": [{}, {"core:sample_start": 4000}]"#),
            "16000 bytes",
        ),
    ] {
        let told = assert_reads(&[(name, &bytes)], !name.contains("npy") && !name.contains("cs16"));
        assert!(told.contains(words), "{name}: {told:?} lacks {words:?}");
    }
    let told = assert_reads(&[("a.dat", &floats), ("a.dat.hdr", &[whole, next].concat())], true);
    assert!(told.contains(".hdr file states 24080 bytes"), "{told}");
    let digits =
        String::from_iter(Sha512::digest(&shorts).iter().map(|byte| format!("{byte:02X}")));
    let sound = with_metadata(&format!(r#", "core:sha512": "{digits}"}}"#));
    assert_eq!(assert_reads(&[("a.sigmf", &sound)], true), "");
}

#[test]
fn real_samples_are_read_from_every_container_that_has_them() {
    let floats = encoded("rf32");
    let mut header = gnuradio(9, 1.0, floats.len());
    for (key, value) in [(&b"cplx\0"[..], 1), (b"size\x03\0\0\0\x08", 4)] {
        let at = header.windows(key.len()).position(|bytes| bytes == key).unwrap();
        header[at + key.len() - 1] = value;
    }
    let expected: Vec<_> = signal().iter().map(|sample| Complex32::from(sample.re)).collect();
    for (name, bytes) in [
        ("a.rf32", floats.clone()),
        ("a.npy", npy("'<f4'", "False", "(3000,)", &floats)),
        ("a.blue", blue(b"SF", &floats)),
        ("a.dat", [header, floats.clone()].concat()),
    ] {
        let (recording, samples) = read(&[(name, &bytes)]).unwrap();
        assert!(samples == expected, "{name}");
        assert_eq!(recording.warnings().len(), usize::from(name == "a.npy"), "{name}");
    }
}

#[test]
fn only_a_long_archive_is_announced() {
    for (bytes, expected) in [(1 << 20, 0), (33 << 20, 1)] {
        let [data, meta] = members();
        let archive = zstd_frame(&tar(&[(data.0, vec![0; bytes]), meta]), 20);
        let calls = std::cell::Cell::new(0);
        sigmf::open_archive(Cursor::new(archive), None, &|| calls.update(|count| count + 1))
            .unwrap();
        assert_eq!(calls.get(), expected);
    }
}

#[test]
fn a_doubtful_header_is_told() {
    let mut damaged = sdriq(16, &encoded("ci16"));
    damaged[9] ^= 1;
    assert!(assert_reads(&[("a.sdriq", &damaged)], true).contains("CRC"));
    let samples = encoded("cf32");
    let (first, second) = (gnuradio(9, RATE.into(), 8), gnuradio(9, 1e6, samples.len() - 8));
    let changing = [&first, &samples[..8], &second, &samples[8..]].concat();
    assert!(assert_reads(&[("a.dat", &changing)], true).contains("from 2.4e6 to 1e6"));
}

#[test]
fn refusals_name_the_cause() {
    let mut wrong_sum = ruzstd::encoding::compress_to_vec(
        &encoded("cu8")[..],
        ruzstd::encoding::CompressionLevel::Fastest,
    );
    *wrong_sum.last_mut().unwrap() ^= 1;
    let long_name = "n".repeat(100_000);
    let flipped = |mut bytes: Vec<u8>, at: isize| {
        let at = at.rem_euclid(bytes.len() as isize);
        bytes[at as usize] ^= 0x40;
        bytes
    };
    let mut folder = tar::Header::new_gnu();
    folder.set_entry_type(tar::EntryType::Directory);
    folder.set_size(0);
    folder.set_cksum();
    for (name, bytes, cause) in [
        ("a.sdriq", sdriq(12, &[]), "12 bits"),
        ("a.ziq", ziq(true, 4, 2, &[]), "4 bits"),
        ("a.ziq", b"ZIQ2".repeat(9), "ZIQ2 is not read"),
        ("a.ziq", ziq(true, 8, u64::MAX, &[]), "note is longer than the limit"),
        (
            "a.wav",
            [&b"RIFF\0\0\0\0WAVEJUNK\0\0\0\x7F"[..], &vec![0; 17 << 20]].concat(),
            "header is longer",
        ),
        ("a.sigmf.gz", flipped(gzip(&tar(&members())), -6), "gzip stream is damaged"),
        ("a.zip", flipped(zip(zip::CompressionMethod::Stored), 999), "fail their checksum"),
        ("a.zip", flipped(zip(zip::CompressionMethod::Stored), -11), "over 1000 files"),
        ("a.sigmf", folder.as_bytes().repeat(1001), "over 1000 files and folders"),
        ("a.npy", npy("'<f4'", "False", "(2, 9)", &[]), "shape [2, 9]"),
        ("a.npy", npy("'<c8'", "True", "(3, 9)", &[]), "shape [3, 9]"),
        ("a.npy", npy("'|O'", "False", "(9,)", &[]), "type \"|O\""),
        ("a.npy", npy("[('i', '<i2')]", "False", "(9,)", &[]), "plain NumPy array"),
        ("a.tmp", blue(b"CX", &[]), "format CX"),
        ("a.dat", [gnuradio(9, 1.0, 8), vec![1; 999]].concat(), "not followed by a header"),
        ("a.cu8.zst", zstd_frame(&[1; 99], 28), "limit of 128 MiB"),
        ("a.cu8.zst", wrong_sum, "checksum"),
        ("a.sigmf.gz", gzip(&tar(&members()))[..999].to_vec(), "cut short"),
        ("a.sigmf.gz", gzip(&tar(&[(&long_name, vec![])])), "not a SigMF archive"),
        ("a.sigmf.gz", gzip(&tar(&vec![("a", vec![]); 1001])), "over 1000 files"),
    ] {
        let message = read(&[(name, &bytes)]).map(drop).unwrap_err();
        assert!(message.contains(cause), "{name}: {message}");
    }
}

#[test]
fn a_header_alone_allocates_nothing() {
    let mut far_start = blue(b"CF", &[]);
    far_start[32..40].copy_from_slice(&1e18_f64.to_be_bytes());
    // An xz stream header, and a block header that asks for a window of 128 MiB.
    let xz = |fields: &[u8]| {
        let mut crc = flate2::Crc::new();
        crc.update(fields);
        [fields, &crc.sum().to_le_bytes()].concat()
    };
    let xz =
        [&b"\xFD7zXZ\0"[..], &xz(&[0, 1]), &xz(&[2, 0, 0x21, 1, 30, 0, 0, 0]), b"\x01\0\x01iq"];
    for (name, bytes) in [
        ("a.ziq", ziq(true, 8, u64::MAX, &[])),
        ("a.ziq", ziq(true, 8, 2, &zstd_frame(b"iq", 27).repeat(3))),
        ("a.npy", b"\x93NUMPY\x02\0\xFF\xFF\xFF\xFF".to_vec()),
        ("a.npy", npy("'<c8'", "False", "(99999999999, 99999999999)", &[])),
        ("a.blue", far_start),
        ("a.dat", gnuradio(9, 1.0, usize::MAX)),
        ("a.cu8.xz", xz.concat()),
    ] {
        let used = allocation_counter::measure(|| drop(read(&[(name, &bytes)])));
        assert!(used.bytes_max < 1 << 20, "{name}: {} bytes", used.bytes_max);
    }
}

#[test]
fn damaged_files_never_break_a_promise() {
    let plain = containers().into_iter().map(|(_, bytes, _)| bytes);
    let files: Vec<_> = plain.chain(archives().into_iter().map(|(_, bytes)| bytes)).collect();
    assert!(files.iter().all(|bytes| fuzz::check(bytes)));
    let config = ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        cases: 1500,
        ..ProptestConfig::default()
    };
    // Most of what is parsed is near one end.
    let hits = prop::collection::vec((-200..300_isize, any::<u8>()), 1..5);
    proptest!(config, |(file in 0..files.len(), hits in hits, kept in 0..30_000_usize)| {
        let mut bytes = files[file].clone();
        for (at, value) in hits {
            let at = at.rem_euclid(bytes.len() as isize);
            bytes[at as usize] = value;
        }
        bytes.truncate(kept);
        fuzz::check(&bytes);
    });
}
