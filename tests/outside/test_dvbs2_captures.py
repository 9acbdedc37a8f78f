"""`phaserx decode` on other people's transmitters: GNU Radio's, and a MATLAB model."""

import json
from pathlib import Path

import numpy as np
import pytest
from dvbs2_recordings import PHASERX, SHARED, assert_same, decode, record_with_gnuradio, run

CAPTURES = SHARED / "captures"
FOLDERS = {"first": 1, "modcods": 52, "hard": 11, "speed": 1, "raw": 4}
RECORDINGS = [meta for name in FOLDERS for meta in sorted(CAPTURES.glob(f"{name}/*.sigmf-meta"))]


def assert_every_frame_decodes(recording: Path) -> None:
    """The receiver is told only what it cannot find: the gold code and the symbol rate."""
    settings = json.loads(recording.with_suffix(".json").read_text())
    flags = ["--gold-code", settings["gold_code"]] if settings["gold_code"] else []
    flags += ["--symbol-rate", "1e6"] if settings["sps"] != 1 else []
    expected = recording.with_suffix(".bbframes").read_bytes()
    assert_same(decode(recording, "--bbframes", *flags), expected)


def test_no_shared_recording_is_missing():
    for folder, count in FOLDERS.items():
        assert sum(meta.parent.name == folder for meta in RECORDINGS) >= count, folder


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_shared_recording(recording):
    assert_every_frame_decodes(recording)


@pytest.mark.parametrize(
    "settings",
    [
        "--modcod qpsk-2/5-nopilots --esn0 1.2 --phase-noise 0.5 --offset -0.0018",
        "--modcod 8psk-2/3-short --esn0 8.5 --phase-noise 1 --offset 0.002 --level 0.02",
        "--modcod 16apsk-5/6-nopilots --esn0 13.5 --phase-noise 0.7 --offset 0.0011",
        "--modcod 32apsk-8/9-short --esn0 60 --datatype cf32_le --level 3e4 --gold-code 262141",
        "--modcod 32apsk-3/4,dummy,dummy,qpsk-1/4-short-nopilots,8psk-9/10 --esn0 14.5",
        "--modcod qpsk-3/4 --esn0 5.5 --sps 2.2 --rolloff 0.2 --offset -0.24 --clock-ppm -100",
        "--modcod 16apsk-2/3-short --esn0 11 --sps 13.7 --offset 0.1 --skip 2500 --invert",
    ],
)
def test_fresh_recording(tmp_path, settings):
    recording = record_with_gnuradio(tmp_path / "fresh", f"{settings} --frames 3 --seed 4242")
    assert_every_frame_decodes(recording)


@pytest.mark.parametrize("modcod", ["qpsk-1/2", "qpsk-1/4-short", "32apsk-9/10"])
def test_transport_stream_equals_what_went_in(tmp_path, modcod):
    recording = record_with_gnuradio(tmp_path / "ts", f"--modcod {modcod} --esn0 19 --seed 77")
    frames = json.loads(recording.with_suffix(".json").read_text())["bbframe_bytes"]
    whole_packets = sum(length - 10 for length in frames) // 188

    # The packets that the tool sends for this seed.
    sent = np.random.default_rng(77).integers(0, 256, (whole_packets, 188), dtype=np.uint8)
    for index, packet in enumerate(sent):
        packet[:8] = (0x47, 0x01, 0x00, 0x10 | index % 16, *index.to_bytes(4, "big"))
    assert_same(decode(recording, "--ts"), sent.tobytes())


@pytest.mark.parametrize("level", [1e-9, 1e-3, 1, 32767, 1e9])
def test_phase_and_precision_at_any_level(tmp_path, level):
    first = CAPTURES / "first/qpsk-1_2"
    recording, bbframes, phase, precision = (tmp_path / n for n in ("in.cf32", "b", "p", "z"))
    parts = np.fromfile(first.with_suffix(".sigmf-data"), "<i2") / 8192
    (parts * level).astype("<f4").tofile(recording)
    outputs = "--bbframes", bbframes, "--phase", phase, "--precision", precision
    run(PHASERX, "decode", recording, "--detector", "ep-mod", "--phase-noise", 1, *outputs)

    assert_same(bbframes.read_bytes(), first.with_suffix(".bbframes").read_bytes())
    truth = np.fromfile(first.with_suffix(".phase"), "<f4")[: 8 * 33282]
    error = np.angle(np.exp(1j * (np.fromfile(phase, "<f4") - truth)))
    assert np.degrees(np.sqrt(np.mean(error**2))) <= 4.5
    assert 0.8 <= np.mean(error**2 * np.fromfile(precision, "<f4")) <= 1.25


def matlab_words(name: str) -> list[int]:
    text = (SHARED / f"public/dvbs2/matlab_{name}.txt").read_text()
    return [int(word, 16) for word in text.split()]


def energy_dispersal(bbframe: bytes) -> bytes:
    register = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0][::-1]
    for at in range(8 * len(bbframe)):
        register.append(register[at] ^ register[at + 1])
    return (np.frombuffer(bbframe, np.uint8) ^ np.packbits(register[15:])).tobytes()


def test_matlab_16apsk_frame_with_a_unit_outer_ring(tmp_path):
    stages = [matlab_words(f"short_16apsk_2_3_{s}_GS_output") for s in ("plheader", "plscrambling")]
    np.array(stages[0] + stages[1], ">u4").view(">i2").astype("<i2").tofile(tmp_path / "in.ci16")
    scrambled = bytes(matlab_words("short_16apsk_2_3_bbscrambler_GS_output"))
    assert_same(decode(tmp_path / "in.ci16", "--bbframes"), energy_dispersal(scrambled))


def test_matlab_qpsk_frame_with_nothing_after_it(tmp_path):
    np.array(matlab_words("qpsk_normal_1_2_plframe_hex"), "<u4").tofile(tmp_path / "in.ci16")
    bbframe = decode(tmp_path / "in.ci16", "--bbframes")
    assert len(bbframe) == 32208 // 8

    # Scrambled by quarter turns, the first data symbols must be the ones that these bits give.
    bits = 1 - 2.0 * np.unpackbits(np.frombuffer(energy_dispersal(bbframe), np.uint8))
    parts = np.sign(np.fromfile(tmp_path / "in.ci16", "<i2")[180 : 180 + len(bits)])
    turns = (parts[::2] + 1j * parts[1::2]) / (bits[::2] + 1j * bits[1::2])
    assert np.allclose(turns, 1j ** gold_sequence(len(turns)))


def gold_sequence(length: int) -> np.ndarray:
    """The quarter turns of gold code 0 (EN 302 307-1, clause 5.5.4)."""
    x, y = [1] + [0] * 17, [1] * 18
    for i in range(131072 + length):
        x.append(x[i + 7] ^ x[i])
        y.append(y[i + 10] ^ y[i + 7] ^ y[i + 5] ^ y[i])
    z = np.array(x) ^ np.array(y)
    return 2 * z[131072 : 131072 + length] + z[:length]
