//! Encapsulators, for tests.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{crc32, pdu};
use crate::dvbs2::bbframe::crc8;

pub(crate) const LABEL: [u8; 6] = [2, 4, 6, 8, 10, 12];
pub(crate) const PID: u16 = 0x321;

/// UDP packets of random lengths with right checksums, IPv4 and IPv6 in turn.
pub(crate) fn datagrams(count: usize, longest: usize, seed: u64) -> Vec<Vec<u8>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let checksum = |bytes: &[u8]| {
        let weighted = bytes.iter().zip([256, 1].into_iter().cycle());
        let sum: u64 = weighted.map(|(&byte, weight)| u64::from(byte) * weight).sum();
        (!((sum % 0xFFFF) as u16)).to_be_bytes()
    };
    let datagram = |index: usize| {
        let is_v6 = index % 2 == 1;
        let mut random = |count| (0..count).map(|_| rng.random()).collect::<Vec<u8>>();
        let (addresses, length) = (random(if is_v6 { 32 } else { 8 }), random(2));
        let length = 8 + (usize::from(length[0]) << 8 | usize::from(length[1])) % (longest - 48);
        let (mut udp, stated) = (random(length), (length as u16).to_be_bytes());
        udp[4..8].copy_from_slice(&[stated[0], stated[1], 0, 0]);
        let sum = checksum(&[&addresses[..], &[0, 17], &stated, &udp].concat());
        udp[6..8].copy_from_slice(&sum);
        if is_v6 {
            return [&[0x60, 0, 0, 0][..], &stated, &[17, 64], &addresses, &udp].concat();
        }
        let total = (20 + length as u16).to_be_bytes();
        let mut header = [&[0x45, 0][..], &total, &[0, 0, 0, 0, 64, 17, 0, 0], &addresses].concat();
        let sum = checksum(&header);
        header[10..12].copy_from_slice(&sum);
        [header, udp].concat()
    };
    (0..count).map(datagram).collect()
}

pub(crate) fn protocol_type(datagram: &[u8]) -> u16 {
    if datagram[0] >> 4 == 6 { pdu::IPV6 } else { pdu::IPV4 }
}

/// A PDU as GSE packets that each hold up to `piece` bytes of it. No `label` re-uses the last.
pub(crate) fn gse_packets(
    (protocol_type, pdu): (u16, &[u8]),
    label: Option<&[u8]>,
    id: u8,
    piece: usize,
) -> Vec<Vec<u8>> {
    let packet = |flags: u16, parts: &[&[u8]]| {
        let body = parts.concat();
        [&(flags << 12 | body.len() as u16).to_be_bytes()[..], &body].concat()
    };
    let label_type = label.map_or(3, |label| 2 - label.len() as u16 / 3);
    let typed = [&protocol_type.to_be_bytes()[..], label.unwrap_or_default()].concat();
    if pdu.len() <= piece {
        return vec![packet(0b1100 | label_type, &[&typed, pdu])];
    }
    let fields = [&((typed.len() + pdu.len()) as u16).to_be_bytes()[..], &typed].concat();
    let crc = crc32(&[&fields, pdu].concat()).to_be_bytes();
    let fragment = |(index, data): (usize, &[u8])| match index {
        0 => packet(0b1000 | label_type, &[&[id], &fields, data]),
        _ if (index + 1) * piece >= pdu.len() => packet(0b0111, &[&[id], data, &crc]),
        _ => packet(0b0011, &[&[id], data]),
    };
    pdu.chunks(piece).enumerate().map(fragment).collect()
}

/// A BBFRAME with no padding. `kind` is TS/GS.
pub(crate) fn bbframe(kind: u8, stream_id: Option<u8>, syncd: u16, field: &[u8]) -> Vec<u8> {
    let matype = [kind << 6 | u8::from(stream_id.is_none()) << 5, stream_id.unwrap_or(0)];
    let upl: u16 = if kind == 0b11 { 188 * 8 } else { 0 };
    let [upl, dfl, syncd] = [upl, 8 * field.len() as u16, syncd].map(u16::to_be_bytes);
    let fields = [&matype[..], &upl, &dfl, &[0], &syncd].concat();
    [&fields[..], &[crc8(&fields) ^ u8::from(kind == 0b10)], field].concat()
}

/// Packets that run on through frames of `room` bytes: GSE in high-efficiency mode, or TS.
pub(crate) fn sliced(
    kind: u8,
    stream_id: Option<u8>,
    packets: &[Vec<u8>],
    room: usize,
) -> Vec<Vec<u8>> {
    let starts = packets.iter().scan(0, |end, p| Some(std::mem::replace(end, *end + p.len())));
    let starts: Vec<usize> = starts.collect();
    let frame = |(index, field): (usize, &[u8])| {
        let first = starts.iter().find_map(|start| start.checked_sub(index * room));
        let syncd = first.filter(|&at| at < field.len()).map_or(0xFFFF, |at| 8 * at as u16);
        bbframe(kind, stream_id, syncd, field)
    };
    packets.concat().chunks(room).enumerate().map(frame).collect()
}

/// A datagram as MPE sections that each hold up to `piece` bytes of it.
pub(crate) fn sections(datagram: &[u8], flags: u8, piece: usize) -> Vec<Vec<u8>> {
    let ([a, b, c, d, e, f], last) = (LABEL, ((datagram.len() - 1) / piece) as u8);
    let section = |(number, data): (usize, &[u8])| {
        let [high, low] = (0xB000 | (13 + data.len() as u16)).to_be_bytes();
        let header = [0x3E, high, low, f, e, 0xC1 | flags, number as u8, last, d, c, b, a];
        let body = [&header, data].concat();
        [&body[..], &crc32(&body).to_be_bytes()].concat()
    };
    datagram.chunks(piece).enumerate().map(section).collect()
}

/// Transport stream packets that are packed with sections, back to back.
pub(crate) fn ts_packets(sections: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let starts = sections.iter().scan(0, |end, s| Some(std::mem::replace(end, *end + s.len())));
    let (starts, bytes) = (starts.collect::<Vec<usize>>(), sections.concat());
    let (mut packets, mut at) = (Vec::new(), 0);
    while at < bytes.len() {
        let next = starts.iter().find_map(|start| start.checked_sub(at)).unwrap_or(usize::MAX);
        let ([high, low], counter) = (PID.to_be_bytes(), packets.len() as u8 % 16);
        let mut packet = match next {
            ..183 => vec![0x47, 0x40 | high, low, 0x10 | counter, next as u8],
            // An empty adaptation field keeps the next section out of this packet.
            183 => vec![0x47, high, low, 0x30 | counter, 0],
            _ => vec![0x47, high, low, 0x10 | counter],
        };
        let end = bytes.len().min(at + 188 - packet.len());
        packet.extend(&bytes[at..end]);
        packet.resize(188, 0xFF);
        packets.push(packet);
        at = end;
    }
    packets
}
