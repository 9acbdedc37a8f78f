//! Where GSE and MPE leave their PDUs, whole or not, and where each is counted.

use super::output::{IpPacket, IpSummary};
use super::partials::{Partial, PartialKey, Partials};
use super::pdu::{self, PduContent};

/// A whole PDU.
pub(super) struct Pdu<'a> {
    pub(super) protocol_type: Option<u16>,
    pub(super) data: &'a [u8],
    pub(super) stream_id: Option<u8>,
    pub(super) label: &'a [u8],
    pub(super) pid: Option<u16>,
    /// The PDU was joined across a loss, and no CRC shows that its parts belong together.
    pub(super) is_doubtful: bool,
}

#[derive(Default)]
pub(super) struct Collector {
    pub(super) partials: Partials,
    pub(super) packets: Vec<IpPacket>,
    pub(super) summary: IpSummary,
}

impl Collector {
    pub(super) fn deliver(&mut self, pdu: Pdu) {
        let (packet, is_mistyped) = match pdu::content(pdu.protocol_type, pdu.data) {
            PduContent::Ip(packet) => (packet, false),
            PduContent::Mistyped(packet) => (packet, true),
            PduContent::Other if !pdu.is_doubtful => return self.summary.other_pdus += 1,
            PduContent::Other | PduContent::Truncated => return self.drop_broken(),
        };
        if pdu.is_doubtful && !pdu::vouches_for_itself(packet) {
            return self.drop_broken();
        }
        self.summary.packets += 1;
        self.summary.mistyped_packets += u64::from(is_mistyped);
        let Pdu { stream_id, label, pid, .. } = pdu;
        self.packets.push(IpPacket {
            data: packet.to_vec(),
            stream_id,
            label: label.to_vec(),
            pid,
        });
    }

    /// Keeps the start of something until more of it comes.
    pub(super) fn keep(&mut self, key: PartialKey, partial: Partial) {
        self.summary.broken_packets += self.partials.put(key, partial);
    }

    pub(super) fn drop_broken(&mut self) {
        self.summary.broken_packets += 1;
    }

    /// Counts a PDU whose CRC failed. That is no error of the link's if a part `may_be_missing`.
    pub(super) fn drop_failed(&mut self, may_be_missing: bool) {
        if may_be_missing { self.drop_broken() } else { self.summary.crc_errors += 1 }
    }
}
