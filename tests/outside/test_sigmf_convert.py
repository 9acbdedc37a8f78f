"""I/Q WAV files, after the official converter has made SigMF of them."""

import wave

import pytest
from dvbs2_recordings import assert_same, decode, generate
from sigmf.convert.wav import wav_to_sigmf


@pytest.mark.parametrize(("datatype", "width"), [("cu8", 1), ("ci16_le", 2)])
@pytest.mark.parametrize("form", ["pair", "archive", "in place"])
def test_a_converted_wav_decodes(tmp_path, datatype, width, form):
    settings = f"--modcod qpsk-1/2-short --frames 2 --sps 2 --datatype {datatype}"
    sent = generate(tmp_path / "sent", settings)
    with wave.open(str(tmp_path / "iq.wav"), "wb") as wav:
        wav.setparams((2, width, 2_000_000, 0, "NONE", ""))
        wav.writeframes(sent.with_suffix(".sigmf-data").read_bytes())
    converted = tmp_path / "converted"
    wav_to_sigmf(
        tmp_path / "iq.wav",
        converted,
        create_archive=form == "archive",
        create_ncd=form == "in place",
    )
    frames = decode(converted, "--bbframes", "--symbol-rate", "1M")
    assert_same(frames, sent.with_suffix(".bbframes").read_bytes())
