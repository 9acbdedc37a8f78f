use std::fs;

use dvb_gse::gsepacket::GSEPacketDefrag;
use proptest::prelude::*;

use super::fixture::*;
use super::*;
use crate::dvbs2::BbHeader;

const GSE: u8 = 0b01;
const HEM: u8 = 0b10;
const TS: u8 = 0b11;

/// An empty frame stands for a lost one.
fn extract_from(stream_id: Option<u8>, frames: &[Vec<u8>]) -> (Vec<IpPacket>, IpSummary) {
    let (mut extractor, mut packets) = (IpExtractor::new(stream_id), Vec::new());
    for frame in frames {
        let most = extractor.most_output_bytes(frame);
        if frame.is_empty() {
            extractor.gap(None)
        } else {
            extractor.push(frame)
        }
        let new = extractor.take();
        assert!(new.iter().map(|packet| packet.data.len() + 24).sum::<usize>() <= most);
        packets.extend(new);
    }
    extractor.flush();
    packets.extend(extractor.take());
    assert_eq!(extractor.summary().packets, packets.len() as u64);
    (packets, extractor.summary().clone())
}

fn extract(frames: &[Vec<u8>]) -> (Vec<Vec<u8>>, IpSummary) {
    let (packets, summary) = extract_from(None, frames);
    (packets.into_iter().map(|packet| packet.data).collect(), summary)
}

fn dropped(summary: &IpSummary) -> [u64; 3] {
    [summary.crc_errors, summary.broken_packets, summary.other_pdus]
}

/// The GSE packets of each datagram.
fn encapsulated(sent: &[Vec<u8>], piece: usize) -> Vec<Vec<Vec<u8>>> {
    let each = |(index, pdu): (usize, &Vec<u8>)| {
        gse_packets((protocol_type(pdu), pdu), Some(&LABEL[..index % 3 * 3]), 7, piece)
    };
    sent.iter().enumerate().map(each).collect()
}

fn gse_frames(stream_id: Option<u8>, packets: &[Vec<u8>], each: usize) -> Vec<Vec<u8>> {
    packets.chunks(each).map(|some| bbframe(GSE, stream_id, 0, &some.concat())).collect()
}

#[test]
fn a_crc_ends_the_data_field_only_if_sync_is_1() {
    let sent = datagrams(3, 200, 1);
    let packets = encapsulated(&sent, 999).concat().concat();
    // A CRC can look like padding, a packet that is cut short, or a whole one.
    for (crc, broken_without_sync) in [([0; 4], 0), ([0xDE; 4], 1), ([0x70, 2, 7, 7], 1)] {
        for (sync, broken) in [(1, 0), (0, broken_without_sync)] {
            let mut frame = bbframe(GSE, None, 0, &[&packets[..], &crc].concat());
            frame[6] = sync;
            frame[9] = crate::dvbs2::bbframe::crc8(&frame[..9]);
            let (received, summary) = extract(&[frame]);
            assert_eq!((received, dropped(&summary)), (sent.clone(), [0, broken, 0]));
        }
    }
}

fn mpe_frames(stream_id: Option<u8>, sent: &[Vec<u8>], piece: usize, room: usize) -> Vec<Vec<u8>> {
    let all: Vec<_> = sent.iter().flat_map(|datagram| sections(datagram, 0, piece)).collect();
    sliced(TS, stream_id, &ts_packets(&all), room)
}

fn interleaved(streams: &[Vec<Vec<u8>>]) -> Vec<Vec<u8>> {
    let longest = streams.iter().map(Vec::len).max().unwrap();
    (0..longest).flat_map(|at| streams.iter().filter_map(move |s| s.get(at).cloned())).collect()
}

#[test]
fn labels_are_given_and_re_used() {
    let sent = datagrams(6, 300, 1);
    let labels = [Some(&LABEL[..]), None, Some(&LABEL[..3]), None, Some(&[][..]), Some(&LABEL[..])];
    for piece in [20, 300] {
        let each =
            |(pdu, label): (&Vec<u8>, _)| gse_packets((protocol_type(pdu), pdu), label, 0, piece);
        let packets: Vec<_> = sent.iter().zip(labels).flat_map(each).collect();
        for frames in [gse_frames(None, &packets, 999), sliced(HEM, None, &packets, 1999)] {
            let (received, _) = extract_from(None, &frames);
            assert!(received.iter().map(|packet| &packet.data).eq(&sent));
            let lengths = [6, 6, 3, 3, 0, 6];
            assert!(received.iter().map(|p| &p.label[..]).eq(lengths.map(|n| &LABEL[..n])));
        }
    }
    let (received, _) = extract_from(None, &mpe_frames(None, &sent, 999, 500));
    assert_eq!((&received[0].label[..], received[0].pid), (&LABEL[..], Some(PID)));
}

#[test]
fn streams_of_every_kind_are_kept_apart_and_can_be_chosen() {
    let sent = [1, 2, 3, 4, 5].map(|seed| datagrams(30, 900, seed));
    let frames = interleaved(&[
        gse_frames(Some(0), &encapsulated(&sent[0], 100).concat(), 2),
        gse_frames(Some(1), &encapsulated(&sent[1], 100).concat(), 2),
        sliced(HEM, Some(2), &encapsulated(&sent[2], 500).concat(), 333),
        mpe_frames(Some(3), &sent[3], 999, 400),
        mpe_frames(Some(4), &sent[4], 200, 400),
    ]);
    let (all, summary) = extract_from(None, &frames);
    assert_eq!((dropped(&summary), summary.stream_ids), ([0; 3], vec![0, 1, 2, 3, 4]));
    for (id, sent) in (0..).zip(&sent) {
        let (chosen, _) = extract_from(Some(id), &frames);
        assert!(chosen.iter().map(|packet| &packet.data).eq(sent), "{id}");
        assert!(all.iter().filter(|packet| packet.stream_id == Some(id)).eq(&chosen));
    }
}

#[test]
fn a_lost_frame_costs_only_the_packets_that_it_touches() {
    let sent = datagrams(40, 900, 1);
    let groups = encapsulated(&sent, 250);
    let owners = |size: fn(&Vec<u8>) -> usize| -> Vec<usize> {
        let sizes = groups.iter().map(|packets| packets.iter().map(size).sum());
        sizes.enumerate().flat_map(|(index, size)| std::iter::repeat_n(index, size)).collect()
    };
    for (frames, owners, each) in [
        (gse_frames(None, &groups.concat(), 3), owners(|_| 1), 3),
        (sliced(HEM, None, &groups.concat(), 700), owners(Vec::len), 700),
    ] {
        for (lost, touched) in owners.chunks(each).enumerate() {
            let mut frames = frames.clone();
            frames[lost].clear();
            let (received, summary) = extract(&frames);
            let spared = (0..40).filter(|index| !touched.contains(index));
            assert!(received.iter().eq(spared.map(|index| &sent[index])), "{each} {lost}");
            assert_eq!(summary.crc_errors, 0);
        }
    }
    let frames = mpe_frames(None, &sent, 999, 700);
    for lost in 0..frames.len() {
        let mut frames = frames.clone();
        frames[lost].clear();
        let (received, summary) = extract(&frames);
        let missing: Vec<_> = sent.iter().filter(|packet| !received.contains(packet)).collect();
        // All but the two at the ends lay inside the TS packets that the frame touched.
        let inner = missing.iter().skip(1).rev().skip(1).map(|packet| packet.len());
        assert!(!missing.is_empty() && inner.sum::<usize>() < 700 + 2 * 188, "{lost}");
        assert_eq!((received.len() + missing.len(), summary.crc_errors), (40, 0));
    }
}

#[test]
fn a_sliced_packet_crosses_a_gap_only_if_its_own_checksum_holds() {
    // Packets as long as a frame, so that SYNCD cannot show that one of the stream's was lost.
    let mut sent = datagrams(4000, 100, 1);
    sent.retain(|packet| packet.len() == 70 && packet[0] == 0x45);
    let whole = |pdu: &Vec<u8>| gse_packets((pdu::IPV4, pdu), Some(&[]), 0, 99).concat();
    let first = gse_packets((0x0806, &[0; 30]), Some(&[]), 0, 99);
    let packets = [first, sent[..6].iter().map(whole).collect()].concat();
    let frames = sliced(HEM, Some(1), &packets, 74);
    assert_eq!(extract(&interleaved(&[frames.clone(), vec![vec![]; 9]])).0, sent[..6]);
    let own_loss = [&frames[..2], &[vec![]], &frames[3..]].concat();
    assert_eq!(extract(&own_loss).0, [&sent[..1], &sent[3..6]].concat());
}

#[test]
fn a_packet_whose_crc_fails_is_counted_and_never_given() {
    let sent = datagrams(3, 900, 5);
    let mut packets = encapsulated(&sent, 20);
    packets[1][1][9] ^= 1;
    let mut all: Vec<_> = sent.iter().flat_map(|datagram| sections(datagram, 0, 999)).collect();
    all[1][50] ^= 1;
    for frames in [gse_frames(None, &packets.concat(), 9), sliced(TS, None, &ts_packets(&all), 500)]
    {
        let (received, summary) = extract(&frames);
        assert_eq!(received, [sent[0].clone(), sent[2].clone()]);
        assert_eq!(dropped(&summary), [1, 0, 0]);
    }
}

#[test]
fn ip_is_found_behind_other_headers_and_the_rest_is_counted() {
    let ip = &datagrams(1, 200, 1)[0];
    let behind = |header: &[u8]| [header, &[0x08, 0x00], ip, &[0; 5]].concat();
    let mut spoiled = ip.clone();
    spoiled[8] ^= 1;
    let pdus = [
        (0x0301, behind(&[9; 4])),
        (0x0001, behind(&[[7; 12].as_slice(), &[0x81, 0, 0, 5]].concat())),
        (0x2345, ip.clone()),
        (0x2345, spoiled),
        (0x0806, vec![0; 28]),
        (0x0500, vec![0; 3]),
        (0x0800, ip[..ip.len() - 1].to_vec()),
    ];
    let packets = pdus.map(|(kind, pdu)| gse_packets((kind, &pdu), Some(&[]), 0, 999).concat());
    let (received, summary) = extract(&gse_frames(None, &packets, 9));
    assert_eq!(received, vec![ip.clone(); 3]);
    assert_eq!((summary.mistyped_packets, dropped(&summary)), (1, [0, 1, 3]));

    let mut unchecked = sections(ip, 0, 999).concat();
    unchecked[1] ^= 0xC0;
    let llc = sections(&behind(&[0xAA, 0xAA, 3, 0, 0, 0]), 0x02, 999).concat();
    let (scrambled, other_table) = (sections(ip, 0x10, 999).concat(), vec![0x78, 0xB0, 1, 0x3E]);
    let packets = ts_packets(&[llc, other_table, scrambled, unchecked]);
    let twice = interleaved(&[packets.clone(), packets]);
    let (received, summary) = extract(&sliced(TS, None, &twice, 500));
    assert_eq!((received, dropped(&summary)), (vec![ip.clone(); 2], [0, 0, 1]));
}

#[test]
fn fragments_that_never_end_fill_no_more_than_the_bound_and_block_nothing() {
    let (mut extractor, sent) = (IpExtractor::new(None), datagrams(9, 900, 1));
    for (stream, id) in (0..8).flat_map(|stream| (0..=255).map(move |id| (stream, id))) {
        let start = &gse_packets((pdu::IPV4, &[0; 4000]), Some(&[]), id, 3000)[0];
        extractor.push(&bbframe(GSE, Some(stream), 0, start));
    }
    let middle = &gse_packets((pdu::IPV4, &[0; 9000]), Some(&[]), 255, 4000)[1];
    for _ in 0..400 {
        extractor.push(&bbframe(GSE, Some(7), 0, middle));
        assert!(extractor.memory_bytes() <= partials::MAX_BYTES);
    }
    assert!(extractor.summary().broken_packets > 1500);
    let frames = gse_frames(Some(9), &encapsulated(&sent, 50).concat(), 1);
    frames.iter().for_each(|frame| extractor.push(frame));
    assert!(extractor.take().iter().map(|packet| &packet.data).eq(&sent));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        cases: 100,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_cutting_gives_the_packets_back(seed: u64, piece in 8..2000_usize, room in 1..900_usize) {
        let sent = datagrams(12, 1500, seed);
        let packets = encapsulated(&sent, piece).concat();
        let gse = gse_frames(None, &packets, 1 + room % 3);
        let mut library = GSEPacketDefrag::new();
        let mut theirs = Vec::new();
        for frame in &gse {
            let pdus = library.defragment(&frame.clone().into()).unwrap().collect::<Vec<_>>();
            theirs.extend(pdus.iter().map(|pdu| pdu.data().to_vec()));
        }
        prop_assert_eq!(&theirs, &sent);
        for frames in [gse, sliced(HEM, None, &packets, room), mpe_frames(None, &sent, piece, room)] {
            let (received, summary) = extract(&frames);
            prop_assert_eq!((&received, dropped(&summary)), (&sent, [0; 3]));
        }
    }

    #[test]
    fn damage_never_gets_past_a_crc(seed: u64, hits: [(usize, u8); 9]) {
        let sent = datagrams(12, 400, seed);
        let packets = encapsulated(&sent, 19).concat();
        for mut frames in [
            gse_frames(None, &packets, 5),
            sliced(HEM, Some(1), &packets, 99),
            mpe_frames(None, &sent, 999, 300),
        ] {
            for (at, mask) in hits {
                let count = frames.len();
                let frame = &mut frames[at % count];
                let length = frame.len();
                // A section's flags can say that it has no CRC.
                frame[at / count % length] ^= mask & 0x3F;
            }
            prop_assert!(extract(&frames).0.iter().all(|packet| sent.contains(packet)));
        }
    }
}

fn shared(name: &str) -> Vec<u8> {
    fs::read(format!("../shared/public/{name}")).unwrap()
}

fn pcap_records(mut pcap: &[u8], link_header: usize) -> Vec<Vec<u8>> {
    pcap = &pcap[24..];
    let next = || {
        let length = u32::from_le_bytes(*pcap.get(8..)?.first_chunk()?) as usize;
        Some(pcap.split_off(..16 + length)?[16 + link_header..].to_vec())
    };
    std::iter::from_fn(next).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn shared_gse_and_mpe_files_give_their_answers() {
    let libgse = "libgse_ipv4-icmp_source.pcap";
    for (name, answer, link_header) in [
        ("wireshark_dvb-s2_bb_example", "wireshark_dvb-s2_bb_example.expected.pcap", 0),
        ("dvb-gse_hem", "dvb-gse_hem.expected.pcap", 0),
        ("libgse_ipv4-icmp_fragmented", libgse, 14),
        ("libgse_ipv4-icmp_refragmented", libgse, 14),
        ("libgse_ipv4-icmp_refragmented_label_0", libgse, 14),
        ("libgse_ipv4-icmp_refragmented_label_3", libgse, 14),
    ] {
        let mut bytes = &shared(&format!("gse/{name}.bbframes"))[..];
        let next = || {
            let header = BbHeader::parse(&bytes[..bytes.len().min(7000)]).ok()?;
            Some(bytes.split_off(..10 + usize::from(header.data_bits / 8))?.to_vec())
        };
        let (received, summary) = extract(&std::iter::from_fn(next).collect::<Vec<_>>());
        let expected = pcap_records(&shared(&format!("gse/{answer}")), link_header);
        assert!(!expected.is_empty() && received == expected, "{name}: {summary:?}");
    }
    let packets: Vec<_> = shared("mpe/tsduck_test-202.ts").chunks(188).map(Vec::from).collect();
    let (received, summary) = extract(&sliced(TS, None, &packets, 4016));
    assert!(received == pcap_records(&shared("mpe/tsduck_test-202.expected.pcap"), 0));
    assert_eq!((summary.packets, summary.crc_errors), (660, 0));
}
