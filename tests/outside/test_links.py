"""The links of docs/sensitivity.md, from GNU Radio's transmitter, a little above their figures."""

import json

import numpy as np
import pytest
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, SHARED, assert_same, decode, generate, run

import phaserx

EVERYTHING = (
    "--twta 5 --echo=-18,2.2,70 --tilt 2 --mask typical --symbol-rate 2e6 --iq 0.5,3"
    " --spur=-15,0.1 --offset 0.05"
)
# The mode, its faults, the Es/N0, and the summary's headings for what must be found.
LINKS = [
    ("qpsk-3/4", "--echo=-10,3.3,40", 4.9, "response"),
    ("8psk-3/4", "--echo=-6,7.6,200", 9.7, "response"),
    ("16apsk-3/4", "--echo=-15,2.4,100", 10.55, "response"),
    ("8psk-3/4", "--tilt 4 --group-delay 1", 8.25, "response"),
    ("32apsk-4/5", "--tilt 3 --group-delay 0.5", 13.8, "response"),
    ("16apsk-3/4", "--twta 3", 11.0, "amplifier"),
    ("32apsk-4/5", "--twta 6", 14.4, "amplifier"),
    ("32apsk-4/5", "--iq 2,10", 13.8, "I/Q"),
    ("qpsk-1/2", "--spur=5,0.2", 1.25, "spurs"),
    ("8psk-3/4", "--spur=-10,0.13", 8.15, "spurs"),
    ("qpsk-1/2", "--bursts 10,300,10000", 1.4, "erased"),
    ("8psk-3/4", "--bursts 15,100,5000", 8.5, "erased"),
    ("16apsk-3/4", "--agc 6,25000", 10.3, "level"),
    ("16apsk-3/4", EVERYTHING, 10.9, "response spurs I/Q amplifier"),
]


@pytest.mark.parametrize(("mode", "faults", "esn0", "headings"), LINKS)
def test_link(tmp_path, mode, faults, esn0, headings):
    name = tmp_path / "link"
    settings = f"--modcod {mode} {faults} --esn0 {esn0} --frames 3 --seed 77"
    run(GNURADIO_PYTHON, SHARED / "tools/link_capture.py", name, *settings.split())
    rate = json.loads(name.with_suffix(".json").read_text())["symbol_rate"]
    recording = name.with_suffix(".sigmf-meta")
    done = run(PHASERX, "decode", recording, "--symbol-rate", rate, "--bbframes", "-")
    assert_same(done.stdout, name.with_suffix(".bbframes").read_bytes())
    found = {line.split()[0] for line in done.stderr.decode().splitlines() if line.strip()}
    assert set(headings.split()) <= found


def test_an_amplified_frame_is_not_given_up_for_the_snr_of_its_plain_samples(tmp_path):
    name = tmp_path / "link"
    settings = "--modcod 32apsk-8/9-short-nopilots --twta 4 --esn0 18 --frames 60"
    run(GNURADIO_PYTHON, SHARED / "tools/link_capture.py", name, *settings.split())
    expected = name.with_suffix(".bbframes").read_bytes()
    assert_same(decode(name.with_suffix(".sigmf-meta"), "--bbframes"), expected)


@pytest.mark.parametrize(
    "faults",
    [
        # The first frame's Es/N0 reads under capacity, from the imbalance that is left.
        "--esn0 14 --iq 3,15 --sps 2 --frames 12",
        # The blind equaliser can run away on the fifth frame.
        "--esn0 14.5 --bursts 10,100,2000 --frames 8",
    ],
)
def test_a_misleading_estimate_loses_no_frame(tmp_path, faults):
    recording = generate(tmp_path / "link", f"--modcod 32apsk-4/5-short {faults}")
    assert_same(decode(recording, "--bbframes"), (tmp_path / "link.bbframes").read_bytes())


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    settings = "--modcod qpsk-1/2-short --frames 4 --esn0 9 --sps 2 --offset 0.1 --datatype cf32_le"
    faults = "--iq 2,10 --spur=-8,0.3 --echo=-12,5,0"
    return generate(tmp_path_factory.mktemp("faulty") / "faulty", f"{settings} {faults}")


def test_every_backend_finds_the_same(server, faulty):
    def links(*flags):
        done = run(PHASERX, "decode", faulty, "--symbol-rate", "1M", "--json", *flags)
        answers = map(json.loads, done.stdout.splitlines())
        return [a["result"]["diagnostics"].get("link") for a in answers if "result" in a]

    here = links()
    assert len(here) == 4
    assert here[-1]["iq_imbalance"]["skew_deg"] == pytest.approx(10, abs=2)
    assert links("--server", server.address) == here
    assert links("--server", server.address, "--spread") == here
    assert links("--no-correct", "all") == [None] * 4


def test_python_turns_a_correction_off(server, faulty):
    config = phaserx.Config(
        phaserx.Dvbs2(samples_per_symbol=2),
        detector=phaserx.Detector(disabled_corrections=["CORRECTION_EQUALISER"]),
    )
    samples = np.fromfile(faulty.with_suffix(".sigmf-data"), np.complex64)
    with phaserx.Client(server.address) as client:
        link = list(client.decode_chunks(samples, config).results())[-1].link
    assert not link.HasField("response")
    assert link.spurs[0].frequency_cycles_per_symbol == pytest.approx(0.3, abs=1e-3)
