"""What was written against the first release works with today's program."""

import os
import subprocess
import sys

from dvbs2_recordings import PHASERX, ROOT, run

RELEASE = "0ac39c3"


def test_the_released_python_client_passes_its_own_tests(tmp_path):
    released = tmp_path / "released"
    released.mkdir()
    archive = tmp_path / "released.tar"
    run("git", "-C", ROOT, "archive", "-o", archive, RELEASE, "clients/python", "tests/outside")
    run("tar", "-xf", archive, "-C", released)
    (tmp_path / "shared").symlink_to(ROOT.parent / "shared")

    variables = os.environ | {
        "PHASERX": str(PHASERX),
        "PYTHONPATH": str(released / "clients/python/src"),
    }
    where = [sys.executable, "-c", "import phaserx; print(phaserx.__file__)"]
    assert str(released) in subprocess.check_output(where, env=variables, text=True)
    files = "test_python_client.py", "test_python_connection.py"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    assert subprocess.run(command, cwd=released / "tests/outside", env=variables).returncode == 0
