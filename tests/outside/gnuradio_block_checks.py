"""The GNU Radio block and a real server. test_python_package.py runs this on Debian's Python."""

import sys

import numpy as np
import pmt
import pytest
from dvbs2_recordings import ROOT, assert_same, generate, run
from gnuradio import blocks, gr
from servers import dead_address, wait_until

import gr_phaserx
import phaserx


class Flowgraph(gr.top_block):
    def __init__(self, url, recording, *, repeat=False, before=(), after=(), **settings):
        super().__init__()
        samples = str(recording.with_suffix(".sigmf-data"))
        self.source = blocks.file_source(gr.sizeof_gr_complex, samples, repeat)
        self.receiver = gr_phaserx.dvbs2_receiver(url, 2.5, **settings)
        self.sink, self.frames = blocks.vector_sink_b(), blocks.message_debug()
        self.connect(self.source, *before, self.receiver, *after, self.sink)
        self.msg_connect(self.receiver, "frames", self.frames, "store")

    def packets(self):
        return bytes(self.sink.data())

    def pdus(self):
        pdus = map(self.frames.get_message, range(self.frames.num_messages()))
        return [(pmt.to_python(pmt.car(p)), bytes(pmt.u8vector_elements(pmt.cdr(p)))) for p in pdus]


def test_the_example_carries_packets_from_gr_dtv_through_a_channel(server, tmp_path):
    sent = np.random.default_rng(1).integers(256, size=(440, 188), dtype=np.uint8)
    sent[:, :2] = 0x47, 0x01
    sent.tofile(tmp_path / "sent.ts")
    run("grcc", "--output", tmp_path, ROOT / "clients/gnuradio/dvbs2_loopback.grc")
    files = "--sent", tmp_path / "sent.ts", "--received", tmp_path / "received.ts"
    run(sys.executable, tmp_path / "dvbs2_loopback.py", "--server", server.url, *files)

    # The packets fill 20 frames of 4016 bytes, and the pulse filter keeps the end of the last.
    assert_same((tmp_path / "received.ts").read_bytes(), sent[: 19 * 4016 // 188].tobytes())


def test_every_run_gives_every_packet_and_frame_to_the_last(server, raw_recording):
    flowgraph = Flowgraph(server.url, raw_recording, live=False)
    for runs in (1, 2):
        flowgraph.source.seek(0, 0)
        flowgraph.run()
        assert flowgraph.receiver.error is None
        assert_same(flowgraph.packets(), raw_recording.with_suffix(".ts").read_bytes() * runs)

    descriptions, bbframes = zip(*flowgraph.pdus()[:12], strict=True)
    assert_same(b"".join(bbframes), raw_recording.with_suffix(".bbframes").read_bytes())
    for index, frame in enumerate(descriptions):
        assert (frame["outcome"], frame["mode"]) == ("DECODED", "qpsk-1/2-short")
        assert frame["esn0_db"] == pytest.approx(6, abs=0.5)
        assert frame["sample_offset"] == pytest.approx(index * 8370 * 2.5, abs=5)


def test_frames_that_fail_give_a_reason_and_no_data(server, tmp_path):
    settings = "--modcod qpsk-1/2-short-nopilots --frames 3 --esn0 6 --sps 2.5 --datatype cf32_le"
    recording = generate(tmp_path / "in", f"{settings} --gold-code 5")
    flowgraph = Flowgraph(server.url, recording, gold_code=7, live=False)
    flowgraph.run()
    assert flowgraph.packets() == b""
    assert {bbframe for _, bbframe in flowgraph.pdus()} == {b""}
    assert any("gold code" in frame["reason"] for frame, _ in flowgraph.pdus())


def test_an_endless_signal_ends_when_the_reader_has_enough(server, raw_recording):
    head = [blocks.head(1, 1880)]
    flowgraph = Flowgraph(server.url, raw_recording, repeat=True, after=head, live=False)
    flowgraph.run()
    assert_same(flowgraph.packets(), raw_recording.with_suffix(".ts").read_bytes()[:1880])
    assert flowgraph.receiver.error is None


@pytest.mark.parametrize("ending", ["stop", "server dies"])
def test_an_endless_signal_can_be_ended(serve, raw_recording, ending):
    server = serve(PHASERX_TOKEN="sesame")
    flowgraph = Flowgraph(server.url, raw_recording, repeat=True, token="sesame", live=False)
    flowgraph.start()
    wait_until(flowgraph.packets, "packets come")
    if ending == "stop":
        flowgraph.stop()
    else:
        server.process.kill()
    flowgraph.wait()
    expected = type(None) if ending == "stop" else phaserx.UnavailableError
    assert isinstance(flowgraph.receiver.error, expected)


@pytest.fixture
def address():
    with dead_address() as held:
        yield held


def test_a_live_block_outlasts_a_restart_and_counts_the_gap(serve, address, raw_recording):
    server, radio = serve("--listen", address), [blocks.throttle(gr.sizeof_gr_complex, 1e6)]
    flowgraph = Flowgraph(server.url, raw_recording, repeat=True, before=radio)
    flowgraph.start()
    wait_until(flowgraph.packets, "packets come")
    server.process.kill()
    server.process.wait()
    serve("--listen", address)
    wait_until(lambda: flowgraph.receiver.lost_samples, "the gap is reported")
    so_far = len(flowgraph.packets())
    wait_until(lambda: len(flowgraph.packets()) > so_far + 20_000, "packets come again")
    flowgraph.stop()
    flowgraph.wait()
    assert flowgraph.receiver.error is None
    offsets = [frame["sample_offset"] for frame, _ in flowgraph.pdus()]
    assert min(np.diff(offsets)) > 0
    assert max(np.diff(offsets)) >= flowgraph.receiver.lost_samples


def test_mistakes_show_before_the_flowgraph_starts(server):
    with pytest.raises(phaserx.ConfigError, match="samples_per_symbol"):
        gr_phaserx.dvbs2_receiver(server.url, 1.05)
    with dead_address() as address, pytest.raises(phaserx.UnavailableError):
        gr_phaserx.dvbs2_receiver(address)
