"""Inputs of the kinds that users bring, and a real radio's capture."""

import json

import pytest
from dvbs2_recordings import PHASERX, SHARED, assert_same, decode, run

FIELD = SHARED / "field"
CASES = json.loads((FIELD / "cases.json").read_text())
SDR_CAPTURE = SHARED / "public/sdr-capture/32apsk_2Msps_1Mbaud.cf32"
SDR_RATES = "--sample-rate", "2M", "--symbol-rate", "1M"


@pytest.mark.parametrize("arguments", CASES)
def test_field_case(arguments):
    case, (file, *flags) = CASES[arguments], arguments.split()
    expected = (FIELD / case["answer"]).read_bytes()
    assert_same(decode(FIELD / file, f"--{case['output']}", *flags), expected)


def test_a_real_capture_whose_dc_settles():
    expected = SDR_CAPTURE.with_suffix(".bbframes").read_bytes()
    assert_same(decode(SDR_CAPTURE, "--bbframes", *SDR_RATES), expected)


def test_a_transmitter_whose_crcs_are_all_wrong(tmp_path):
    marked = tmp_path / "marked.ts"
    summary = run(PHASERX, "decode", SDR_CAPTURE, *SDR_RATES, "--ts", marked).stderr
    assert b"--ignore-ts-crc" in summary
    flags = marked.read_bytes()[1::188]
    assert sum(flag >> 7 for flag in flags) > 0.9 * len(flags)
    unmarked = decode(SDR_CAPTURE, "--ts", *SDR_RATES, "--ignore-ts-crc")
    assert len(unmarked) == 188 * len(flags)
    bbframes = SDR_CAPTURE.with_suffix(".bbframes").read_bytes()
    size = len(bbframes) // 19
    sent = b"".join(bbframes[at + 10 : at + size] for at in range(0, len(bbframes), size))
    assert all(unmarked[at + 1 : at + 188] in sent for at in range(0, len(unmarked), 188))
