//! What comes before a WAV file's samples.

use std::io::{self, Read};

use crate::samples::{Number, SampleFormat};

/// Why a WAV file cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum WavError {
    #[error("not a WAV file: it does not begin with RIFF or RF64, then WAVE")]
    Signature,
    #[error("the WAV file ends before its samples begin")]
    Truncated,
    #[error("the WAV file has no valid fmt chunk before its samples")]
    NoFormat,
    #[error("the WAV file has {0} channels, and the receiver takes one, or two as I and Q")]
    Channels(u16),
    #[error("the WAV encoding (format {tag:#06x}, {bytes} bytes a sample) is not PCM or float")]
    Encoding { tag: u16, bytes: u16 },
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for WavError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct WavHeader {
    pub(crate) format: SampleFormat,
    pub(crate) sample_rate: Option<f64>,
    /// The stated length, which may be wrong. Absent when it is stated to be unknown.
    pub(super) data_bytes: Option<u64>,
    /// What the RIFF length leaves from the first sample on, or 0 if it is unknown.
    pub(super) riff_bytes_left: u64,
}

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;
/// Lengths that stand for "unknown". The first is what SoX writes to a pipe.
const UNSET_LENGTHS: [u64; 3] = [0x7FFF_F000, 0x7FFF_FFFF, 0xFFFF_FFFF];

/// Reads up to the first sample.
pub(crate) fn read_header(reader: &mut impl Read) -> Result<WavHeader, WavError> {
    let start: [u8; 12] = read_array(reader)?;
    if !matches!(&start[..4], b"RIFF" | b"RF64" | b"BW64") || &start[8..] != b"WAVE" {
        return Err(WavError::Signature);
    }
    let riff_bytes = field(&start, 4).map(u32::from_le_bytes).map(u64::from);
    let mut riff_bytes_left = riff_bytes.filter(is_set).unwrap_or(0).saturating_sub(4);
    let (mut encoding, mut long_length) = (None, None);
    loop {
        let name: [u8; 4] = read_array(reader)?;
        let length = u64::from(u32::from_le_bytes(read_array(reader)?));
        riff_bytes_left = riff_bytes_left.saturating_sub(8);
        if &name == b"data" {
            let (format, rate) = encoding.ok_or(WavError::NoFormat)?;
            let data_bytes = long_length.or(Some(length).filter(is_set));
            let sample_rate = (rate > 0).then_some(f64::from(rate));
            return Ok(WavHeader { format, sample_rate, data_bytes, riff_bytes_left });
        }
        // Chunks are padded to an even length. All that we need is near their start.
        let mut chunk = reader.take(length.next_multiple_of(2));
        riff_bytes_left = riff_bytes_left.saturating_sub(chunk.limit());
        let mut fields = Vec::new();
        chunk.by_ref().take(40).read_to_end(&mut fields)?;
        io::copy(&mut chunk, &mut io::sink())?;
        match &name {
            b"fmt " => encoding = Some(parse_format(&fields)?),
            b"ds64" => long_length = field(&fields, 8).map(u64::from_le_bytes).filter(|&n| n > 0),
            _ => {}
        }
    }
}

fn is_set(length: &u64) -> bool {
    !UNSET_LENGTHS.contains(length)
}

fn parse_format(fields: &[u8]) -> Result<(SampleFormat, u32), WavError> {
    let word = |at| field(fields, at).map(u16::from_le_bytes).ok_or(WavError::NoFormat);
    let rate = field(fields, 4).map(u32::from_le_bytes).ok_or(WavError::NoFormat)?;
    let tag = if word(0)? == EXTENSIBLE { word(24)? } else { word(0)? };
    let (channels, bytes) = (word(2)?, word(12)?);
    if !matches!(channels, 1 | 2) {
        return Err(WavError::Channels(channels));
    }
    let number = match (tag, bytes / channels, bytes % channels) {
        (PCM, 1, 0) => Number::U8,
        (PCM, 2, 0) => Number::I16,
        (PCM, 3, 0) => Number::I24,
        (PCM, 4, 0) => Number::I32,
        (FLOAT, 4, 0) => Number::F32,
        (FLOAT, 8, 0) => Number::F64,
        _ => return Err(WavError::Encoding { tag, bytes }),
    };
    let format = SampleFormat::little_endian(number);
    Ok((if channels == 1 { format.real() } else { format }, rate))
}

fn field<const N: usize>(fields: &[u8], at: usize) -> Option<[u8; N]> {
    fields.get(at..)?.first_chunk().copied()
}

fn read_array<const N: usize>(reader: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORMAT: &[u8] = b"fmt \x10\0\0\0\x01\0\x02\0\x80\xBB\0\0\0\xEE\x02\0\x04\0\x10\0";

    #[test]
    fn rf64_gives_its_long_length_past_an_odd_chunk() {
        let sizes =
            [&b"ds64\x18\0\0\0"[..], &[0; 8], &(5_u64 << 30).to_le_bytes(), &[0; 8]].concat();
        let parts: [&[u8]; 5] = [
            b"RF64\xFF\xFF\xFF\xFFWAVE",
            &sizes,
            FORMAT,
            b"auxi\x01\0\0\0x\0",
            b"data\xFF\xFF\xFF\xFFiq",
        ];
        let file = parts.concat();
        let mut rest = &file[..];
        let header = read_header(&mut rest).unwrap();
        assert_eq!((header.format, header.sample_rate), (SampleFormat::CI16, Some(48e3)));
        assert_eq!((header.data_bytes, rest), (Some(5 << 30), &b"iq"[..]));
    }

    #[test]
    fn an_unset_length_means_all_the_rest_and_any_cut_is_refused() {
        let file = [b"RIFF\0\0\0\0WAVE", FORMAT, b"data\xFF\xFF\xFF\xFF"].concat();
        assert_eq!(read_header(&mut &file[..]).unwrap().data_bytes, None);
        for length in 0..file.len() {
            assert!(read_header(&mut &file[..length]).is_err(), "{length}");
        }
    }
}
