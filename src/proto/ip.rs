//! IP packets and their account, as the API's messages.

use crate::pipeline::{IpPacket, IpSummary};
use crate::proto;

pub(super) fn packet(packet: IpPacket) -> proto::IpPacket {
    proto::IpPacket {
        data: packet.data.into(),
        stream_id: packet.stream_id.map(u32::from),
        label: packet.label.into(),
        pid: packet.pid.map(u32::from),
    }
}

pub(super) fn summary(summary: IpSummary) -> proto::IpSummary {
    proto::IpSummary {
        packets: summary.packets,
        mistyped_packets: summary.mistyped_packets,
        crc_errors: summary.crc_errors,
        broken_packets: summary.broken_packets,
        other_pdus: summary.other_pdus,
        gse_frames: summary.gse_frames,
        transport_frames: summary.transport_frames,
        unread_frames: summary.unread_frames,
        stream_ids: summary.stream_ids.into_iter().map(u32::from).collect(),
    }
}
