//! What the fuzzer runs on recordings.

use std::io::Cursor;

use super::error::Problem;
use super::format::InputFormat;
use super::name::Name;
use super::reader::Recording;
use super::sigmf;
use super::stream::{ByteStream, Origin};

/// A few compressed bytes can stand for any number.
const MAX_SAMPLES: usize = 1 << 18;

/// Opens `bytes` as a file of no name, as SDRangel's, and as an archive. Each way must give the
/// same samples in chunks of any size. Returns whether any way read them to their end.
pub(crate) fn check(bytes: &[u8]) -> bool {
    let as_stream = |given: Option<InputFormat>| {
        ByteStream::new(Cursor::new(bytes.to_vec()), Origin::Unpacked).open(
            &Name::default(),
            given,
            None,
        )
    };
    // SDRangel's only signature is a CRC, which a fuzzer would not get past.
    let ways: [&dyn Fn() -> Result<Recording, Problem>; 3] =
        [&|| as_stream(None), &|| as_stream("sdriq".parse().ok()), &|| {
            sigmf::open_archive(Cursor::new(bytes.to_vec()), None, &|| {})
        }];
    let is_read = |open: &dyn Fn() -> Result<Recording, Problem>| {
        let [whole, piecemeal] = [MAX_SAMPLES, 61].map(|chunk| read(open().ok()?, chunk));
        // A decompressor may give more or less before it finds damage.
        assert!(whole.is_none() || piecemeal.is_none() || whole == piecemeal);
        whole.is_some()
    };
    ways.map(is_read).contains(&true)
}

/// The samples' bytes, if they end cleanly.
fn read(mut recording: Recording, chunk: usize) -> Option<Vec<u8>> {
    assert!(recording.sample_rate().is_none_or(|rate| rate.is_finite() && rate > 0.0));
    let (size, mut bytes) = (recording.format.sample_bytes(), Vec::new());
    while let Some(more) = recording.read(chunk).ok()? {
        assert!(more.len().is_multiple_of(size) && (1..=chunk).contains(&(more.len() / size)));
        bytes.extend(more);
        if bytes.len() > MAX_SAMPLES * size {
            return None;
        }
    }
    assert!(recording.samples().is_none_or(|stated| (bytes.len() / size) as u64 <= stated));
    (!recording.is_cut_short).then_some(bytes)
}
