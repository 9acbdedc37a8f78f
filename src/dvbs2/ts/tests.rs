use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::extractor::Skipped;
use super::*;
use crate::dvbs2::Mode;
use crate::dvbs2::bbframe::{BbHeaderError, MAX_BYTES, Rolloff, crc8};

type Packet = [u8; PACKET_BYTES];

const SINGLE: u8 = 0b1110_0000;
const MULTIPLE: u8 = 0b1100_0000;
const ISSY: u8 = 0b1000;
const NULLS_DELETED: u8 = 0b0100;

fn packets(count: usize, seed: u64) -> Vec<Packet> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let packet = |_| {
        let mut packet = [0; PACKET_BYTES];
        rng.fill_bytes(&mut packet);
        packet[..2].copy_from_slice(&[0x47, 0x01]);
        packet
    };
    (0..count).map(packet).collect()
}

fn null_packet() -> Packet {
    let mut packet = [0xFF; PACKET_BYTES];
    packet[..4].copy_from_slice(&[0x47, 0x1F, 0xFF, 0x10]);
    packet
}

/// Mode adaptation, written out apart from the packer, and with the options that it lacks.
#[derive(Clone, Copy)]
struct Adapter {
    matype: [u8; 2],
    issy: &'static [u8],
    bare_upl: bool,
}

const PLAIN: Adapter = Adapter { matype: [SINGLE, 0], issy: &[], bare_upl: false };

impl Adapter {
    /// Frames with `data_bytes` of data each (the last may have less) and some padding.
    fn frames(self, packets: &[Packet], data_bytes: usize) -> Vec<Vec<u8>> {
        let deletes = self.matype[0] & NULLS_DELETED != 0;
        let (mut air, mut crc, mut nulls) = (Vec::new(), 0, 0);
        for packet in packets {
            if deletes && *packet == null_packet() && nulls < 255 {
                nulls += 1;
                continue;
            }
            let body = [&packet[1..], self.issy, &[nulls][..usize::from(deletes)]].concat();
            air.push(crc);
            air.extend(&body);
            (crc, nulls) = (crc8(&body), 0);
        }
        let unit = 188 + self.issy.len() + usize::from(deletes);
        let frame = |(index, data): (usize, &[u8])| {
            let start = (unit - index * data_bytes % unit) % unit;
            let syncd = if start < data.len() { start * 8 } else { 0xFFFF };
            let upl = if self.bare_upl { 188 } else { unit };
            let [upl, dfl, syncd] =
                [upl * 8, data.len() * 8, syncd].map(|n| (n as u16).to_be_bytes());
            let header = [&self.matype[..], &upl, &dfl, &[0x47], &syncd].concat();
            [&header, &[crc8(&header)][..], data, &[0; 5]].concat()
        };
        air.chunks(data_bytes).enumerate().map(frame).collect()
    }
}

/// The packets from `frames`, where an empty frame stands for one known to be lost.
fn extract(extractor: &mut TsExtractor, frames: &[Vec<u8>]) -> Vec<Packet> {
    let mut out = Vec::new();
    for frame in frames {
        if frame.is_empty() {
            extractor.gap(None, &mut out);
        } else {
            let outcome = extractor.push(frame, &mut out);
            assert!(matches!(outcome, Ok(()) | Err(Skipped::OtherStream | Skipped::Generic)));
        }
    }
    extractor.flush(&mut out);
    assert_eq!(out.len() as u64, extractor.stats().packets * 188);
    out.as_chunks().0.to_vec()
}

#[test]
fn packets_cross_frame_borders_at_every_offset() {
    let sent = packets(30, 1);
    for data_bytes in (1..400).chain([4016]) {
        let received = extract(&mut TsExtractor::new(None), &PLAIN.frames(&sent, data_bytes));
        assert!(received == sent, "{data_bytes} bytes a frame");
    }
}

#[test]
fn the_packer_runs_one_stream_through_every_mode() {
    let sent = packets(3000, 2);
    let (mut packer, mut source) = (TsPacker::new(Rolloff::R35, false), sent.iter());
    let frames: Vec<_> = Mode::all().map(|m| packer.pack(m, || *source.next().unwrap())).collect();
    let whole = Mode::all().map(|mode| mode.kbch() / 8 - 10).sum::<usize>() / 188;
    assert!(extract(&mut TsExtractor::new(None), &frames) == sent[..whole]);
}

#[test]
fn issy_is_removed_and_null_packets_come_back() {
    let mut sent = packets(40, 3);
    for (at, count) in [(39, 1), (20, 600), (7, 255), (0, 2)] {
        sent.splice(at..at, vec![null_packet(); count]);
    }
    for issy in [&[][..], &[0x12, 0x34], &[0x92, 0x34, 0x56]] {
        for (deletion, bare_upl) in
            [0, NULLS_DELETED].into_iter().flat_map(|d| [(d, false), (d, true)])
        {
            let matype = [SINGLE | deletion | if issy.is_empty() { 0 } else { ISSY }, 0];
            let frames = Adapter { matype, issy, bare_upl }.frames(&sent, 374);
            let mut extractor = TsExtractor::new(None);
            assert!(extract(&mut extractor, &frames) == sent, "{issy:?} {deletion} {bare_upl}");
            // Two of the 600 are sent, because the count stops at 255.
            assert_eq!(extractor.stats().reinserted_nulls, if deletion == 0 { 0 } else { 856 });
        }
    }
}

#[test]
fn a_damaged_packet_is_marked_and_its_null_count_ignored() {
    let mut sent = packets(5, 4);
    let mut frames = Adapter { matype: [SINGLE | NULLS_DELETED, 0], ..PLAIN }.frames(&sent, 2000);
    frames[0][10 + 2 * 189 + 188] = 200;
    sent[2][1] |= 0x80;
    let mut extractor = TsExtractor::new(None);
    assert!(extract(&mut extractor, &frames) == sent);
    assert_eq!(extractor.stats().crc_errors, 1);
}

#[test]
fn a_lost_frame_costs_only_the_packets_that_it_touches() {
    let sent = packets(40, 5);
    // With 376 and 470 bytes a frame, the next header alone cannot show every loss.
    for (data_bytes, lost) in [(500, 3..4), (376, 3..4), (470, 3..5), (100, 7..8), (500, 0..1)] {
        let mut frames = PLAIN.frames(&sent, data_bytes);
        frames[lost.clone()].fill(Vec::new());
        let touched = lost.start * data_bytes / 188..(lost.end * data_bytes).div_ceil(188);
        let expected = [&sent[..touched.start], &sent[touched.end..]].concat();
        assert!(extract(&mut TsExtractor::new(None), &frames) == expected, "{data_bytes}");
    }
}

#[test]
fn a_loss_that_nobody_reported_is_seen_in_the_next_header() {
    let sent = packets(20, 6);
    let mut frames = PLAIN.frames(&sent, 500);
    frames.remove(2);
    let mut extractor = TsExtractor::new(None);
    assert!(extract(&mut extractor, &frames) == [&sent[..5], &sent[8..]].concat());
    assert_eq!(extractor.stats().broken_packets, 1);
}

#[test]
fn one_stream_is_selected_from_several() {
    let streams = [(0b0100_0000, 1), (MULTIPLE, 9), (MULTIPLE, 4)].map(|(matype, id)| {
        let sent = packets(20, id.into());
        (Adapter { matype: [matype, id], ..PLAIN }.frames(&sent, 500), sent)
    });
    let frames: Vec<_> = (0..8).flat_map(|i| streams.iter().map(move |s| s.0[i].clone())).collect();
    for (wanted, expected) in
        [(None, &streams[1].1), (Some(4), &streams[2].1), (Some(1), &vec![]), (Some(5), &vec![])]
    {
        let mut extractor = TsExtractor::new(wanted);
        assert!(extract(&mut extractor, &frames) == *expected, "{wanted:?}");
        assert_eq!(extractor.stats().stream_ids, [4, 9].into());
    }
}

#[test]
fn a_frame_that_cannot_be_used_says_why() {
    let push = |at: usize, value: u8, fix_crc: bool| {
        let mut frame = PLAIN.frames(&packets(3, 7), 500).remove(0);
        frame[at] = value;
        if fix_crc {
            frame[9] = crc8(&frame[..9]);
        }
        let mut out = Vec::new();
        let outcome = TsExtractor::new(None).push(&frame, &mut out);
        assert!(out.is_empty());
        outcome.unwrap_err()
    };
    assert_eq!(push(0, 0b0110_0000, true), Skipped::Generic);
    assert_eq!(push(2, 0, true), Skipped::PacketLength(0xE0));
    assert_eq!(push(8, 3, true), Skipped::Alignment);
    assert_eq!(push(7, 8, true), Skipped::Alignment);
    assert_eq!(push(8, 8, false), Skipped::Header(BbHeaderError::Crc));
}

#[test]
fn hostile_frames_give_whole_packets_and_bounded_output() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(8);
    let mut extractor = TsExtractor::new(None);
    for _ in 0..20_000 {
        let mut frame = vec![0; rng.random_range(0..MAX_BYTES + 20) >> rng.random_range(0..6)];
        rng.fill_bytes(&mut frame);
        if frame.len() >= 10 {
            frame[0] |= MULTIPLE;
            frame[1] &= 1;
            for (at, bytes) in [(2, 187..194), (4, 0..frame.len()), (7, 0..200)] {
                if rng.random_ratio(9, 10) {
                    let bits = rng.random_range(bytes) as u16 * 8;
                    frame[at..at + 2].copy_from_slice(&bits.to_be_bytes());
                }
            }
            frame[9] = crc8(&frame[..9]);
        }
        let mut out = Vec::new();
        let _ = extractor.push(&frame, &mut out);
        assert!(out.len() % 188 == 0 && out.len() <= TsExtractor::MAX_OUTPUT_BYTES);
        assert!(out.chunks(188).all(|packet| packet[0] == 0x47));
    }
    assert!(extractor.stats().packets > 10_000, "the frames must reach the packet loop");
}
