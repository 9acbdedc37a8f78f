//! `--pcap`: IP packets in the classic capture format, little-endian.
//!
//! A packet's time is that of the frame which completed it, from the start of the recording. So
//! the same samples always give the same file.

use std::path::Path;
use std::time::Duration;

use super::destination::Destination;
use super::stop::Stop;
use crate::cli::Failure;
use crate::proto::DecodeResponse;
use crate::proto::decode_response::Kind;

/// The magic number of microsecond times, version 2.4, two unused words, the longest packet, and
/// the link type of raw IP.
const FILE_HEADER: [u32; 6] = [0xA1B2_C3D4, 4 << 16 | 2, 0, 0, 65_535, 101];

pub(super) struct Pcap {
    out: Destination,
    /// Without it, every time is 0.
    sample_rate: Option<f64>,
    /// The start of the latest frame.
    time: Duration,
    unwritten: Vec<u8>,
}

impl Pcap {
    pub(super) fn create(path: &Path, sample_rate: Option<f64>) -> Result<Self, Failure> {
        let unwritten = FILE_HEADER.into_iter().flat_map(u32::to_le_bytes).collect();
        Ok(Self { out: Destination::create(path)?, sample_rate, time: Duration::ZERO, unwritten })
    }

    pub(super) fn write(&mut self, response: &DecodeResponse) -> Result<(), Stop> {
        if let Some(Kind::Result(result)) = &response.kind
            && let Some((sync, rate)) = result.sync.as_ref().zip(self.sample_rate)
        {
            let seconds = sync.sample_offset as f64 / rate;
            self.time = Duration::from_secs_f64(seconds.min(u32::MAX.into()));
        }
        for packet in &response.ip_packets {
            let length = packet.data.len() as u32;
            let header = [self.time.as_secs() as u32, self.time.subsec_micros(), length, length];
            self.unwritten.extend(header.into_iter().flat_map(u32::to_le_bytes));
            self.unwritten.extend_from_slice(&packet.data);
        }
        if self.unwritten.is_empty() {
            return Ok(());
        }
        self.out.write(&std::mem::take(&mut self.unwritten))
    }
}
