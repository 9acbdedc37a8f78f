"""Encode, the detector alone, traces and matrices, from Python and the command line."""

import re
from dataclasses import replace

import numpy as np
import pytest
from dvbs2_recordings import PHASERX, ROOT, SHARED, generate, record_with_gnuradio, run
from scipy import sparse, special

import phaserx
from phaserx import Channel, Config, Custom, Detector, Dvbs2, Outcome, Output, PilotPattern

PILOTS = PilotPattern(preamble=1, block=1, spacing=19)
QPSK = Custom("qpsk", code="regular-4000", pilots=PILOTS)
DETECTORS = ["grid", "dp-bcjr", "tp", "ep", "ep-damped", "ep-mod"]


@pytest.fixture(scope="module")
def client():
    with phaserx.Client.local(workers=1, binary=PHASERX) as local:
        yield local


def through_channel(symbols, esn0_db, degrees, seed=1):
    rng = np.random.default_rng(seed)
    phase = 2 + np.cumsum(rng.normal(0, np.radians(degrees), len(symbols)))
    noise = rng.normal(0, np.sqrt(10 ** (-esn0_db / 10) / 2), 2 * len(symbols)).view(complex)
    return symbols * np.exp(1j * phase) + noise


def random_frame(client, config, mode=None):
    count = client.encode(None, config, mode=mode).bit_count
    bits = np.random.default_rng(7).integers(2, size=count)
    return bits, client.encode(bits, config, mode=mode)


def points(client, modulation, bits):
    labels = np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1
    config = Config(Custom(modulation, uncoded_symbols=2**bits))
    return client.encode(labels.ravel(), config).symbols


def read_alist(text):
    lines = [line.split() for line in text.splitlines() if line.strip()]
    bits, checks = map(int, lines[0])
    lists = enumerate(lines[4 : 4 + bits])
    ones = [(int(check) - 1, bit) for bit, row in lists for check in row if int(check)]
    return sparse.coo_array((np.ones(len(ones), int), np.transpose(ones)), (checks, bits)).tocsr()


def exported(name):
    return read_alist(run(PHASERX, "code", name, "--alist").stdout.decode())


def test_dvbs2_frames_are_gnuradios(client, tmp_path):
    settings = "--modcod 16apsk-3/4-short --frames 2 --esn0 100 --gold-code 5"
    meta = record_with_gnuradio(tmp_path / "theirs", settings)
    config, mode = Config(Dvbs2(gold_code=5)), "16apsk-3/4-short"
    size = client.encode(None, config, mode=mode).bit_count // 8
    frame = client.encode(meta.with_suffix(".bbframes").read_bytes()[:size], config, mode=mode)
    pairs = np.fromfile(meta.with_suffix(".sigmf-data"), "<i2", 2 * len(frame.symbols))
    theirs = pairs.astype(float).view(complex)
    gain = np.vdot(frame.symbols, theirs) / np.vdot(frame.symbols, frame.symbols)
    assert np.abs(theirs / gain - frame.symbols).max() < 0.01
    assert frame.pilot_positions[:91].tolist() == [*range(90), 90 + 1440]


@pytest.mark.parametrize(
    ("format", "mode"),
    [
        (Custom("8psk", code="regular-4000", pilots=PILOTS), None),
        (Custom("16qam", code="regular-4000", pilots=PILOTS, interleaver="reversed"), None),
        (replace(QPSK, crc="crc-16", shortened_bits=100, scrambler=b"\x5a\xc3" * 250), None),
        (phaserx.Ccsds("ar4ja-1/2-1024", "bpsk"), None),
        (phaserx.Ccsds("c2", "qpsk", randomizer="long"), None),
        (Dvbs2(gold_code=9), "8psk-3/5-short"),
        (Dvbs2(), "64apsk-7/9"),
    ],
)
def test_the_codeword_and_all_llrs_are_in_one_order(client, format, mode):
    config = Config(format, output=Output(include_llrs=True))
    bits, frame = random_frame(client, config, mode)
    samples = 40 * through_channel(frame.symbols, 35, 0.1)
    result = client.decode_frame(samples, config)
    assert result.decoded
    assert np.array_equal(result.bits, bits)
    assert np.array_equal(result.llrs < 0, frame.codeword)
    priors = np.where(frame.codeword, -np.inf, np.inf)
    for alone in client.detect(samples, config), client.detect(samples, config, priors=priors):
        assert alone.outcome is Outcome.UNCODED
        assert np.array_equal(alone.llrs < 0, frame.codeword)
        assert len(alone.phase) == len(samples)


def test_extrinsic_llrs_are_those_of_the_definition(client):
    """With a steady phase and many pilots, the detector is a plain demapper with priors."""
    pilots = PilotPattern(preamble=3000, postamble=3000)
    told = Channel(gain=1, esn0_db=8, phase_noise_deg=0, carrier_offset_cycles_per_symbol=0)
    config = Config(Custom("16qam", uncoded_symbols=50, pilots=pilots), channel=told)
    _, frame = random_frame(client, config)
    samples = through_channel(frame.symbols, 8, 0)
    samples[frame.pilot_positions] = frame.symbols[frame.pilot_positions] * np.exp(2j)
    priors = np.random.default_rng(2).normal(0, 2, (50, 4))

    labels = np.arange(16)[:, None] >> np.arange(4)[::-1] & 1
    data = samples[3000:3050, None] * np.exp(-2j)
    logs = -(10**0.8) * np.abs(data - points(client, "16qam", 4)) ** 2 - priors @ labels.T
    sides = [[special.logsumexp(logs[:, bit == b], axis=1) for bit in labels.T] for b in (0, 1)]
    expected = np.subtract(*sides).T - priors
    for detector in "tp", "ep-mod", "dp-bcjr":
        llrs = client.detect(
            samples, replace(config, detector=detector), priors=priors.ravel()
        ).llrs
        assert llrs == pytest.approx(expected.ravel(), abs=0.15), detector


@pytest.mark.parametrize("name", DETECTORS)
def test_detection_depends_on_no_earlier_call(client, name):
    pilots = PilotPattern(preamble=90, postamble=90)
    detector = Detector(name=name, turbo_iterations=2, bins=32)
    config = Config(replace(QPSK, pilots=pilots), detector=detector)
    _, frame = random_frame(client, config)
    samples, priors = through_channel(frame.symbols, 1, 1), 0.5 - frame.codeword
    client.detect(samples, config)
    first = client.detect(samples, config, priors=priors).llrs
    client.detect(samples, config, priors=9 * priors)
    assert np.array_equal(client.detect(samples, config, priors=priors).llrs, first)


@pytest.mark.parametrize("name", ["auto", "grid", "tp", "ep-mod"])
def test_a_trace_adds_up_to_the_diagnostics_and_changes_nothing(client, name):
    config = Config(QPSK, detector=Detector(name=name, turbo_iterations=4, detector_iterations=2))
    samples = through_channel(random_frame(client, config)[1].symbols, 1, 6)
    plain = client.decode_frame(samples, config)
    result = client.decode_frame(samples, replace(config, output=Output(trace_points=500)))
    rounds, found = result.trace.rounds, result.diagnostics
    assert (plain.trace, plain.data, plain.diagnostics) == (None, result.data, found)
    assert len(rounds) >= found.turbo_iterations == 4
    assert sum(one.decoder_iterations for one in rounds) == found.decoder_iterations
    assert found.unsatisfied_checks in [one.unsatisfied_checks for one in rounds]
    passes = [each for one in rounds for each in one.passes]
    assert len(passes) == {"tp": 4, "ep-mod": 8}.get(name, 0)
    assert sum(each.rejected_messages for each in passes) == found.rejected_messages
    assert np.array_equal(result.trace.symbols, np.arange(0, len(samples), 5))
    for each in passes:
        assert each.forward_precision[0] == each.backward_precision[-1] == 0
    if name != "auto":
        lowest = np.minimum.reduceat(result.precision, result.trace.symbols)
        assert np.array_equal(rounds[-1].precision, lowest)


def test_a_trace_is_bounded(client):
    detector = Detector(
        name="ep", turbo_iterations=400, detector_iterations=2, decoder_iterations=1
    )
    config = Config(QPSK, detector=detector, output=Output(trace_points=65536))
    result = client.decode_frame(
        through_channel(client.encode(None, config).symbols, -3, 9), config
    )
    assert result.trace.truncated
    assert sum(1 + len(one.passes) for one in result.trace.rounds) in (1024, 1025)
    assert 1e6 < result.message.trace.ByteSize() < 1.1e6
    with pytest.raises(phaserx.ConfigError, match=r"config\.output\.trace_points"):
        client.detect([1j], Config(output=Output(trace_points=65537)))


@pytest.mark.parametrize("modulation", ["16qam", "64qam", "16apsk", "32apsk"])
@pytest.mark.parametrize("esn0_db", [14, 20, 60])
def test_words_that_use_the_constellation_unevenly_decode(client, modulation, esn0_db):
    config = Config(Custom(modulation, code="regular-4000", pilots=PILOTS))
    for seed, share_of_ones in enumerate([0, 0, 0.002, 0.2, 1]):
        bits = np.random.default_rng(seed).random(2000) < share_of_ones
        samples = 3 * through_channel(client.encode(bits, config).symbols, esn0_db, 0.5, seed)
        result = client.decode_frame(samples, config)
        assert result.decoded, share_of_ones
        assert np.array_equal(result.bits, bits)


@pytest.mark.parametrize("scale", [0.6, 0.8, 1.3, 2])
def test_pilots_on_the_wrong_scale_do_not_set_the_gain(client, scale):
    config = Config(Custom("16qam", code="regular-4000", pilots=PILOTS))
    _, frame = random_frame(client, config)
    symbols = frame.symbols
    symbols[frame.pilot_positions] *= scale
    for seed, esn0_db in enumerate([9, 9, 14, 20]):
        alone = client.detect(through_channel(symbols, esn0_db, 0.5, seed), config)
        assert alone.diagnostics.gain == pytest.approx(1, abs=0.05)


def test_an_exported_matrix_is_the_published_one():
    theirs = read_alist((SHARED / "public/codes/aff3ct_DVB-S2_64800x32400.alist").read_text())
    assert (exported("dvbs2-1/2") != theirs).nnz == 0


def test_a_code_is_whatever_people_type(client, tmp_path):
    matrix, path = exported("regular-4000"), tmp_path / "code.alist"
    path.write_bytes(run(PHASERX, "code", "regular-4000", "--alist").stdout)
    bits, frame = random_frame(client, Config(QPSK))
    assert not (matrix @ frame.codeword % 2).any()
    for code in matrix, sparse.csc_matrix(matrix), matrix.toarray() > 0, str(path), path:
        config = Config(replace(QPSK, code=code), detector="auto", effort="quick")
        assert np.array_equal(client.encode(bits, config).symbols, frame.symbols)


def test_mistakes_are_named(client):
    config = Config(QPSK)
    samples = client.encode(None, config).symbols
    for words, call in {
        "1999 bits, but a frame has 2000": lambda: client.encode(np.zeros(1999), config),
        "0 bits, but a frame has 2000": lambda: client.encode([], config),
        "3 bytes, but a frame has 2000 bits": lambda: client.encode(b"abc", config),
        "0 and 1": lambda: client.encode(np.full(2000, 2), config),
        "dvbs2_mode: only DVB-S2": lambda: client.encode(None, config, mode="qpsk-1/2"),
        "dvbs2_mode: DVB-S2 needs": lambda: client.encode(None),
        "qpsk-7/7": lambda: client.encode(None, mode="qpsk-7/7"),
        "2 priors, but .* 4000": lambda: client.detect(samples, config, priors=[1, 2]),
        "priors must be one row": lambda: client.detect(samples, config, priors=[]),
        "use decode_frame": lambda: client.decode_frames(samples, config),
        "no file 'h.alist'": lambda: client.encode(None, Config(Custom("qpsk", code="h.alist"))),
        "is empty": lambda: client.encode(None, Config(replace(QPSK, interleaver=[]))),
        "prior 0 is not": lambda: client.detect(samples, config, priors=np.full(4000, np.nan)),
        "2105 samples": lambda: client.detect(samples[1:], config),
        "DVB-S2 header": lambda: client.detect(samples),
        "effort must": lambda: client.detect(samples, replace(config, effort="hard")),
        "ep-mod": lambda: client.detect(samples, replace(config, detector="ep_mod")),
        "transposed": lambda: client.encode(None, Config(Custom("qpsk", code=np.ones((4, 2))))),
        "only 0 and 1": lambda: client.encode(None, Config(Custom("qpsk", code=[[1, -1, 0]]))),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_the_documented_labels_are_those_sent(client):
    """Reads the tables of docs/research.md."""
    page = (ROOT / "docs/research.md").read_text()
    rings = re.findall(r"^\| `(\w+)` \| ([\d.]+) \| ([\d.]+)° \| ([\d ]+) \|$", page, re.M)
    axes = re.findall(r"^\| `(\w+qam)` \| √(\d+) \| ([01 ]+) \|$", page, re.M)
    expected = {}
    for name, radius, first, labels in rings:
        labels = [int(label) for label in labels.split()]
        angles = np.radians(float(first)) + 2 * np.pi * np.arange(len(labels)) / len(labels)
        ring = zip(labels, float(radius) * np.exp(1j * angles), strict=True)
        expected.setdefault(name, {}).update(ring)
    for name, energy, labels in axes:
        labels = labels.split()
        levels = dict(zip(labels, range(1 - len(labels), len(labels), 2), strict=True))
        grid = {int(i + q, 2): complex(levels[i], levels[q]) for i in labels for q in labels}
        expected[name] = {label: point / int(energy) ** 0.5 for label, point in grid.items()}
    assert set(expected) == {name for name in client.capabilities().modulations if "-" not in name}
    for name, by_label in expected.items():
        sent = points(client, name, len(by_label).bit_length() - 1)
        assert sent == pytest.approx([by_label[i] for i in range(len(sent))], abs=1e-3), name


def test_decode_writes_llrs_and_keeps_a_silent_frames_place(client, server, tmp_path):
    _, frame = random_frame(client, Config(QPSK))
    samples = through_channel(frame.symbols, 6, 1)
    np.concatenate([0 * samples, samples, 0 * samples]).astype("<c8").tofile(tmp_path / "in.cf32")
    pattern = '"pilot_pattern": {"preamble_symbols": 1, "block_symbols": 1, "spacing_symbols": 19}'
    custom = f'"modulation": {{"name": "qpsk"}}, "code": {{"name": "regular-4000"}}, {pattern}'
    (tmp_path / "config.json").write_text(f'{{"custom": {{{custom}}}}}')
    command = [PHASERX, "decode", tmp_path / "in.cf32", "--config", tmp_path / "config.json"]
    for way in [], ["--server", server.url], ["--server", server.url, "--spread"]:
        llrs = np.frombuffer(run(*command, *way, "--llrs", "-").stdout, "<f4").reshape(3, 4000)
        assert np.array_equal(llrs[1] < 0, frame.codeword)
        assert not llrs[::2].any()

    meta = generate(tmp_path / "acm", "--modcod qpsk-1/2-short,dummy,8psk-2/3 --frames 1 --esn0 12")
    assert len(run(PHASERX, "decode", meta, "--llrs", "-").stdout) == 4 * (16200 + 64800)
