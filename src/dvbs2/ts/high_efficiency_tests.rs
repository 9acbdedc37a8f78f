use super::*;
use crate::dvbs2::Pls;
use crate::dvbs2::bbframe::crc8;

const NULLS_DELETED: u8 = 0b0100;

fn packets() -> Vec<Vec<u8>> {
    let packet = |index: u8| [&[0x47, 1, 0, 0x10 | (index % 16)][..], &[index; 184]].concat();
    (0..60).map(packet).collect()
}

/// Frames of stream 1, each with another ISSY field. Packet `i` follows `i % 3` deleted nulls.
fn frames(sent: &[Vec<u8>], flags: u8, room: usize) -> Vec<Vec<u8>> {
    let counts = usize::from(flags & NULLS_DELETED != 0);
    let air = sent.iter().flat_map(|packet| [&packet[1..], &[packet[4] % 3][..counts]].concat());
    let unit = 187 + counts;
    let frame = |(index, data): (usize, &[u8])| {
        let start = (unit - index * room % unit) % unit;
        let syncd = if start < data.len() { start * 8 } else { 0xFFFF };
        let [issy, dfl, syncd] = [index, data.len() * 8, syncd].map(|n| (n as u16).to_be_bytes());
        let header = [&[0b1100_1000 | flags, 1][..], &issy, &dfl, &[9], &syncd].concat();
        [&header, &[crc8(&header) ^ 1][..], data].concat()
    };
    air.collect::<Vec<_>>().chunks(room).enumerate().map(frame).collect()
}

/// An empty frame stands for a lost one, in a mode that the stream does not use.
fn extract(frames: &[Vec<u8>]) -> Vec<u8> {
    let (mut extractor, mut out) = (TsExtractor::new(None), Vec::new());
    for frame in frames {
        let most = out.len() + extractor.most_output_bytes(frame);
        match frame.is_empty() {
            true => extractor.gap(Some(Pls(4 << 2)), &mut out),
            false => extractor.push(frame, &mut out).unwrap(),
        }
        assert!(out.len() <= most);
    }
    assert_eq!(extractor.stats().crc_errors, 0);
    out
}

#[test]
fn packets_and_deleted_nulls_come_back_with_no_flush() {
    let sent = packets();
    let null = [&[0x47, 0x1F, 0xFF, 0x10][..], &[0xFF; 184]].concat();
    let after_nulls = |packet: &Vec<u8>| [null.repeat(usize::from(packet[4] % 3)), packet.clone()];
    let with_nulls: Vec<u8> = sent.iter().flat_map(after_nulls).flatten().collect();
    for room in [1, 100, 187, 188, 869, 7264] {
        assert!(extract(&frames(&sent, 0, room)) == sent.concat(), "{room}");
        assert!(extract(&frames(&sent, NULLS_DELETED, room)) == with_nulls, "{room}");
    }
}

#[test]
fn the_continuity_counter_tells_whose_frame_was_lost() {
    let (sent, room) = (packets(), 611);
    let mut ours = frames(&sent, 0, room);
    ours.insert(2, Vec::new());
    assert!(extract(&ours) == sent.concat());
    ours.remove(3);
    assert!(extract(&ours) == [&sent[..6], &sent[10..]].concat().concat());

    // SYNCD agrees across a loss of exactly three packets' worth.
    let mut shifted = sent.clone();
    shifted.drain(7..10);
    let mut ours = frames(&shifted, 0, room);
    ours.insert(2, Vec::new());
    assert!(extract(&ours) == [&sent[..6], &sent[10..]].concat().concat());
}
