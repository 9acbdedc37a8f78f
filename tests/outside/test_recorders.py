"""Recordings as other programs write them, and what `decode` says of their samples."""

import gzip
import json
import lzma
import subprocess

import numpy as np
import pytest
import sigmf
from dvbs2_recordings import GNURADIO_PYTHON, PHASERX, SHARED, assert_same, decode, generate, run

FIELD = SHARED / "field"
ANSWER = (FIELD / "recorders.bbframes").read_bytes()
CU8 = gzip.decompress((FIELD / "packed.cu8.gz").read_bytes())
SYMBOL_RATE = "--symbol-rate", "1M"
RATES = "--sample-rate", "2.4M", *SYMBOL_RATE

META_SINK = """
import sys, pmt
from gnuradio import blocks, gr
extras = pmt.dict_add(pmt.make_dict(), pmt.intern("site"), pmt.intern("roof"))
sink = blocks.file_meta_sink(
    8, sys.argv[2], 2.4e6, 1, blocks.GR_FILE_FLOAT, True, 5000, extras, sys.argv[3] == "True"
)
flowgraph = gr.top_block()
flowgraph.connect(blocks.file_source(8, sys.argv[1]), sink)
flowgraph.run()
sink.close()
"""


@pytest.mark.parametrize("detached", [False, True])
def test_gnuradio_meta_files(tmp_path, detached):
    samples = next(FIELD.glob("gqrx_*.raw"))
    run(GNURADIO_PYTHON, "-c", META_SINK, samples, tmp_path / "a.dat", detached)
    for flags in [[], ["--format", "gr-meta"]]:
        done = run(PHASERX, "decode", tmp_path / "a.dat", "--bbframes", "-", *SYMBOL_RATE, *flags)
        assert_same(done.stdout, ANSWER)
        assert b"warning" not in done.stderr
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[:-20_000])
    assert b"but they end after" in run(PHASERX, "decode", tmp_path / "a.dat", *SYMBOL_RATE).stderr


@pytest.mark.parametrize("compression", ["gz", "xz", "zip"])
def test_archives_of_the_sigmf_library(tmp_path, compression):
    recording = sigmf.fromfile(FIELD / "dvbs2-rec.sigmf-meta")
    recording.archive(tmp_path / f"a.sigmf.{compression}", compression=compression)
    for name in [f"a.sigmf.{compression}", "a"]:
        assert_same(decode(tmp_path / name, "--bbframes"), ANSWER)


def test_numpy_arrays(tmp_path):
    samples = np.load(FIELD / "numpy.npy")
    pairs = samples.view(np.float32).reshape(-1, 2)
    for array in [samples.astype(">c16"), (pairs * 4000).astype(np.int16), pairs.T]:
        np.save(tmp_path / "a.npy", array)
        assert_same(decode(tmp_path / "a.npy", "--bbframes", *RATES), ANSWER)


@pytest.mark.parametrize("name", ["sdrangel.sdriq", "satdump.ziq", "gnuradio-meta.cfile"])
def test_a_container_on_a_pipe_needs_no_format(name):
    command = [PHASERX, "decode", "-", *SYMBOL_RATE, "--bbframes", "-"]
    packed = lzma.compress((FIELD / name).read_bytes(), preset=0)
    assert_same(subprocess.run(command, input=packed, capture_output=True).stdout, ANSWER)


def test_an_unstated_format_is_found_and_a_wrong_one_is_named(tmp_path):
    (tmp_path / "a.iq").write_bytes(CU8)
    done = run(PHASERX, "decode", tmp_path / "a.iq", *RATES, "--bbframes", "-")
    assert_same(done.stdout, ANSWER)
    assert done.stderr.count(b"the bytes look like cu8") == 1
    command = [PHASERX, "decode", tmp_path / "a.iq", *RATES, "--format=ci8", "--effort=quick"]
    first_line = subprocess.run(command, capture_output=True).stderr.splitlines()[0]
    assert first_line.endswith(b"try --format cu8")


def test_clipping_is_told(tmp_path):
    values = np.frombuffer(CU8, np.uint8) - 127.5
    for gain, is_clipped in [(1, False), (4, True)]:
        (gain * values + 127.5).round().clip(0, 255).astype(np.uint8).tofile(tmp_path / "a.u8")
        told = run(PHASERX, "decode", tmp_path / "a.u8", *RATES).stderr
        assert (b"are clipped" in told) == is_clipped


def test_sigmf_states_the_signal_unless_flags_do(tmp_path):
    meta = generate(tmp_path / "a", "--modcod qpsk-1/2-short --frames 3 --sps 2 --gold-code 77")
    answer, document = (tmp_path / "a.bbframes").read_bytes(), json.loads(meta.read_text())
    symbol_rate = document["global"]["core:sample_rate"] / 2

    def summary(stated_rate, stated_code, *flags):
        document["global"] |= {"dvbs2:symbol_rate": stated_rate, "dvbs2:gold_code": stated_code}
        meta.write_text(json.dumps(document))
        done = run(PHASERX, "decode", meta, "--bbframes", "-", *flags)
        assert_same(done.stdout, answer)
        return [line for line in done.stderr.splitlines() if not line.startswith(b"speed")]

    # Anything that had to be searched for would be reported.
    given = summary(symbol_rate / 3, 5, "--symbol-rate", symbol_rate, "--gold-code", 77)
    assert summary(symbol_rate, 77) == given
