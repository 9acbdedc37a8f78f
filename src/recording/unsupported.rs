//! Kinds of file that hold samples in a way that is not read. Taken for raw samples, they would get
//! the signal blamed.

/// A kind of file, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[error("{kind} is not read: {advice}")]
pub(crate) struct Unsupported {
    extension: &'static str,
    /// Empty if the file has none. Samples begin with one at most once in 2^32.
    signature: &'static [u8],
    kind: &'static str,
    advice: &'static str,
}

const UNPACK: &str = "unpack it first, or pipe its samples to standard input";
const TO_WAV: &str = "convert it to WAV";
const TO_RAW: &str = "write its samples to a raw file, such as cf32";

static KINDS: [Unsupported; 13] = [
    kind("ziq2", b"ZIQ2", "SatDump's ZIQ2", "record or convert it as ZIQ or cs16"),
    kind("npz", b"", "NumPy's .npz", "unzip it, and open the .npy file of the samples"),
    kind("sigmf-collection", b"", "a SigMF collection", "open one of the recordings that it lists"),
    kind("", b"PK\x03\x04", "a zip archive that is not named .zip or .sigmf", UNPACK),
    kind("bz2", b"BZh91AY&SY", "a file compressed by bzip2", UNPACK),
    kind("lz4", b"\x04\x22\x4D\x18", "a file compressed by LZ4", UNPACK),
    kind("7z", b"7z\xBC\xAF\x27\x1C", "a file compressed by 7-Zip", UNPACK),
    kind("rar", b"Rar!\x1A\x07", "a file compressed by RAR", UNPACK),
    kind("flac", b"fLaC", "FLAC audio", TO_WAV),
    kind("ogg", b"OggS", "Ogg audio", TO_WAV),
    kind("mp3", b"", "MP3 audio", TO_WAV),
    kind("", b"MATLAB ", "MATLAB's .mat", TO_RAW),
    kind("h5", b"\x89HDF\r\n\x1A\n", "HDF5", TO_RAW),
];

const fn kind(
    extension: &'static str,
    signature: &'static [u8],
    kind: &'static str,
    advice: &'static str,
) -> Unsupported {
    Unsupported { extension, signature, kind, advice }
}

impl Unsupported {
    /// The kind that has this `extension`, or else whose files `start` so.
    pub(super) fn of(extension: &str, start: &[u8]) -> Option<&'static Self> {
        let named = KINDS.iter().find(|kind| !extension.is_empty() && kind.extension == extension);
        let is_seen =
            |kind: &&Self| !kind.signature.is_empty() && start.starts_with(kind.signature);
        named.or_else(|| KINDS.iter().find(is_seen))
    }
}
