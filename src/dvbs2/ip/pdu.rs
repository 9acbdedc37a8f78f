//! Finding the IP packet in a PDU, and checking it by its own checksums.

pub(super) const IPV4: u16 = 0x0800;
pub(super) const IPV6: u16 = 0x86DD;
/// An Ethernet frame (RFC 4326, 5.2).
const BRIDGED: u16 = 0x0001;
const VLAN: u16 = 0x8100;
const OUTER_VLAN: u16 = 0x88A8;

const IPV4_HEADER_BYTES: usize = 20;
const IPV6_HEADER_BYTES: usize = 40;
const MAX_PACKET_BYTES: usize = 65_535;

pub(super) enum PduContent<'a> {
    Ip(&'a [u8]),
    /// IPv4 by its length and its header's checksum, under another protocol type.
    Mistyped(&'a [u8]),
    /// IP by its type, but shorter than its header says.
    Truncated,
    Other,
}

/// What a PDU holds, less any stuffing. With no `protocol_type` it should be IP of either version.
pub(super) fn content(protocol_type: Option<u16>, pdu: &[u8]) -> PduContent<'_> {
    let (protocol_type, pdu) = match protocol_type.map(|outer| innermost(outer, pdu)) {
        Some(Some((inner, pdu))) => (Some(inner), pdu),
        Some(None) => return PduContent::Other,
        None => (None, pdu),
    };
    let Some((own_type, length)) = type_and_length(pdu) else { return PduContent::Other };
    if protocol_type.is_none_or(|stated| stated == own_type) {
        let packet = pdu.get(..length).filter(|_| length <= MAX_PACKET_BYTES);
        return packet.map_or(PduContent::Truncated, PduContent::Ip);
    }
    let is_plain = own_type == IPV4 && length == pdu.len() && ipv4_header(pdu).is_some();
    if is_plain { PduContent::Mistyped(pdu) } else { PduContent::Other }
}

/// Passes over optional extension headers (RFC 4326, 5), an Ethernet header and VLAN tags.
fn innermost(mut protocol_type: u16, mut pdu: &[u8]) -> Option<(u16, &[u8])> {
    loop {
        let before_next_type = match protocol_type {
            BRIDGED => 12,
            VLAN | OUTER_VLAN => 2,
            // The high byte counts the extension's 16-bit words, of which the next type is the last.
            0x0100..0x0600 => 2 * usize::from(protocol_type >> 8) - 2,
            _ => return Some((protocol_type, pdu)),
        };
        let (next, rest) = pdu.get(before_next_type..)?.split_first_chunk()?;
        (protocol_type, pdu) = (u16::from_be_bytes(*next), rest);
    }
}

/// What an IP header says of its own packet.
fn type_and_length(pdu: &[u8]) -> Option<(u16, usize)> {
    let start: &[u8; 6] = pdu.first_chunk()?;
    let word = |at: usize| usize::from(u16::from_be_bytes([start[at], start[at + 1]]));
    match start[0] >> 4 {
        4 if word(2) >= IPV4_HEADER_BYTES => Some((IPV4, word(2))),
        6 => Some((IPV6, IPV6_HEADER_BYTES + word(4))),
        _ => None,
    }
}

/// The header with its options, if its checksum holds.
fn ipv4_header(packet: &[u8]) -> Option<&[u8]> {
    let header = packet.get(..4 * usize::from(packet.first()? & 0x0F))?;
    (header.len() >= IPV4_HEADER_BYTES && checksum_holds(&[header])).then_some(header)
}

/// Whether a whole IP packet is TCP, UDP or ICMP with a checksum that holds.
pub(super) fn vouches_for_itself(packet: &[u8]) -> bool {
    let (protocol, addresses, payload) = if packet[0] >> 4 == 6 {
        (packet[6], &packet[8..IPV6_HEADER_BYTES], &packet[IPV6_HEADER_BYTES..])
    } else {
        let Some(header) = ipv4_header(packet) else { return false };
        (header[9], &header[12..IPV4_HEADER_BYTES], &packet[header.len()..])
    };
    let length = (payload.len() as u16).to_be_bytes();
    match protocol {
        1 => checksum_holds(&[payload]),
        6 | 17 | 58 => checksum_holds(&[addresses, &[0, protocol], &length, payload]),
        _ => false,
    }
}

/// The internet checksum (RFC 1071). A one's complement sum is a sum modulo 65,535.
fn checksum_holds(parts: &[&[u8]]) -> bool {
    let words = parts.iter().flat_map(|part| part.chunks(2));
    let sum: u64 =
        words.map(|word| u64::from(word[0]) << 8 | u64::from(*word.get(1).unwrap_or(&0))).sum();
    sum > 0 && sum.is_multiple_of(0xFFFF)
}
