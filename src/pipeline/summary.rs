//! The summary of a signal.

use std::collections::BTreeMap;

use super::frame::SyncStatus;
use super::spectrum::Spectrum;
use crate::dvbs2::ip::IpSummary;
use crate::standard::{Cause, Outcome};

/// What a signal has given so far.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The frames' outcomes.
    pub counts: Counts,
    /// The likeliest cause, if no frame gave bits.
    pub likely_cause: Option<Cause>,
    /// What was seen and the likeliest cause in words for a person, if no frame gave bits.
    pub diagnosis: String,
    /// What the synchroniser saw, if there was one.
    pub sync: Option<SyncStatus>,
    /// The spectrum since the last progress, or at the end that of the whole input.
    pub spectrum: Option<Spectrum>,
    /// Samples that were part of no whole frame.
    pub lost_samples: u64,
    /// What the transport stream held, if one was asked for.
    pub transport_stream: Option<TransportStreamSummary>,
    /// What came of looking for IP packets, if they were asked for.
    pub ip_packets: Option<IpSummary>,
}

/// How many frames had each outcome.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Counts(BTreeMap<Outcome, u64>);

impl Counts {
    pub(crate) fn add(&mut self, outcome: Outcome) {
        *self.0.entry(outcome).or_default() += 1;
    }

    /// Each outcome that occurred, with its count.
    pub fn iter(&self) -> impl Iterator<Item = (Outcome, u64)> {
        self.0.iter().map(|(&outcome, &count)| (outcome, count))
    }

    /// Frames with this outcome.
    pub fn of(&self, outcome: Outcome) -> u64 {
        self.0.get(&outcome).copied().unwrap_or(0)
    }

    /// Frames of every outcome.
    pub fn frames(&self) -> u64 {
        self.0.values().sum()
    }

    /// Frames that [gave bits](Outcome::delivered).
    pub fn delivered(&self) -> u64 {
        self.iter().filter(|(outcome, _)| outcome.delivered()).map(|(_, count)| count).sum()
    }

    /// Frames that [failed](Outcome::failed).
    pub fn failed(&self) -> u64 {
        self.iter().filter(|(outcome, _)| outcome.failed()).map(|(_, count)| count).sum()
    }
}

/// What a transport stream held.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransportStreamSummary {
    /// Packets given, with reinserted null packets.
    pub packets: u64,
    /// Packets that failed their CRC-8. They have the error indicator set, unless that is ignored.
    pub crc_errors: u64,
    /// Whether so many fail, in frames that decoded, that the transmitter's CRC-8s must be wrong.
    pub crcs_all_wrong: bool,
    /// Null packets that the transmitter deleted and the receiver put back.
    pub reinserted_nulls: u64,
    /// Packets dropped because a part of them never came.
    pub broken_packets: u64,
    /// Frames that carried a generic stream, such as GSE, and no transport stream.
    pub generic_frames: u64,
    /// The identifiers of all transport streams seen, in a signal that carries several.
    pub stream_ids: Vec<u8>,
}
