//! The summary's line on IP packets.

use super::words::count;
use crate::proto::IpSummary;

pub(super) fn line(ip: &IpSummary) -> String {
    let details = [
        (ip.mistyped_packets, "of them under another protocol type"),
        (ip.crc_errors, "left out for a CRC error"),
        (ip.broken_packets, "cut short and left out"),
        (ip.other_pdus, "left out as not IP"),
    ];
    let mut text = count(ip.packets, "packet");
    for (number, what) in details.iter().filter(|(number, _)| *number > 0) {
        text += &format!(", {number} {what}");
    }
    if ip.unread_frames > 0 {
        text += &format!(", {} read as neither GSE nor MPE", count(ip.unread_frames, "frame"));
    }
    if ip.packets == 0 {
        text += match (ip.gse_frames, ip.transport_frames) {
            (0, 1..) => ": the frames carry a transport stream with no IP in it; --ts gives that",
            _ => ": no such stream of IP was found; --bbframes gives what the frames hold",
        };
    }
    if !ip.stream_ids.is_empty() {
        let ids: Vec<_> = ip.stream_ids.iter().map(u32::to_string).collect();
        text += &format!("; --stream-id can be {}", ids.join(", "));
    }
    text
}
