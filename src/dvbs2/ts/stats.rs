//! The counts that an extractor keeps.

use std::collections::BTreeSet;

/// What an extractor has seen so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TsStats {
    /// Packets written, reinserted null packets included.
    pub(crate) packets: u64,
    /// Packets that passed their CRC. The last before a loss or the end has none to check.
    pub(crate) crc_passes: u64,
    /// Packets that failed their CRC. They get the error indicator, unless CRCs are ignored.
    pub(crate) crc_errors: u64,
    pub(crate) reinserted_nulls: u64,
    /// Packets dropped because their end never came, or could not be shown to be theirs.
    pub(crate) broken_packets: u64,
    /// Frames that carried a generic stream, such as GSE.
    pub(crate) generic_frames: u64,
    /// The identifiers of all transport streams seen in a signal that carries several.
    pub(crate) stream_ids: BTreeSet<u8>,
}

impl TsStats {
    /// Whether the transmitter's CRC-8s are not the standard's. Every frame has passed BCH, so
    /// the channel cannot explain errors in most packets. One in 256 passes by chance, and one in
    /// 8 is allowed, so that a single such pass does not hide the fault in a short recording.
    pub(crate) fn crcs_all_wrong(&self) -> bool {
        self.crc_errors >= 4 && self.crc_errors >= 7 * self.crc_passes
    }

    pub(super) fn add_packets(&mut self, other: &Self) {
        self.packets += other.packets;
        self.crc_passes += other.crc_passes;
        self.crc_errors += other.crc_errors;
        self.reinserted_nulls += other.reinserted_nulls;
        self.broken_packets += other.broken_packets;
    }
}
