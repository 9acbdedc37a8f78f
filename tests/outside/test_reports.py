"""Recordings of carriers that are hard to find or to follow, and random everyday scenes.

`SCENES=0:1000 pytest tests/outside/test_reports.py --timeout 0` draws more scenes.
"""

import json
import os
import re
import subprocess

import pytest
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, SHARED, assert_same, run

REPORTS = SHARED / "reports"
CASES = {
    arguments: case
    for arguments, case in json.loads((REPORTS / "cases.json").read_text()).items()
    if case["group"] == "carriers" or re.search("short-drops|reserved", arguments)
}


@pytest.mark.parametrize("backend", ["local", "server", "spread"])
@pytest.mark.parametrize("arguments", [words for words in CASES if words.startswith("decode")])
def test_every_frame_comes_out(server, arguments, backend):
    case, (_, file, *flags) = CASES[arguments], arguments.split()
    flags += {"local": [], "server": ["--server", server.url], "spread": ["--spread"]}[backend]
    done = run(PHASERX, "decode", REPORTS / file, *flags, f"--{case['output']}", "-")
    assert_same(done.stdout, (REPORTS / case["answer"]).read_bytes())
    assert not re.search(case.get("never", "look like noise"), done.stderr.decode())


@pytest.mark.parametrize("arguments", [words for words in CASES if words.startswith("scan")])
def test_an_idle_carrier_is_listed_once(arguments):
    _, file, *flags = arguments.split()
    lines = run(PHASERX, "scan", REPORTS / file, *flags, "--json").stdout.splitlines()
    assert ["modcod" in json.loads(line) for line in lines] == [True] * CASES[arguments]["carriers"]


def test_random_scenes():
    seeds = os.environ.get("SCENES", "0:24")
    command = [GNURADIO_PYTHON, SHARED / "tools/scenes.py", PHASERX, "--seeds", seeds]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    passed, counted = map(int, re.findall(r"(\d+) of (\d+) scenes", done.stdout)[0])
    assert counted > 0
    assert passed >= 0.995 * counted, done.stdout
