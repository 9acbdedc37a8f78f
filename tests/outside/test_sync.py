"""Synchronisation, from fresh GNU Radio recordings to BBFRAMEs.

`SYNC_RECORDINGS=200 pytest tests/outside/test_sync.py` tries more of the random ones.
"""

import os
import random
from pathlib import Path

import numpy as np
import pytest
from dvbs2_recordings import assert_same, decode, record_with_gnuradio

# The standard's ideal Es/N0 in dB, and the most phase noise tried, in degrees a symbol.
MODCODS = {
    "qpsk-1/4": (-2.35, 0.3),
    "qpsk-1/2": (1.0, 1.0),
    "qpsk-4/5": (4.68, 1.0),
    "8psk-3/5": (5.5, 0.5),
    "8psk-5/6": (9.35, 0.5),
    "16apsk-3/4": (10.21, 0.5),
    "32apsk-3/4": (12.73, 0.5),
    "32apsk-8/9": (15.69, 0.5),
}
CORNERS = [
    "--modcod qpsk-1/4 --esn0 -2 --sps 2 --rolloff 0.2 --offset 0.25 --clock-ppm 100 --skip 30000",
    "--modcod qpsk-2/3 --esn0 5.5 --phase-noise 3 --sps 2.4 --offset -0.25 --datatype cu8 --invert",
    "--modcod 32apsk-8/9-short --esn0 17 --sps 64 --rolloff 0.25 --clock-ppm -100 --offset 0.25",
    "--modcod dummy,8psk-3/5-short-nopilots,dummy,dummy,qpsk-1/2 --esn0 8 --sps 5.99 --skip 3000",
]


def random_settings(seed: int) -> str:
    rng = random.Random(seed)

    def within(low: float, high: float) -> float:
        return rng.choice([low, high, rng.uniform(low, high), rng.uniform(low, high)])

    names = rng.sample(sorted(MODCODS), rng.choice([1, 1, 2]))
    sps = 2 * (32 if rng.random() < 0.15 else 3) ** within(0, 1)
    sizes = ["-short"] if sps > 8 else ["", "-short"]
    modes = [name + rng.choice(sizes) + rng.choice(["", "-nopilots"]) for name in names]
    margin_db = 2 if any("-short" in mode for mode in modes) else 1.2
    settings = {
        "modcod": ",".join(modes + ["dummy"] * rng.choice([0, 0, 1])),
        "frames": rng.randint(2, 4),
        "esn0": max(MODCODS[name][0] for name in names) + margin_db,
        "phase-noise": within(0, min(MODCODS[name][1] for name in names)),
        "sps": sps,
        "rolloff": rng.choice([0.35, 0.25, 0.2]),
        "offset": within(-0.25, 0.25),
        "clock-ppm": within(-100, 100),
        "skip": rng.choice([0, rng.randrange(3000)]),
        "gold-code": rng.choice([0, rng.randrange(262142)]),
        "datatype": rng.choice(["cu8", "ci8", "ci16_le", "cf32_le"]),
        "level": within(0.2, 1),
        "seed": seed,
    }
    flags = " ".join(f"--{name}={value}" for name, value in settings.items())
    return flags + rng.choice(["", " --invert"])


def assert_every_frame_decodes(recording: Path, *flags: str) -> None:
    ours = decode(recording, "--bbframes", "--symbol-rate", "1e6", *flags)
    assert_same(ours, recording.with_suffix(".bbframes").read_bytes())


@pytest.mark.parametrize("settings", CORNERS)
def test_corner(tmp_path, settings):
    assert_every_frame_decodes(record_with_gnuradio(tmp_path / "in", f"{settings} --frames 3"))


@pytest.mark.parametrize("seed", range(int(os.environ.get("SYNC_RECORDINGS", "4"))))
def test_random_recording(tmp_path, seed):
    settings = random_settings(seed)
    print(settings)
    gold_code = next(flag for flag in settings.split() if flag.startswith("--gold-code"))
    assert_every_frame_decodes(record_with_gnuradio(tmp_path / "in", settings), gold_code)


@pytest.mark.parametrize("sps", [1, 2.4])
def test_a_late_start_a_gap_and_a_dc_offset_lose_only_the_first_frame(tmp_path, sps):
    settings = f"--modcod qpsk-1/2-short --esn0 3.5 --offset 0.03 --sps {sps} --datatype cf32_le"
    recording = record_with_gnuradio(tmp_path / "in", settings)
    data, frame = recording.with_suffix(".sigmf-data"), round(8370 * sps)
    samples = np.fromfile(data, np.complex64) + np.complex64(0.4 - 0.2j)
    pieces = samples[frame // 3 : 4 * frame + 1000], samples[4 * frame + 3001 :]
    np.concatenate(pieces).tofile(data)

    sent = np.fromfile(recording.with_suffix(".bbframes"), np.uint8).reshape(8, -1)
    ours = decode(recording, "--bbframes", "--symbol-rate", "1e6")
    assert_same(ours, sent[1:].tobytes())


@pytest.mark.parametrize("sps", [1, 2.4])
def test_a_dc_offset_that_settles_wanders_and_steps_loses_nothing(tmp_path, sps):
    settings = f"--modcod 16apsk-3/4-short --esn0 12 --offset 0.01 --sps {sps} --datatype cf32_le"
    recording = record_with_gnuradio(tmp_path / "in", settings)
    data = recording.with_suffix(".sigmf-data")
    samples = np.fromfile(data, np.complex64)
    time = np.arange(len(samples)) / sps
    offset = 12j * np.exp(-time / 4000) + 0.5 * np.exp(1j * time / 2500) + 2 * (time > 19_000)
    (samples + samples.std() * offset).astype(np.complex64).tofile(data)
    assert_every_frame_decodes(recording)
