"""What the DVB-S2 tests share: making recordings, and decoding them."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
PHASERX = Path(os.environ.get("PHASERX", ROOT / "target/release/phaserx")).resolve()
# Debian installs GNU Radio for the system's Python only.
GNURADIO_PYTHON = "/usr/bin/python3"


def run(*command: object) -> subprocess.CompletedProcess[bytes]:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, timeout=55, check=False)
    assert done.returncode == 0, f"{' '.join(words)}\n{done.stderr.decode()}"
    return done


def record_with_gnuradio(name: Path, settings: str) -> Path:
    run(GNURADIO_PYTHON, SHARED / "tools/dvbs2_capture.py", name, *settings.split())
    return name.with_suffix(".sigmf-meta")


def generate(name: Path, settings: str) -> Path:
    run(PHASERX, "generate", name, *settings.split())
    return name.with_suffix(".sigmf-meta")


def decode(recording: Path, output: str, *flags: object) -> bytes:
    """What `phaserx decode` writes for one output flag, such as `--bbframes`."""
    return run(PHASERX, "decode", recording, *flags, output, "-").stdout


def assert_same(ours: bytes, expected: bytes) -> None:
    """Compare without having pytest print megabytes."""
    assert len(ours) == len(expected)
    differences = (at for at, (a, b) in enumerate(zip(ours, expected, strict=True)) if a != b)
    assert next(differences, None) is None
