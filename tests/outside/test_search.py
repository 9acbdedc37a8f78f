"""Finding carriers in fresh GNU Radio recordings, with only the sample rate given.

`SEARCH_RECORDINGS=100 pytest tests/outside/test_search.py` tries more of the random ones.
"""

import json
import os
import random
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, SHARED, assert_same, decode, run

import phaserx
from phaserx import Config, Dvbs2

RATE = 2.4e6
RATE_FLAG = "--sample-rate", RATE
TRANSPONDER = SHARED / "field/transponder.cs8"
# The Es/N0 at which short frames decode: the standard's ideal for normal ones, and 0.5 dB.
THRESHOLDS = {
    "qpsk-1/4": -1.85,
    "qpsk-1/3": -0.74,
    "qpsk-1/2": 1.5,
    "qpsk-4/5": 5.18,
    "8psk-3/5": 6.0,
    "8psk-5/6": 9.85,
    "16apsk-3/4": 10.71,
    "32apsk-3/4": 13.23,
    "32apsk-8/9": 16.19,
}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """Makes a recording, through one generator for all: GNU Radio takes a second to load."""
    name = tmp_path_factory.mktemp("search") / "in"
    command = [GNURADIO_PYTHON, Path(__file__).with_name("carrier_recordings.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as generator:

        def make(carriers, seed=1, **rest):
            order = {"name": str(name), "seed": seed, "carriers": carriers, **rest}
            generator.stdin.write(json.dumps(order).encode() + b"\n")
            generator.stdin.flush()
            assert b"done\n" in iter(generator.stdout.readline, b"")
            answers = [name.with_suffix(f".{i}.bbframes") for i in range(len(carriers))]
            return name.with_suffix(".cs16"), [answer.read_bytes() for answer in answers]

        yield make


def carrier(modcod="qpsk-1/2-short", **changes):
    plain = {"frames": 4, "sps": 7.2, "offset": 0, "esn0": 6, "rolloff": 0.35, "skip": 500}
    return {"modcod": modcod, **plain, **changes}


def random_recording(seed):
    rng = random.Random(seed)
    name = rng.choice(sorted(THRESHOLDS))
    sps = 1.1 * (1000 / 1.1) ** rng.choice([0, 1, *(rng.random() ** 1.5 for _ in range(18))])
    rolloff = rng.choice([0.35, 0.35, 0.25, 0.2, 0.2, 0.15, 0.1, 0.05])
    size = "" if sps < 10 and rng.random() < 0.4 else "-short"
    pilots = rng.choice(["", "-nopilots"])
    settings = carrier(
        name + size + pilots,
        frames=2 if sps > 100 else rng.randint(3, 5),
        sps=sps,
        offset=rng.uniform(-1, 1) * max(0, 0.48 - (1 + rolloff) / 2 / sps),
        esn0=max(0, THRESHOLDS[name] + 1.5),
        rolloff=rolloff,
        skip=rng.randrange(2997) + 3,
        gold=0 if pilots else rng.choice([0, rng.randrange(262142)]),
    )
    return {"carriers": [settings], "seed": seed, "radio": 1.0 if sps < 2 else None}


def scan(recording, *flags):
    lines = run(PHASERX, "scan", recording, *(flags or RATE_FLAG), "--json").stdout.splitlines()
    return [json.loads(line) for line in lines]


def failure(*arguments):
    words = [str(word) for word in (PHASERX, "decode", *arguments)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=55, check=False)
    assert done.returncode != 0
    return done.stderr


# In 5028, a late sight of a very narrow carrier differs from the first.
@pytest.mark.parametrize("seed", [*range(int(os.environ.get("SEARCH_RECORDINGS", "8"))), 5028])
def test_random_recording(record, seed):
    order = random_recording(seed)
    print(order)
    recording, [answer] = record(**order)
    assert_same(decode(recording, "--bbframes", *RATE_FLAG), answer)


@pytest.mark.parametrize("sps", [1.3, 1.99999997, 2.4, 100])
def test_a_rate_that_is_off_is_refined(record, sps):
    recording, [answer] = record([carrier(sps=sps, frames=3)])
    for error in (1, 0.98, 0.997, 1.01, 1.02):
        rate = "--symbol-rate", RATE / sps * error
        assert_same(decode(recording, "--bbframes", *RATE_FLAG, *rate), answer)


def test_the_centre_wins_and_then_the_strongest_that_fits(record):
    carriers = [
        carrier(sps=20, esn0=4),
        carrier(sps=10, offset=0.3, esn0=12, frames=8),
        carrier(sps=8, offset=-0.2, esn0=8, frames=10),
    ]
    recording, answers = record(carriers)
    assert_same(decode(recording, "--bbframes", *RATE_FLAG), answers[0])
    assert_same(decode(recording, "--bbframes", *RATE_FLAG, "--symbol-rate", "300k"), answers[2])
    recording, answers = record([carrier("qpsk", sps=20, frames=33, esn0=20), *carriers[1:]])
    done = run(PHASERX, "decode", recording, *RATE_FLAG, "--bbframes", "-")
    assert_same(done.stdout, answers[1])
    assert b"at 720 kHz, 240000 baud" in done.stderr
    assert b"at -480 kHz" in done.stderr


@pytest.mark.parametrize("rolloff", [0.35, 0.1])
def test_a_carrier_is_measured_and_decoded_beside_one_20_db_stronger(record, rolloff):
    spacing = (1 + rolloff) / 10
    carriers = [
        carrier("qpsk", sps=10, offset=-0.2 - spacing, esn0=23, frames=50, rolloff=rolloff),
        carrier(sps=10, offset=-0.2, esn0=3, frames=6, rolloff=rolloff),
        carrier("8psk-3/4-short", sps=10, offset=spacing - 0.2, esn0=23, frames=9, rolloff=rolloff),
    ]
    recording, answers = record(carriers)
    found = scan(recording)
    assert [line.get("modcod", "qpsk") for line in found] == [c["modcod"] for c in carriers]
    for line, sent in zip(found, carriers, strict=True):
        assert line["symbol_rate_hz"] == pytest.approx(RATE / 10, rel=1e-3)
        assert line["offset_hz"] == pytest.approx(sent["offset"] * RATE, abs=RATE / 1000)
    assert found[1]["esn0_db"] == pytest.approx(3, abs=1)
    for rate in ([], ["--symbol-rate", "240k"]):
        for tune in ("-540k", "-420k"):
            assert_same(
                decode(recording, "--bbframes", *RATE_FLAG, "--tune", tune, *rate), answers[1]
            )


@pytest.mark.parametrize("radio", [None, 0.8])
def test_noise_gives_no_carrier(record, radio):
    recording, _ = record([], radio=radio, samples=1_500_000)
    assert scan(recording) == []
    assert "The spectrum shows no carrier" in failure(recording, *RATE_FLAG)


def test_a_signal_that_comes_late_and_another_after_it_lose_no_frame(record):
    carriers = [
        carrier(sps=4, offset=0.2, start=900_000, frames=12, esn0=3),
        carrier("8psk-3/5-short", sps=9.6, offset=-0.1, start=1_300_000, frames=9, esn0=8, gold=77),
    ]
    recording, answers = record(carriers)
    with recording.open("rb") as pipe:
        words = [
            PHASERX,
            "decode",
            "-",
            "--format",
            "ci16",
            "--sample-rate",
            "2.4M",
            "--bbframes",
            "-",
        ]
        done = subprocess.run(words, stdin=pipe, capture_output=True, timeout=55, check=True)
    assert_same(done.stdout, b"".join(answers))
    assert b"gold code 77" in done.stderr


def test_the_command_that_a_failure_suggests_works(record):
    recording, [answer] = record([carrier(offset=0.125, esn0=10)])
    message = failure(recording, *RATE_FLAG, "--symbol-rate", "1M")
    command = shlex.split(message.partition("Try: ")[2])
    assert_same(run(PHASERX, *command[1:], "--bbframes", "-").stdout, answer)
    assert "swapped" in failure(recording, "--sample-rate", "333k", "--symbol-rate", "2.4M")
    recording, _ = record([carrier("qpsk", offset=0.125, frames=50)])
    assert "DVB-S," in failure(recording, *RATE_FLAG)


@pytest.mark.parametrize("flags", [[], ["--sample-rate", "2M", "--symbol-rate", "1M"]])
def test_symbols_with_zeros_between_them(tmp_path, flags):
    capture = next((SHARED / "captures/first").glob("*.sigmf-meta"))
    datatype = json.loads(capture.read_text())["global"]["core:datatype"]
    pairs = np.fromfile(
        capture.with_suffix(".sigmf-data"), {"cf32_le": "V8", "ci16_le": "V4"}[datatype]
    )
    np.stack([pairs, np.zeros_like(pairs)], axis=1).tofile(tmp_path / "in")
    done = run(PHASERX, "decode", tmp_path / "in", "--format", datatype, *flags, "--bbframes", "-")
    assert_same(done.stdout, capture.with_suffix(".bbframes").read_bytes())
    assert b"a zero follows each symbol" in done.stderr


def test_a_transponder_is_scanned():
    listed = json.loads(TRANSPONDER.with_suffix(".json").read_text())
    for line, sent in zip(scan(TRANSPONDER, "--sample-rate", "9M"), listed, strict=True):
        rate = sent["symbol_rate_hz"]
        assert line["modcod"] == sent["modcod"]
        assert line["symbol_rate_hz"] == pytest.approx(rate, rel=1e-3)
        assert line["offset_hz"] == pytest.approx(sent["offset_hz"], abs=rate / 100)
        assert line["esn0_db"] == pytest.approx(sent["esn0_db"], abs=1)


@pytest.mark.parametrize("backend", [[], ["--spread"]])
def test_all_carriers_are_decoded_in_one_pass(tmp_path, backend):
    flags = "--sample-rate", "9M", "--all-carriers", "--bbframes", tmp_path / "out.bb", *backend
    run(PHASERX, "decode", TRANSPONDER, *flags)
    ours = sorted(file.read_bytes() for file in tmp_path.glob("out-?.bb"))
    answers = sorted(
        file.read_bytes() for file in TRANSPONDER.parent.glob("transponder-?.bbframes")
    )
    assert len(answers) == 4
    assert_same(b"".join(ours), b"".join(answers))


def test_the_python_client_scans_tunes_and_takes_all_carriers(server):
    samples = np.fromfile(TRANSPONDER, np.int8)
    answers = [file.read_bytes() for file in sorted(TRANSPONDER.parent.glob("transponder-?.*"))]
    with phaserx.Client(server.url) as client:
        carriers = client.scan(samples)
        assert [round(9 * c.offset_cycles_per_sample, 2) for c in carriers] == [-3.25, 1, 1.5, 3]

        frames = list(client.decode_chunks(samples, Config(tune=1.55 / 9)).results())
        assert b"".join(frame.data for frame in frames) == answers[2]
        assert frames[0].sync.samples_per_symbol == pytest.approx(27, rel=1e-3)
        assert frames[0].diagnostics.carrier_offset_cycles_per_symbol == pytest.approx(
            4.5, abs=0.01
        )

        stream = client.decode_chunks(samples, Config(Dvbs2(root_code=1), carriers="all"))
        frames = [frame for frame in stream.results() if frame.decoded]
        for found, answer in zip(stream.spectrum.carriers, answers, strict=True):
            own = [frame.data for frame in frames if frame.carrier == found.number]
            assert b"".join(own) == answer
            assert stream.carrier_summaries[found.number].decoded_frames == len(own)
