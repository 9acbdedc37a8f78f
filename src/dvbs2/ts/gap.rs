//! Whether a packet may be joined across lost frames, in a signal of several streams.
//!
//! A lost frame does not say whose it was. If it was another stream's, the next SYNCD of ours
//! goes on with the packet. If it was ours, SYNCD still does so when the lost data was a whole
//! number of packets long, and the CRC-8 of the wrong packet then holds once in 256. So the lost
//! frames are judged by their sizes first:
//!
//! | The frames that were lost | The join |
//! | --- | --- |
//! | Are not known, or some of sizes that the stream has used add up to whole packets | Is refused |
//! | Have other sizes, but one alone could be whole packets | Needs the continuity counter's yes |
//! | Any others | Is refused on the continuity counter's no |
//!
//! SYNCD and the CRC must agree as well. A wrong join thus takes a frame in a mode that the
//! stream was never seen to use, and three coincidences in it. High-efficiency mode has no CRC,
//! so there every join needs the continuity counter's yes.

use std::collections::BTreeMap;

use super::layout::PacketLayout;
use crate::dvbs2::bbframe::HEADER_BYTES;

const NULL_PID: u16 = 0x1FFF;

/// What is known of something that gave no BBFRAME.
#[derive(Clone, Copy, Debug)]
pub(super) enum MissingFrame {
    /// A frame whose BBFRAME has this many bytes.
    Frame(usize),
    /// A frame in a mode that the receiver lacks, so not one that the stream was seen to use.
    UnsupportedFrame,
    /// Any number of frames, in any modes.
    Unknown,
}

/// The frames lost since the stream's last, and how the stream has filled its own.
pub(super) struct Gap {
    layout: PacketLayout,
    /// The latest length of the data field, for each size of BBFRAME that the stream has used.
    data_bytes: BTreeMap<usize, usize>,
    last_data_bytes: usize,
    /// Which lengths, modulo a packet's, the stream can have lost. Empty while nothing is lost.
    lost_lengths: Vec<bool>,
    needs_counter: bool,
}

impl Gap {
    pub(super) fn new(layout: PacketLayout) -> Self {
        Self {
            layout,
            data_bytes: BTreeMap::new(),
            last_data_bytes: 0,
            lost_lengths: Vec::new(),
            needs_counter: false,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        !self.lost_lengths.is_empty()
    }

    /// Notes a frame of the stream.
    pub(super) fn close(&mut self, frame_bytes: usize, data_bytes: usize) {
        self.data_bytes.insert(frame_bytes, data_bytes);
        self.last_data_bytes = data_bytes;
        self.lost_lengths.clear();
        self.needs_counter = false;
    }

    pub(super) fn widen(&mut self, loss: MissingFrame) {
        let period = self.layout.bytes();
        self.lost_lengths.resize(period, false);
        // A transmitter that sends whole packets' worth may do so in any mode.
        self.needs_counter |= self.last_data_bytes.is_multiple_of(period);
        match loss {
            MissingFrame::Frame(bytes) => {
                let full = bytes.saturating_sub(HEADER_BYTES);
                self.needs_counter |= full.is_multiple_of(period);
                let Some(&usual) = self.data_bytes.get(&bytes) else { return };
                let earlier = (0..period).filter(|&length| self.lost_lengths[length]);
                for length in earlier.chain([0]).collect::<Vec<_>>() {
                    self.lost_lengths[(length + usual) % period] = true;
                    self.lost_lengths[(length + full) % period] = true;
                }
            }
            MissingFrame::UnsupportedFrame => {}
            MissingFrame::Unknown => self.lost_lengths.fill(true),
        }
    }

    /// Whether the packet with this `start` may go on after an open gap, in a frame whose own
    /// packets are `later`. Its CRC is yet to be checked.
    pub(super) fn allows_join(&self, start: &[u8], later: &[u8]) -> bool {
        let later = later.chunks(self.layout.bytes()).map(|packet| self.layout.body(packet));
        let counter = counter_runs_on(self.layout.body(start), later);
        !self.lost_lengths[0] && counter.unwrap_or(self.layout.has_crc && !self.needs_counter)
    }
}

/// Whether the `later` packets of the same PID count on from `packet`, if they show either way.
fn counter_runs_on<'a>(packet: &[u8], later: impl Iterator<Item = &'a [u8]>) -> Option<bool> {
    let (pid, counter) = pid_and_counter(packet)?;
    let same_pid = later.filter_map(pid_and_counter).filter(|other| other.0 == pid);
    let counters: Vec<u8> = same_pid.map(|other| other.1).collect();
    let follows = |first: u8, second: u8| (first + 1) % 16 == second;
    if follows(counter, *counters.first()?) {
        return Some(true);
    }
    // A packet may be sent twice, and a test stream may not count at all.
    let counts = counters.len() > 1 && counters.is_sorted_by(|&a, &b| follows(a, b));
    (counts && counters[0] != counter).then_some(false)
}

/// Null packets and those with no payload are not counted (ISO/IEC 13818-1, 2.4.3.3).
fn pid_and_counter(body: &[u8]) -> Option<(u16, u8)> {
    let &[high, low, control] = body.first_chunk()?;
    let pid = u16::from_be_bytes([high, low]) & NULL_PID;
    (pid != NULL_PID && control & 0x10 != 0).then_some((pid, control & 0x0F))
}
