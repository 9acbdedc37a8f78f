//! What the fuzz targets run. Each function feeds any bytes to a parser, panics if what comes out
//! breaks a promise, and returns whether the parser accepted them.

use crc::{CRC_8_DVB_S2, Crc};

use crate::dvbs2::bbframe::HEADER_BYTES;
use crate::dvbs2::ip::IpExtractor;
use crate::dvbs2::ts::{PACKET_BYTES, SYNC_BYTE};
use crate::dvbs2::{Pls, TsExtractor};
use crate::ldpc::{Code, CodeLimits, Decoder};
use crate::recording::Metadata;
use crate::simd;

static HEADER_CRC: Crc<u8> = Crc::<u8>::new(&CRC_8_DVB_S2);

/// A matrix file. The decoder must accept what the encoder makes, and return the same bits.
pub fn matrix_file(bytes: &[u8]) -> bool {
    // Small codes keep each run short.
    let limits = CodeLimits { max_bits: 1024, max_edges: 8192, ..CodeLimits::default() };
    let Ok(code) = Code::parse_within(bytes, &limits) else { return false };
    let information: Vec<u8> = bytes.iter().cycle().take(code.k()).map(|byte| byte & 1).collect();
    let codeword = code.encode(&information).expect("k bits");
    let placed = code.information_positions().iter().map(|&at| &codeword[at as usize]);
    assert!(placed.eq(&information));

    let llrs: Vec<f32> = codeword.iter().map(|&bit| 8.0 - 16.0 * f32::from(bit)).collect();
    let mut decoder = Decoder::new(simd::level());
    decoder.start(&code, &llrs);
    if decoder.run(&code, 5).unsatisfied == 0 {
        let mut decoded = vec![0; code.n()];
        decoder.codeword(&code, &mut decoded);
        assert_eq!(decoded, codeword);
    } else {
        assert!(code.punctured() > 0, "a whole, clean codeword must decode");
    }
    true
}

/// SigMF metadata. The samples that it points to must be in order and inside the data file.
pub fn sigmf_metadata(bytes: &[u8]) -> bool {
    let Ok(metadata) = Metadata::parse(bytes, None) else { return false };
    for length in [0, 1, 4099, u64::MAX] {
        let ranges = metadata.sample_ranges(length);
        let bounds = ranges.iter().flat_map(|range| [range.start, range.end]);
        assert!(bounds.chain([length]).is_sorted());
    }
    true
}

/// A recording: WAV, a recorder's own file, bare samples or an archive, compressed or not.
pub fn recordings(bytes: &[u8]) -> bool {
    crate::recording::fuzz::check(bytes)
}

/// BBFRAMEs, each after a byte that gives its length in fours. 0 stands for a lost frame, whose PLS
/// code is the next byte too.
fn frames(mut bytes: &[u8]) -> impl Iterator<Item = Result<Vec<u8>, Option<Pls>>> {
    std::iter::from_fn(move || {
        let length = 4 * usize::from(*bytes.split_off_first()?);
        let mut bbframe = bytes.split_off(..length.min(bytes.len()))?.to_vec();
        if let Some([fields @ .., crc]) = bbframe.first_chunk_mut::<HEADER_BYTES>() {
            // Makes 0 the right CRC of any header, so that the fuzzer gets past the check.
            *crc ^= HEADER_CRC.checksum(fields);
        }
        let lost = bytes.first().filter(|&&code| code > 0).map(|&code| Pls(code));
        Some(if bbframe.is_empty() { Err(lost) } else { Ok(bbframe) })
    })
}

/// A transport stream's frames. Only whole packets may come out, and each must be counted.
pub fn bbframes(bytes: &[u8]) -> bool {
    let (mut extractor, mut packets) = (TsExtractor::new(None), Vec::new());
    let mut accepted = true;
    for frame in frames(bytes) {
        let before = packets.len();
        match frame {
            Ok(bbframe) => accepted &= extractor.push(&bbframe, &mut packets).is_ok(),
            Err(lost) => extractor.gap(lost, &mut packets),
        }
        assert!(packets.len() - before <= TsExtractor::MAX_OUTPUT_BYTES);
    }
    extractor.flush(&mut packets);
    assert_eq!(packets.len() as u64, extractor.stats().packets * PACKET_BYTES as u64);
    assert!(packets.iter().step_by(PACKET_BYTES).all(|&byte| byte == SYNC_BYTE));
    accepted
}

/// Frames of GSE and MPE. Only IP may come out, counted, and within the size that was foretold.
pub fn ip_packets(bytes: &[u8]) -> bool {
    let (mut extractor, mut count) = (IpExtractor::new(None), 0);
    for frame in frames(bytes) {
        let most = extractor.most_output_bytes(frame.as_deref().unwrap_or_default());
        match frame {
            Ok(bbframe) => extractor.push(&bbframe),
            Err(lost) => extractor.gap(lost),
        }
        let packets = extractor.take();
        assert!(packets.iter().all(|ip| ip.data.len() >= 20 && matches!(ip.data[0] >> 4, 4 | 6)));
        assert!(packets.iter().map(|ip| ip.data.len() + ip.label.len()).sum::<usize>() <= most);
        count += packets.len();
    }
    extractor.flush();
    assert_eq!((count + extractor.take().len()) as u64, extractor.summary().packets);
    extractor.summary().packets > 0
}

/// A `DecodeFrameRequest`: it is validated, and its frame is received.
#[cfg(feature = "grpc")]
pub fn requests(bytes: &[u8]) -> bool {
    crate::service::check_request(bytes)
}
