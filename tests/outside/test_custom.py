"""Raw samples of other waveforms than DVB-S2: a satellite's, and CCSDS from others' codewords."""

import re
import shlex

import numpy as np
import pytest
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, ROOT, SHARED, assert_same, decode, run

import phaserx

OFF_AIR = SHARED / "public/off-air"
# Es/N0 in BPSK, about a decibel above each code's threshold.
ESN0 = {
    "ar4ja-1/2-1024": -0.2,
    "ar4ja-1/2-4096": -0.7,
    "ar4ja-1/2-16384": -1,
    "ar4ja-2/3-1024": 1.9,
    "ar4ja-2/3-4096": 1.4,
    "ar4ja-2/3-16384": 1.1,
    "ar4ja-4/5-1024": 3.7,
    "ar4ja-4/5-4096": 3.1,
    "ar4ja-4/5-16384": 2.8,
    "c2": 4.2,
}


def record(name, code, modulation, settings):
    flags = "--code", code, "--modulation", modulation, *settings.split()
    run(GNURADIO_PYTHON, SHARED / "tools/ccsds_capture.py", name, *flags)
    return name.with_suffix(".sigmf-meta"), name.with_suffix(".bits").read_bytes()


def test_the_example_in_the_docs_receives_the_satellite(tmp_path, monkeypatch):
    page = (ROOT / "docs/custom.md").read_text()
    config, command = (re.search(f"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("json", "sh"))
    (tmp_path / "qo100.json").write_text(config)
    (tmp_path / "qo100_apsk32_8ksps.c64").symlink_to(OFF_AIR / "qo100_apsk32_8ksps.c64")
    monkeypatch.chdir(tmp_path)
    run(PHASERX, *shlex.split(command)[1:])
    bits = (tmp_path / "out").read_bytes()

    sent = np.fromfile(OFF_AIR / "qo100_apsk32_data.u8", np.uint8)
    frames = np.unpackbits(np.frombuffer(bits, np.uint8).reshape(-1, 950), axis=1)
    labels = frames[:, : 5 * len(sent)].reshape(len(frames), -1, 5) @ [16, 8, 4, 2, 1]
    print(f"{len(labels)} frames, {np.mean(labels != sent):.2%} symbol errors")
    assert len(labels) >= 100
    assert np.mean(labels != sent) <= 0.14

    run(PHASERX, *shlex.split(command)[1:], "--spread")
    assert_same((tmp_path / "out").read_bytes(), bits)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize("code", ESN0)
def test_every_ccsds_code_decodes(tmp_path, code, modulation):
    esn0 = ESN0[code] + 3 * (modulation == "qpsk")
    settings = f"--frames 5 --esn0 {esn0} --phase-noise 1 --offset 0.04"
    recording, sent = record(tmp_path / "a", code, modulation, settings)
    flags = "--symbol-rate", "100k", "--ccsds", code, "--modulation", modulation
    assert_same(decode(recording, "--bits", *flags), sent)


@pytest.mark.parametrize("flags", ["", "--tune -200k --symbol-rate 100k", "--spread"])
def test_a_mirrored_ccsds_carrier_is_found_anywhere(tmp_path, flags):
    settings = "--frames 30 --esn0 6 --phase-noise 1 --sps 8 --offset 2 --invert"
    recording, sent = record(tmp_path / "a", "ar4ja-2/3-1024", "qpsk", settings)
    link = "--ccsds", "ar4ja-2/3-1024", "--modulation", "qpsk"
    assert_same(decode(recording, "--bits", *link, *flags.split()), sent)


@pytest.mark.parametrize(("sps", "offset"), [(4, 1.1), (4, -0.9), (8, -1.15)])
def test_the_skirt_of_a_carrier_one_symbol_rate_away_is_not_taken_for_it(tmp_path, sps, offset):
    settings = f"--frames 30 --esn0 20 --sps {sps} --offset={offset}"
    recording, sent = record(tmp_path / "a", "ar4ja-1/2-1024", "bpsk", settings)
    flags = "--symbol-rate", "100k", "--ccsds", "ar4ja-1/2-1024", "--modulation", "bpsk"
    assert_same(decode(recording, "--bits", *flags), sent)


def test_python_receives_ccsds_chunks(server, tmp_path):
    recording, sent = record(tmp_path / "a", "c2", "qpsk", "--frames 4 --esn0 8 --offset 0.1")
    samples = np.fromfile(recording.with_suffix(".sigmf-data"), "<i2").reshape(-1, 2)
    config = phaserx.Config(phaserx.Ccsds("c2", "qpsk", samples_per_symbol=2.5))
    with phaserx.Client(server.url) as client:
        frames = list(client.decode_chunks(samples, config).results())
    assert_same(np.packbits([frame.bits for frame in frames]).tobytes(), sent)


def test_python_finds_its_own_frames_in_chunks(server):
    rng = np.random.default_rng(1)
    pilots = phaserx.PilotPattern(preamble=40, values=1j ** rng.integers(4, size=40))
    scrambler = phaserx.Scrambler(polynomial=0x1A9, first_bits=0xFF)
    coding = {"crc": "crc-24", "shortened_bits": 976, "scrambler": scrambler}
    config = phaserx.Config(phaserx.Custom("qpsk", code="regular-4000", pilots=pilots, **coding))
    sent = rng.integers(2, size=(3, 1000))
    with phaserx.Client(server.url) as client:
        bursts = [np.r_[np.zeros(777), client.encode(bits, config).symbols] for bits in sent]
        samples = np.concatenate(bursts)
        samples += 0.4 * rng.standard_normal(2 * len(samples)).view(complex)
        frames = list(client.decode_chunks(samples, config).results())
        assert np.array_equal([frame.bits for frame in frames], sent)

        unmarked = phaserx.Config(phaserx.Custom("qpsk", code="regular-4000"))
        with pytest.raises(phaserx.ConfigError, match="no known symbols"):
            list(client.decode_chunks(samples, unmarked))
