"""The Python package against a real server."""

import itertools
import threading

import numpy as np
import pytest
from dvbs2_recordings import SHARED, assert_same
from servers import SILENCE, wait_until

import phaserx
from phaserx import Cause, Config, Custom, Dvbs2, Outcome, Output, PilotList, PilotPattern
from phaserx.v1 import result_pb2

FIRST = SHARED / "captures/first/qpsk-1_2"
FRAME_SYMBOLS, BBFRAME_BYTES = 33282, 4026
RAW = Config(Dvbs2(samples_per_symbol=2.5, transport_stream=True))
# Three blocks of 24 bits. The third is the first plus the second, rotated by one.
MATRIX = b"3 1 24\n0 1 0\n"


@pytest.fixture
def client(server):
    with phaserx.Client(server.url) as connected:
        yield connected


@pytest.fixture(scope="module")
def frames():
    """GNU Radio's frames, as int16 pairs."""
    pairs = np.fromfile(FIRST.with_suffix(".sigmf-data"), "<i2").reshape(-1, 2)
    return pairs[: 8 * FRAME_SYMBOLS].reshape(8, FRAME_SYMBOLS, 2)


@pytest.fixture
def raw_samples(raw_recording):
    return np.memmap(raw_recording.with_suffix(".sigmf-data"), "<c8", "r")


def bbframe(index):
    return FIRST.with_suffix(".bbframes").read_bytes()[index * BBFRAME_BYTES :][:BBFRAME_BYTES]


def through_channel(symbols):
    noise = np.random.default_rng(1).normal(0, 0.05, 2 * len(symbols)).view(complex)
    return 300 * (symbols + noise) * np.exp(2j)


def test_capabilities(client):
    offered = client.capabilities()
    assert "ep-mod" in offered.detectors
    assert offered.limits.max_message_bytes == 16 << 20


def test_the_enums_have_every_value_of_the_api():
    assert [outcome.value for outcome in Outcome] == result_pb2.Outcome.values()
    assert [cause.value for cause in Cause] == result_pb2.Cause.values()
    assert phaserx.FrameResult(result_pb2.FrameResult(outcome=99)).outcome is Outcome.UNKNOWN


def test_a_frame_gives_its_bits_and_an_honest_phase(client, frames):
    result = client.decode_frame(frames[0])
    assert (result.decoded, result.dvbs2.mode, result.sync) == (True, "qpsk-1/2", None)
    assert_same(result.data, bbframe(0))
    assert_same(np.packbits(result.bits).tobytes(), bbframe(0))
    assert result.diagnostics.esn0_db == pytest.approx(1.8, abs=0.3)
    truth = np.fromfile(FIRST.with_suffix(".phase"), "<f4", FRAME_SYMBOLS)
    error = np.angle(np.exp(1j * (result.phase - truth)))
    assert 0.7 < np.mean(error**2 * result.precision) < 1.4


LAYOUTS = {
    "flat int16": lambda pairs: pairs.ravel(),
    "big-endian int16": lambda pairs: pairs.astype(">i2"),
    "column-major int16": np.asfortranarray,
    "int8": lambda pairs: np.rint(pairs / 260).astype(np.int8),
    "uint8": lambda pairs: (pairs // 256 + 128).astype(np.uint8),
    "complex128": lambda pairs: pairs @ [1, 1j],
    "big-endian complex64": lambda pairs: (pairs @ [1, 1j]).astype(">c8"),
    "strided complex64": lambda pairs: (pairs @ [1, 1j]).astype(np.complex64).repeat(2)[::2],
    "list": lambda pairs: (pairs @ [1, 1j]).tolist(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_samples(client, frames, layout):
    assert_same(client.decode_frame(LAYOUTS[layout](frames[1])).data, bbframe(1))


@pytest.mark.parametrize("float_lists", [False, True])
def test_output_options(client, frames, float_lists):
    output = Output(
        phase_stride_symbols=9, include_llrs=True, scatter_symbols=500, float_lists=float_lists
    )
    result = client.decode_frame(frames[0], Config(output=output))
    assert len(result.phase) == len(result.precision) == FRAME_SYMBOLS // 9
    assert len(result.llrs) == 64800
    assert 250 <= len(result.received) <= 500
    assert np.abs(result.received) == pytest.approx(np.abs(result.corrected), rel=1e-2)
    assert np.mean(result.corrected**4).real < -0.5


def test_channel_and_detector_reach_the_server(client, frames):
    channel, detector = phaserx.Channel(esn0_db=15), phaserx.Detector(effort="EFFORT_QUICK")
    measured = client.decode_frame(
        frames[0], Config(channel=channel, detector=detector)
    ).diagnostics
    assert "esn0_db" in [contradiction.field for contradiction in measured.contradictions]
    assert measured.turbo_iterations <= 1


def test_a_stream_answers_bad_frames_in_place_and_goes_on(client, frames):
    not_finite = np.full(FRAME_SYMBOLS, np.nan, np.complex64)
    quiet = Config(output=Output(omit_phase=True))
    stream = client.decode_frames([frames[0], not_finite, frames[1][:999], quiet, frames[2]])
    results = list(stream.results())
    assert [result.id for result in results] == [0, 1, 2, 3]
    assert [result.outcome.name for result in results] == ["DECODED", *["INVALID"] * 2, "DECODED"]
    assert "finite" in results[1].reason
    assert results[1].diagnostics is None
    assert (len(results[0].phase), len(results[3].phase)) == (FRAME_SYMBOLS, 0)
    assert (stream.summary.decoded_frames, stream.summary.failed_frames) == (2, 2)


@pytest.mark.parametrize("pieces", [None, 333])
def test_chunks_give_the_transport_stream(client, raw_recording, raw_samples, pieces):
    chunks = np.array_split(raw_samples, pieces) if pieces else raw_samples
    packets = b"".join(client.decode_chunks(chunks, RAW).packets())
    assert_same(packets, raw_recording.with_suffix(".ts").read_bytes())


@pytest.mark.parametrize(
    ("only", "setting"),
    [(phaserx.Stream.packets, "transport_stream"), (phaserx.Stream.ip_packets, "ip_packets")],
)
def test_packets_that_were_not_asked_for_are_not_silently_absent(
    client, raw_samples, only, setting
):
    with pytest.warns(UserWarning, match=f"{setting}=True"):
        assert list(only(client.decode_chunks(raw_samples))) == []


@pytest.mark.filterwarnings("error")
def test_a_later_config_may_ask_for_the_transport_stream(client, raw_recording, raw_samples):
    packets = b"".join(client.decode_chunks([RAW, raw_samples]).packets())
    assert_same(packets, raw_recording.with_suffix(".ts").read_bytes())


@pytest.mark.filterwarnings("error")
def test_a_later_config_that_asks_in_vain_gets_no_warning(client):
    both = phaserx.Config(phaserx.Dvbs2(transport_stream=True, ip_packets=True))
    for only in phaserx.Stream.packets, phaserx.Stream.ip_packets:
        assert list(only(client.decode_chunks([both, SILENCE]))) == []


def test_a_gap_is_reported_between_results(client, raw_samples):
    silence = np.zeros(100_000, np.complex64)
    events = client.decode_chunks([raw_samples, silence, raw_samples], RAW)
    kinds = (type(event) for event in events if not isinstance(event, phaserx.Packets))
    runs = [kind.__name__ for kind, _ in itertools.groupby(kinds)]
    assert "FrameResult LostSpan FrameResult" in " ".join(runs)
    assert runs[-1] == "Summary"


def test_an_array_past_the_message_limit_is_sent_in_pieces(serve, raw_samples):
    assert raw_samples.nbytes > 1 << 20
    with phaserx.Client(serve("--max-message-bytes", "1M").url) as client:
        assert sum(r.decoded for r in client.decode_chunks(raw_samples, RAW).results()) == 12
        with pytest.raises(phaserx.LimitError):
            client.decode_frame(raw_samples)


def test_the_summary_says_why_nothing_decoded(client, frames):
    stream = client.decode_frames(frames[:2], Config(Dvbs2(gold_code=5)))
    with pytest.raises(RuntimeError, match="read to its end"):
        _ = stream.summary
    assert [result.cause for result in stream.results()] == [Cause.WRONG_GOLD_CODE] * 2
    assert "gold code" in stream.summary.diagnosis


@pytest.mark.parametrize("source", ["bytes", "path"])
@pytest.mark.parametrize("order", ["none", "forward", "reversed", "permutation"])
def test_a_custom_code_constellation_and_interleaver(client, tmp_path, source, order):
    rng = np.random.default_rng(2)
    first, second = rng.integers(2, size=(2, 24))
    codeword = np.concatenate([first, second, first ^ np.roll(second, -1)])
    columns = np.arange(72).reshape(2, 36).T
    orders = {"forward": columns, "reversed": columns[:, ::-1], "permutation": rng.permutation(72)}
    sent = orders.get(order, np.arange(72)).ravel()
    points, pilots = np.array([1, 1j, -1j, -1]), np.array([1, -1, 1j, 1j] * 3)
    symbols = np.concatenate([pilots, points[codeword[sent].reshape(-1, 2) @ [2, 1]]])

    (tmp_path / "code.qc").write_bytes(MATRIX)
    custom = Custom(
        points,
        code=MATRIX if source == "bytes" else tmp_path / "code.qc",
        pilots=PilotPattern(preamble=12, values=pilots[:4]),
        interleaver={"none": None, "permutation": sent}.get(order, order),
    )
    result = client.decode_frame(through_channel(symbols), Config(custom))
    assert (result.decoded, len(result.bits)) == (True, 48)
    assert result.bits.tolist() == codeword[result.information_positions].tolist()


def test_uncoded_bits_are_not_called_decoded(client):
    bits, positions = np.random.default_rng(3).integers(2, size=101), np.arange(0, 112, 11)
    symbols = np.full(112, 1j)
    symbols[np.setdiff1d(np.arange(112), positions)] = 1 - 2 * bits
    custom = Custom("bpsk", uncoded_symbols=101, pilots=PilotList(positions, symbols[positions]))
    result = client.decode_frame(through_channel(symbols), Config(custom))
    assert (result.outcome, result.decoded) == (Outcome.UNCODED, False)
    assert result.bits.tolist() == bits.tolist()


@pytest.mark.parametrize(
    ("config", "field"),
    [
        (Config(Dvbs2(gold_code=262142)), "gold_code"),
        (Config(detector=phaserx.Detector(name="pll")), "detector.name"),
        (Config(Custom("qpsk", code="no-such-code")), "code.name"),
        (Config(frame_deadline_ms=-1), "frame_deadline_ms"),
    ],
)
def test_a_refused_configuration_names_its_field(client, frames, config, field):
    with pytest.raises(phaserx.ConfigError, match=field):
        client.decode_frame(frames[0], config)
    with pytest.raises(phaserx.ConfigError, match=field):
        list(client.decode_frames(frames, config))


@pytest.mark.parametrize(
    ("samples", "config", "cause"),
    [
        (np.zeros((4, 2), np.float32), None, "numpy.complex64"),
        (np.zeros(8, np.int32), None, "not int32"),
        (np.zeros((4, 2), complex), None, "shape"),
        ([1j], Dvbs2(), "must be a Config"),
        ([1j], Config("dvbs2"), "Dvbs2, Custom or Ccsds"),
        ([1j], Config(Dvbs2(stream_id=1)), "transport_stream"),
        ([1j], Config(Custom("qpsk")), "either code or"),
        ([1j], Config(Custom([[1, 0], [-1, 0]], uncoded_symbols=1)), "one row"),
        ([1j], Config(Custom("qpsk", code="a", interleaver="backward")), "forward"),
        ([1j], Config(Custom("qpsk", code="a", pilots=[1])), "PilotPattern or"),
        ([1j], Config(Custom("qpsk", code="a", pilots=PilotList([0.5], [1]))), "integers"),
    ],
)
def test_a_mistake_in_the_arguments_names_its_cause(client, samples, config, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        client.decode_frame(samples, config)


def test_a_failing_input_loses_no_frame_and_keeps_its_exception(client, frames):
    def radio():
        yield from frames[:2]
        raise OSError("unplugged")

    results = client.decode_frames(radio()).results()
    assert next(results).decoded
    assert next(results).decoded
    with pytest.raises(OSError, match="unplugged"):
        next(results)


def test_results_come_while_the_input_is_open(client, frames):
    answered = threading.Event()

    def radio():
        yield frames[0]
        assert answered.wait(60)

    stream = client.decode_frames(radio())
    assert next(stream).decoded
    answered.set()
    assert [event.frames for event in stream] == [1]


def test_an_idle_reader_holds_the_input_back_and_closing_frees_it(client, frames):
    sent, released = [], threading.Event()

    def radio():
        try:
            for index in range(2000):
                sent.append(index)
                yield frames[0]
        finally:
            released.set()

    def has_stalled():
        before = len(sent)
        # The server's progress is the measure, since time passes when the machine stalls too.
        for _ in range(20):
            client.decode_frame(frames[0])
        return 0 < before == len(sent)

    with client.decode_frames(radio()) as stream:
        wait_until(has_stalled, "the input stalls")
        assert len(sent) < 1000
    assert list(stream) == []
    assert released.wait(60)


def test_a_server_that_shuts_down_answers_first(serve, frames):
    server, finished = serve(), threading.Event()

    def radio():
        yield frames[0]
        finished.wait(60)

    with phaserx.Client(server.url) as client:
        stream = client.decode_frames(radio())
        assert next(stream).decoded
        server.process.terminate()
        with pytest.raises(phaserx.UnavailableError):
            list(stream)
        finished.set()
    assert stream.summary.decoded_frames == 1
