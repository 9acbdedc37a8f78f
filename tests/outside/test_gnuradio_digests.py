"""The digests that `cargo test` holds the transmitter to are still GNU Radio's."""

from dvbs2_recordings import GNURADIO_PYTHON, ROOT, run


def test_committed_digests_are_what_gnuradio_sends():
    fresh = run(GNURADIO_PYTHON, ROOT / "tests/outside/gnuradio_digests.py").stdout.decode()
    committed = (ROOT / "src/dvbs2/tests/gnuradio_digests.txt").read_text()
    assert fresh.splitlines() == committed.splitlines()
