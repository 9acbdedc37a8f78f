"""`phaserx generate`, read by outside tools and by the receiver."""

import json
import subprocess

import numpy as np
import pytest
import sigmf
from dvbs2_recordings import PHASERX, SHARED, assert_same, decode, generate, record_with_gnuradio

DATATYPES = ["ci8", "cu8"] + [
    f"{number}_{order}"
    for number in ("cf64", "cf32", "ci32", "cu32", "ci16", "cu16")
    for order in ("le", "be")
]


@pytest.mark.parametrize("datatype", DATATYPES)
def test_the_sigmf_package_accepts_and_reads_it(tmp_path, datatype):
    settings = f"--modcod qpsk-1/2-short --frames 2 --sps 2.5 --level 0.5 --datatype {datatype}"
    recording = sigmf.fromfile(str(generate(tmp_path / "a", settings)))
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 2.5e6
    samples = recording.read_samples()
    assert 2 * 8370 * 2.5 < len(samples) < (2 * 8370 + 200) * 2.5
    full_scale = 1 if datatype.startswith("cf") else 4
    assert np.sqrt(np.mean(np.abs(samples) ** 2)) * full_scale == pytest.approx(0.5, rel=0.02)


def test_the_spectrum_is_that_of_the_gnuradio_tool(tmp_path):
    """The same flags must mean the same signal: its width, centre, level and noise floor."""
    settings = "--sps 3.3 --rolloff 0.2 --offset 0.2 --invert --esn0 9 --datatype cf32_le"
    ours, theirs = (
        np.fromfile(make(tmp_path / name, settings).with_suffix(".sigmf-data"), "<c8")
        for make, name in [(generate, "ours"), (record_with_gnuradio, "theirs")]
    )

    def spectrum(samples):
        blocks = samples[: 12_000 * 64].reshape(-1, 64) * np.hanning(64)
        return np.mean(np.abs(np.fft.fft(blocks)) ** 2, axis=0)

    assert spectrum(ours) == pytest.approx(spectrum(theirs), rel=0.06)


def test_the_true_phase_is_the_signals(tmp_path):
    settings = "--esn0 inf --phase-noise 2 --offset -1e-2 --drift 1e-7 --datatype cf32 --truth"
    recording = generate(tmp_path / "a", settings)
    samples = np.fromfile(recording.with_suffix(".sigmf-data"), "<c8")
    phase = np.fromfile(recording.with_suffix(".phase"), "<f4")
    assert np.allclose((samples * np.exp(-1j * phase)) ** 4, -1, atol=1e-3)

    steps = np.angle(np.exp(1j * np.diff(phase)))
    slope, start = np.polyfit(np.arange(len(steps)), steps, 1)
    assert np.array([start, slope]) / (2 * np.pi) == pytest.approx([-1e-2, 1e-7], rel=0.02)
    assert np.degrees(np.std(np.diff(steps)) / np.sqrt(2)) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        "--modcod qpsk-1/4-short,dummy,8psk-2/3-nopilots --esn0 9 --phase-noise 0.5 --skip 5000",
        "--modcod 16apsk-3/4,32apsk-4/5-short --apsk-scaling outer-ring --esn0 16.5",
        "--modcod qpsk-1/2 --sps 2.4 --offset 0.1 --drift 2e-9 --clock-ppm 60 --datatype cu8",
    ],
)
def test_the_receiver_finds_the_right_answers(tmp_path, settings):
    recording = generate(tmp_path / "a", f"{settings} --frames 4")
    answers = json.loads(recording.with_suffix(".json").read_text())
    flags = ["--symbol-rate", answers["symbol_rate"]] if answers["sps"] != 1 else []
    bbframes = recording.with_suffix(".bbframes").read_bytes()
    assert len(bbframes) == sum(answers["bbframe_bytes"]) > 0
    assert_same(decode(recording, "--bbframes", *flags), bbframes)
    assert_same(decode(recording, "--ts", *flags), recording.with_suffix(".ts").read_bytes())


def sequence(first_bits, taps, count):
    """A shift register's output, in which each bit is the sum of those `taps` before it."""
    bits = [int(bit) for bit in first_bits]
    while len(bits) < count:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits, np.uint8)


def unpack(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


@pytest.mark.parametrize(
    ("code", "matrix", "modulation"),
    [
        ("ar4ja-1/2-1024", "ar4ja_1_2_k1024", "bpsk"),
        ("ar4ja-4/5-1024", "ar4ja_4_5_k1024", "qpsk"),
        ("c2", "c2", "qpsk"),
    ],
)
def test_ccsds_frames_satisfy_someone_elses_matrix(tmp_path, code, matrix, modulation):
    settings = f"--ccsds {code} --modulation {modulation} --frames 3 --gap 50 --esn0 inf --truth"
    recording = generate(tmp_path / "a", f"{settings} --datatype cf32")
    symbols = np.fromfile(recording.with_suffix(".sigmf-data"), "<c8")
    symbols = symbols * np.exp(-1j * np.fromfile(recording.with_suffix(".phase"), "<f4"))
    bursts = symbols[:-250].reshape(3, -1)
    assert not bursts[:, :50].any()
    parts = bursts[:, 50:].real if modulation == "bpsk" else bursts[:, 50:].copy().view("<f4")
    marker = unpack(bytes.fromhex("1ACFFC1D" if code == "c2" else "034776C7272895B0"))
    markers, words = np.hsplit((parts < 0).astype(np.uint8), [len(marker)])
    assert (markers == marker).all()
    randomiser = sequence("11111111", (1, 3, 5, 8), words.shape[1])
    assert np.packbits(randomiser[:40]).tobytes().hex() == "ff480ec09a"
    words = words ^ randomiser
    information = unpack(recording.with_suffix(".bits").read_bytes()).reshape(3, -1)
    assert information.any()
    assert (words[:, : information.shape[1]] == information).all()

    lines = (SHARED / f"public/ccsds/{matrix}.alist").read_text().splitlines()
    n, m = map(int, lines[0].split())
    checks = np.zeros((m, n), np.uint8)
    for column, line in enumerate(lines[4 : 4 + n]):
        checks[[int(row) - 1 for row in line.split() if row != "0"], column] = 1
    if code == "c2":
        assert not words[:, -2:].any()
        words = np.pad(words[:, :-2], ((0, 0), (18, 0)))
    # AR4JA's punctured bits are eliminated, which leaves the checks on those that are sent.
    for column in range(words.shape[1], n):
        checks[checks[:, column] == 1] ^= checks[checks[:, column].argmax()].copy()
    assert checks.any(axis=1).sum() >= words.shape[1] - information.shape[1] - 18
    assert not (checks[:, : words.shape[1]] @ words.T % 2).any()


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("a --modcod qpsk-9/10-short", 2, "no short frame"),
        ("a --gold-code 262142", 2, "gold code"),
        ("a --sps 0.5", 2, "samples a symbol"),
        ("a --esn0 nan", 2, "Es/N0"),
        ("a --datatype rf32_le", 2, "real-valued"),
        ("a --ccsds c2 --modulation bpsk --gold-code 1", 2, "--gold-code is for DVB-S2"),
        ("a --ccsds c2 --modulation bpsk --rolloff 0", 2, "roll-off"),
        ("a --modulation bpsk", 2, "need --ccsds"),
        ("missing/a", 1, "missing/a.sigmf-meta"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, arguments, status, cause):
    command = [PHASERX, "generate", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert cause in done.stderr
    assert not list(tmp_path.iterdir())
