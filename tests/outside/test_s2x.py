"""`phaserx decode` on GNU Radio's DVB-S2X, as raw samples, told only the symbol rate."""

import json
import subprocess

import pytest
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, ROOT, SHARED, assert_same, decode, run

MODCODS = json.loads((SHARED / "tools/s2x_modes.json").read_text())
MODES = [modcod + pilots for modcod in MODCODS for pilots in ("", "-nopilots")]
MIXED = "256apsk-3/4,qpsk-1/2-short,dummy,128apsk-7/9-nopilots,8apsk-5/9-l,32apsk-9/10"
LOW_ROLLOFFS = [0.15, 0.1, 0.05]


def near_threshold(mode):
    facts = MODCODS[mode.removesuffix("-nopilots")]
    margin_db = 1.5 if facts["n_ldpc"] == 16200 else 1.0
    return f"--modcod {mode} --esn0 {facts['ideal_esn0_db'] + margin_db}"


SETTINGS = {
    **{mode: f"{near_threshold(mode)} --frames 2" for mode in MODES},
    **{r: f"{near_threshold('256apsk-3/4')} --frames 4 --rolloff {r}" for r in LOW_ROLLOFFS},
    "mixed": f"--modcod {MIXED} --esn0 21 --frames 2 --gold-code 77 --invert",
}


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s2x")
    names = {key: folder / str(number) for number, key in enumerate(SETTINGS)}
    arguments = []
    for seed, (key, name) in enumerate(names.items()):
        channel = f"--sps 2 --phase-noise 0.15 --offset {(seed % 7 - 3.5) * 0.013} --seed {seed}"
        arguments.append([str(name), *SETTINGS[key].split(), *channel.split()])
    command = [GNURADIO_PYTHON, ROOT / "tests/outside/gnuradio_recordings.py", SHARED / "tools"]
    subprocess.run(command, input=json.dumps(arguments), text=True, check=True, timeout=600)
    return {key: name.with_suffix(".sigmf-meta") for key, name in names.items()}


def assert_every_frame_decodes(recording, *flags):
    ours = decode(recording, "--bbframes", "--symbol-rate", "1M", *flags)
    assert_same(ours, recording.with_suffix(".bbframes").read_bytes())


@pytest.mark.parametrize("mode", MODES)
def test_mode_decodes_near_its_threshold(recordings, mode):
    assert_every_frame_decodes(recordings[mode])


def test_s2x_mixes_with_s2(recordings):
    assert_every_frame_decodes(recordings["mixed"], "--gold-code", 77)


@pytest.mark.parametrize("rolloff", LOW_ROLLOFFS)
def test_low_rolloff_is_found_and_read(recordings, rolloff):
    assert_every_frame_decodes(recordings[rolloff])
    lines = run(PHASERX, "decode", recordings[rolloff], "--symbol-rate", "1M", "--json").stdout
    frames = [line["result"] for line in map(json.loads, lines.splitlines()) if "result" in line]
    assert [frame["sync"]["rolloff"] for frame in frames] == pytest.approx([rolloff] * 4)
    # GNU Radio's first header says only that the roll-off is a low one.
    announced = [frame["dvbs2"]["bbheader"].get("rolloff") for frame in frames]
    assert announced == pytest.approx([None, rolloff, rolloff, rolloff])
