"""The Python package as it is installed, and on the Python that has GNU Radio."""

import os
import subprocess
import sys
from importlib import metadata, resources

import tomllib
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, ROOT, run


def test_the_package_is_typed_and_has_the_servers_version():
    assert resources.files("phaserx").joinpath("py.typed").is_file()
    assert run(PHASERX, "--version").stdout.decode().split()[1] == metadata.version("phaserx")


def test_the_package_with_the_binary_needs_what_the_client_alone_does():
    files = ROOT / "pyproject.toml", ROOT / "clients/python/pyproject.toml"
    whole, alone = (tomllib.loads(file.read_text())["project"] for file in files)
    for key in "name", "license", "requires-python", "dependencies":
        assert whole[key] == alone[key]


def test_the_example_plots_a_phase_that_follows_the_true_one(server, tmp_path):
    example, plot = ROOT / "clients/python/examples/plot_phase.py", tmp_path / "phase.png"
    *_, degrees, _ = run(sys.executable, example, server.url, plot).stdout.split()
    assert float(degrees) < 6
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_client_and_the_gnuradio_block_on_debians_python(tmp_path):
    """Its grpcio, protobuf and NumPy are the oldest that the package claims."""
    files = "test_python_client.py", "test_python_connection.py", "gnuradio_block_checks.py"
    command = [GNURADIO_PYTHON, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files]
    variables = {
        "PHASERX": str(PHASERX),
        "PYTHONPATH": f"{ROOT}/clients/python/src:{ROOT}/clients/gnuradio",
        "GRC_BLOCKS_PATH": f"{ROOT}/clients/gnuradio",
        # GNU Radio keeps settings and caches there.
        "HOME": str(tmp_path),
    }
    done = subprocess.run(command, cwd=ROOT / "tests/outside", env=os.environ | variables)
    assert done.returncode == 0
