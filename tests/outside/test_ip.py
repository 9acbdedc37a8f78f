"""Other people's GSE and MPE, sent again by GNU Radio, and read back by tshark."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, SHARED, assert_same, decode, generate, run

import phaserx

GSE, MPE = SHARED / "public/gse", SHARED / "public/mpe/tsduck_test-202.ts"
BBFRAME_BYTES = {"short": 1779, "normal": 7184}
NULL_PACKET = b"\x47\x1f\xff\x10".ljust(188, b"\xff")
LIBGSE = ["fragmented", "refragmented", "refragmented_label_0", "refragmented_label_3"]


def send(folder, kind, size, content):
    source, recording = folder / "sent", folder / "signal.cs8"
    source.write_bytes(content)
    run(
        GNURADIO_PYTHON, Path(__file__).with_name("gnuradio_send.py"), kind, size, source, recording
    )
    return recording


def send_bbframes(folder, size, *names):
    """The files hold BBFRAMEs with no padding."""
    data, frames, at = b"".join((GSE / f"{name}.bbframes").read_bytes() for name in names), [], 0
    while at < len(data):
        end = at + 10 + int.from_bytes(data[at + 4 : at + 6], "big") // 8
        frames.append(data[at:end].ljust(BBFRAME_BYTES[size], b"\0"))
        at = end
    # The flowgraph cuts its last frame short. Zeros are a valid frame with no data.
    return send(folder, "bbframes", size, b"".join(frames) + bytes(BBFRAME_BYTES[size]))


def packets(pcap):
    found, at = [], 24
    while at < len(pcap):
        (length,) = struct.unpack_from("<I", pcap, at + 8)
        found.append(pcap[at + 16 : at + 16 + length])
        at += 16 + length
    return found


def test_a_real_link_gives_its_packets_and_tshark_reads_them(tmp_path):
    recording, ours = (
        send_bbframes(tmp_path, "short", "wireshark_dvb-s2_bb_example"),
        tmp_path / "p",
    )
    run(PHASERX, "decode", recording, "--sample-rate", "1M", "--pcap", ours)
    expected = packets((GSE / "wireshark_dvb-s2_bb_example.expected.pcap").read_bytes())
    assert len(expected) == 2910
    assert packets(ours.read_bytes()) == expected

    fields = ["-T", "fields", "-e", "frame.time_epoch", "-e", "ip.len", "-E", "occurrence=f"]
    rows = [line.split() for line in run("tshark", "-n", "-r", ours, *fields).stdout.splitlines()]
    assert [int(length) for _, length in rows] == [len(packet) for packet in expected]
    times = np.array([float(time) for time, _ in rows])
    # Each time is that of a frame's start, and a frame has 3,402 symbols.
    frames = times / 3402e-6
    assert np.allclose(frames, frames.round(), atol=1e-3, rtol=0)
    assert (np.diff(times) >= 0).all()
    assert 4200 < frames[-1] < 4309


@pytest.fixture(scope="module")
def gse(tmp_path_factory):
    """Fragments with every kind of label, then high-efficiency mode; and the right packets."""
    names = [f"libgse_ipv4-icmp_{name}" for name in LIBGSE]
    recording = send_bbframes(tmp_path_factory.mktemp("gse"), "normal", *names, "dvb-gse_hem")
    ethernet = packets((GSE / "libgse_ipv4-icmp_source.pcap").read_bytes())
    sliced = packets((GSE / "dvb-gse_hem.expected.pcap").read_bytes())
    return recording, [frame[14:] for frame in ethernet] * len(LIBGSE) + sliced


def test_every_backend_writes_the_same_file(gse, server):
    recording, expected = gse
    here = decode(recording, "--pcap", "--sample-rate", "2M")
    assert packets(here) == expected
    for backend in [["--server", server.url], ["--server", server.url, "--spread"]]:
        assert_same(decode(recording, "--pcap", "--sample-rate", "2M", *backend), here)


def test_the_summary_counts_what_was_unusual(gse, tmp_path):
    recording, expected = gse
    done = run(PHASERX, "decode", recording, "--pcap", tmp_path / "p", "--json")
    counts = json.loads(done.stdout.splitlines()[-1])["summary"]["ip_packets"]
    # The last packet is cut off, and libgse's test sends IPv4 under a type of its own.
    assert (counts["packets"], counts["broken_packets"]) == (len(expected), 1)
    assert counts["mistyped_packets"] == sum(packet[0] == 0x45 for packet in expected)
    assert b"1 cut short and left out" in done.stderr


def test_the_python_client_gives_the_packets(gse, server):
    recording, expected = gse
    config = phaserx.Config(phaserx.Dvbs2(ip_packets=True))
    with phaserx.Client(server.url) as client:
        stream = client.decode_chunks(np.fromfile(recording, np.int8), config)
        assert list(stream.ip_packets()) == expected
        assert stream.summary.ip_packets.packets == len(expected)
        events = client.decode_chunks(np.fromfile(recording, np.int8), config)
        labels = {event.label for event in events if isinstance(event, phaserx.IpPacket)}
    assert labels == {bytes(range(6)), bytes(range(3)), b""}


def test_the_wrong_flag_is_answered_with_the_right_one(gse, tmp_path):
    assert b"--pcap gives" in run(PHASERX, "decode", gse[0], "--ts", tmp_path / "t").stderr
    television = generate(tmp_path / "tv", "--modcod qpsk-1/2-short --frames 2")
    assert b"--ts gives" in run(PHASERX, "decode", television, "--pcap", tmp_path / "p").stderr
    assert run("tshark", "-n", "-r", tmp_path / "p").stdout == b""


@pytest.mark.parametrize("kind", ["ts", "ts-high-efficiency"])
def test_mpe_comes_out_beside_its_transport_stream(tmp_path, kind):
    sent = MPE.read_bytes()
    recording = send(tmp_path, kind, "short", sent + NULL_PACKET * 40)
    pcap = decode(recording, "--pcap", "--ts", tmp_path / "t")
    assert_same((tmp_path / "t").read_bytes()[: len(sent)], sent)
    # With no sample rate every time is 0, as in the answer.
    assert_same(pcap, MPE.with_suffix(".expected.pcap").read_bytes())


def test_unfinished_packets_count_towards_a_servers_budget(tmp_path, serve):
    # A generic continuous stream, whose 7,000 bytes a frame begin two packets that never end.
    header, crc = bytes.fromhex("70000000dac0000000"), 0
    for byte in header:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ (0x1D5 if crc & 0x80 else 0)
    starts = [struct.pack(">HBHH3493x", 0xA000 | 3498, id, 9000, 0x0800) for id in range(256)]
    frames = [header + bytes([crc]) + b"".join(starts[at : at + 2]) for at in range(0, 256, 2)]
    filled = b"".join(frame.ljust(BBFRAME_BYTES["normal"], b"\0") for frame in frames)
    samples = np.fromfile(send(tmp_path, "bbframes", "normal", filled), np.int8)
    # A call may hold just over half of the budget.
    with phaserx.Client(serve("--max-bytes-in-flight", 2 << 20).url) as client:
        assert len(list(client.decode_chunks(samples).results())) >= 127
        config = phaserx.Config(phaserx.Dvbs2(ip_packets=True))
        with pytest.raises(phaserx.Error, match="max_bytes_in_flight"):
            list(client.decode_chunks(samples, config))
