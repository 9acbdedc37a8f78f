use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::extractor::SkippedBbframe;
use super::*;
use crate::dvbs2::bbframe::{BbHeaderError, MAX_BYTES, Rolloff, crc8};
use crate::dvbs2::{Mode, Pls};

type Packet = [u8; PACKET_BYTES];

const SINGLE: u8 = 0b1110_0000;
const MULTIPLE: u8 = 0b1100_0000;
const ISSY: u8 = 0b1000;
const NULLS_DELETED: u8 = 0b0100;

/// Each begins with a buffer report, which does not tell its length.
const SHORT_ISSY: &[&[u8]] = &[&[0xC5, 0x67], &[0x12, 0x34], &[0x13, 0x00]];
const LONG_ISSY: &[&[u8]] = &[&[0xC5, 0x67, 0x00], &[0x92, 0x34, 0x56], &[0x93, 0x00, 0x07]];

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
    /// The ISSY fields of the packets, in turn.
    issy: &'static [&'static [u8]],
    /// The flag for deleted null packets is set, but none are deleted or counted.
    omits_count: bool,
    bare_upl: bool,
}

const PLAIN: Adapter =
    Adapter { matype: [SINGLE, 0], issy: &[&[]], omits_count: false, bare_upl: false };

impl Adapter {
    /// Frames with `data_bytes` of data each (the last may have less) and some padding.
    fn frames(self, packets: &[Packet], data_bytes: usize) -> Vec<Vec<u8>> {
        let deletes = self.matype[0] & NULLS_DELETED != 0 && !self.omits_count;
        let mut issy = self.issy.iter().cycle();
        let (mut air, mut crc, mut nulls) = (Vec::new(), 0, 0);
        for packet in packets {
            if deletes && *packet == null_packet() && nulls < 255 {
                nulls += 1;
                continue;
            }
            let body =
                [&packet[1..], issy.next().unwrap(), &[nulls][..usize::from(deletes)]].concat();
            air.push(crc);
            air.extend(&body);
            (crc, nulls) = (crc8(&body), 0);
        }
        let unit = 188 + self.issy[0].len() + usize::from(deletes);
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
            assert!(matches!(
                outcome,
                Ok(()) | Err(SkippedBbframe::OtherStream | SkippedBbframe::Generic)
            ));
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
    let sent = packets(6000, 2);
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
    for issy in [PLAIN.issy, SHORT_ISSY, LONG_ISSY] {
        for (deletion, bare_upl) in
            [0, NULLS_DELETED].into_iter().flat_map(|d| [(d, false), (d, true)])
        {
            let matype = [SINGLE | deletion | if issy[0].is_empty() { 0 } else { ISSY }, 0];
            let frames = Adapter { matype, issy, bare_upl, ..PLAIN }.frames(&sent, 374);
            let mut extractor = TsExtractor::new(None);
            assert!(extract(&mut extractor, &frames) == sent, "{issy:?} {deletion} {bare_upl}");
            // Two of the 600 are sent, because the count stops at 255.
            assert_eq!(extractor.stats().reinserted_nulls, if deletion == 0 { 0 } else { 856 });
        }
    }
}

/// Every layout, under a UPL of 188 bytes and with both flags set.
fn misleading_adapters() -> impl Iterator<Item = Adapter> + Clone {
    let matype = [SINGLE | ISSY | NULLS_DELETED, 0];
    [PLAIN.issy, SHORT_ISSY, LONG_ISSY].into_iter().flat_map(move |issy| {
        [false, true].map(|omits_count| Adapter { matype, issy, omits_count, bare_upl: true })
    })
}

#[test]
fn the_crcs_choose_a_layout_that_the_header_leaves_open() {
    for (index, adapter) in misleading_adapters().cycle().take(60).enumerate() {
        let mut sent = packets(60, index as u64);
        // Where the next packet's second byte is 0, a layout one byte too long passes a CRC.
        sent.iter_mut().for_each(|packet| packet[1] = 0);
        sent.insert(2, null_packet());
        for (count, data_bytes) in [(61, 100), (61, 374), (61, 7000), (4, 7000)] {
            let mut extractor = TsExtractor::new(None);
            let received = extract(&mut extractor, &adapter.frames(&sent[..count], data_bytes));
            assert!(received == sent[..count], "case {index}, {count} in {data_bytes}");
            assert_eq!((extractor.stats().crc_errors, extractor.stats().broken_packets), (0, 0));
        }
    }
}

#[test]
fn a_layout_that_changes_under_the_same_header_is_followed() {
    let sent = packets(30, 10);
    let frames: Vec<_> = misleading_adapters().flat_map(|a| a.frames(&sent, 2000)).collect();
    assert!(extract(&mut TsExtractor::new(None), &frames) == sent.repeat(6));
}

#[test]
fn crcs_that_are_all_wrong_are_noticed_and_can_be_ignored() {
    let sent = packets(200, 11);
    let long = Adapter { matype: [SINGLE | ISSY, 0], issy: LONG_ISSY, bare_upl: true, ..PLAIN };
    for (adapter, unit) in [(PLAIN, 188), (long, 191)] {
        let mut frames = adapter.frames(&sent, 1000);
        let mut extractor = TsExtractor::new(None);
        extract(&mut extractor, &frames);
        assert!(!extractor.stats().crcs_all_wrong());
        for at in (0..200).map(|packet| packet * unit) {
            frames[at / 1000][10 + at % 1000] ^= 0x55;
        }
        for ignore in [false, true] {
            let mut extractor = TsExtractor::new(None).ignore_crc(ignore);
            let received = extract(&mut extractor, &frames);
            let marked = received.iter().filter(|packet| packet[1] & 0x80 != 0).count();
            assert_eq!((marked, received == sent), if ignore { (0, true) } else { (199, false) });
            assert!(extractor.stats().crcs_all_wrong() && extractor.stats().crc_errors == 199);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_sdr_capture_has_crcs_that_are_not_the_standards() {
    let bytes = std::fs::read("../shared/public/sdr-capture/32apsk_2Msps_1Mbaud.bbframes").unwrap();
    let frames: Vec<_> = bytes.chunks(bytes.len() / 19).map(<[u8]>::to_vec).collect();
    let mut extractor = TsExtractor::new(None);
    extract(&mut extractor, &frames);
    assert!(extractor.stats().crcs_all_wrong(), "{:?}", extractor.stats());
}

/// Packets of one PID, with their continuity counter.
fn counted_packets(count: usize, seed: u64) -> Vec<Packet> {
    let mut packets = packets(count, seed);
    for (index, packet) in packets.iter_mut().enumerate() {
        packet[2..4].copy_from_slice(&[0, 0x10 | (index % 16) as u8]);
    }
    packets
}

fn pls(mode: &str) -> Option<Pls> {
    Some(mode.parse::<Mode>().unwrap().into())
}

/// A mode whose data field has room for 869 bytes.
const OUR_MODE: &str = "qpsk-1/2-short";

/// Stream 1 in that mode, with `data_bytes` in each frame and 100 bytes before its first packet.
fn our_frames(sent: &[Packet], data_bytes: usize) -> Vec<Vec<u8>> {
    let air = Adapter { matype: [MULTIPLE, 1], ..PLAIN }.frames(sent, 1);
    let air: Vec<u8> = air[88..].iter().map(|frame| frame[10]).collect();
    let frame = |(index, data): (usize, &[u8])| {
        let start = (188 - (88 + index * data_bytes) % 188) % 188;
        let [dfl, syncd] = [data.len(), start].map(|n| (n as u16 * 8).to_be_bytes());
        let header = [&[MULTIPLE, 1, 0x05, 0xE0][..], &dfl, &[0x47], &syncd].concat();
        [&header, &[crc8(&header)][..], data, &vec![0; 869 - data.len()]].concat()
    };
    air.chunks_exact(data_bytes).enumerate().map(frame).collect()
}

#[test]
fn other_streams_lost_frames_cost_no_packet() {
    let sent = counted_packets(300, 12);
    let (weak, vl_snr) = (pls("32apsk-8/9-short"), Some(Pls(129)));
    for (data_bytes, lost) in [
        (869, vec![weak; 200]),
        (869, vec![vl_snr]),
        (869, vec![pls(OUR_MODE); 9]),
        (752, vec![weak, vl_snr]),
    ] {
        let (mut extractor, mut out) = (TsExtractor::new(Some(1)), Vec::new());
        let frames = our_frames(&sent, data_bytes);
        for frame in &frames {
            extractor.push(frame, &mut out).unwrap();
            lost.iter().for_each(|&frame| extractor.gap(frame, &mut out));
            assert!(extractor.push(&[1; 99], &mut out).is_err());
        }
        extractor.flush(&mut out);
        let whole = (88 + frames.len() * data_bytes) / 188;
        assert!(out == sent[1..whole].as_flattened(), "{data_bytes} {:?}", lost[0]);
    }
}

#[test]
fn no_packet_is_joined_across_the_streams_own_loss_even_if_syncd_and_crc_agree() {
    let (ours, unseen) = (pls(OUR_MODE), pls("8psk-3/4-short"));
    // The first two lose a multiple of 16 packets, which the continuity counter cannot show.
    for (data_bytes, lost, reported) in [
        (752, 4, vec![ours; 4]),
        (752, 4, vec![None]),
        (846, 2, vec![ours, unseen, ours]),
        (752, 1, vec![unseen]),
        (846, 2, vec![Some(Pls(129))]),
    ] {
        let sent = counted_packets(60, 13);
        let mut frames = our_frames(&sent, data_bytes);
        frames.drain(1..=lost);
        let (start, missing) = ((88 + data_bytes) % 188, 188 - (88 + data_bytes) % 188);
        let joined = [&frames[0][10 + data_bytes - start..][1..start], &frames[1][10..][..missing]];
        frames[1][10 + missing] = crc8(&joined.concat());

        let extract = |reported: &[Option<Pls>]| {
            let (mut extractor, mut out) = (TsExtractor::new(Some(1)), Vec::new());
            extractor.push(&frames[0], &mut out).unwrap();
            reported.iter().for_each(|&frame| extractor.gap(frame, &mut out));
            extractor.push(&frames[1], &mut out).unwrap();
            out.as_chunks().0.iter().filter(|packet| !sent.contains(packet)).count()
        };
        assert_eq!((extract(&[]), extract(&reported)), (1, 0), "{data_bytes} {reported:?}");
    }
}

#[test]
fn a_join_across_a_gap_needs_its_crc() {
    let sent = packets(20, 14);
    let mut frames = our_frames(&sent, 869);
    frames[1][10] ^= 1;
    let (mut extractor, mut out) = (TsExtractor::new(None).ignore_crc(true), Vec::new());
    extractor.push(&frames[0], &mut out).unwrap();
    extractor.gap(Some(Pls(129)), &mut out);
    extractor.push(&frames[1], &mut out).unwrap();
    assert!(out == [&sent[1..5], &sent[6..9]].concat().as_flattened());
    assert_eq!(extractor.stats().broken_packets, 1);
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
    assert_eq!(push(0, 0b0110_0000, true), SkippedBbframe::Generic);
    assert_eq!(push(2, 0, true), SkippedBbframe::PacketLength(0xE0));
    assert_eq!(push(8, 3, true), SkippedBbframe::Alignment);
    assert_eq!(push(7, 8, true), SkippedBbframe::Alignment);
    assert_eq!(push(8, 8, false), SkippedBbframe::Header(BbHeaderError::Crc));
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
