"""QPSK without pilots under strong phase noise, from GNU Radio's transmitter."""

import pytest
from dvbs2_recordings import assert_same, decode, record_with_gnuradio


@pytest.mark.parametrize(
    "settings",
    [
        "--modcod qpsk-2/3-nopilots --phase-noise 3 --esn0 3.8 --offset 0.03",
        "--modcod qpsk-1/2-nopilots --phase-noise 2 --esn0 1.6 --offset -0.07",
    ],
)
def test_raw_frames_with_a_dozen_slips_decode_untold(tmp_path, settings):
    recording = record_with_gnuradio(tmp_path / "slips", f"{settings} --sps 2 --frames 5 --seed 31")
    expected = recording.with_suffix(".bbframes").read_bytes()
    assert_same(decode(recording, "--bbframes", "--symbol-rate", "1e6"), expected)
