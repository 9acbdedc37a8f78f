"""Files that lost samples silently, raised false alarms, or took all the memory."""

import gzip
import io
import json
import re
import resource
import subprocess
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from dvbs2_recordings import PHASERX, SHARED, assert_same, generate, run

import phaserx

REPORTS = SHARED / "reports"
FILES = ["odd-byte", "many-chunks", "appended", "padded", "skippable"]
REAL_FILES = ["real-audio", "real-if", "real-soft"]
CASES = {
    arguments.split()[1].partition(".")[0]: (arguments.split()[1:], case)
    for arguments, case in json.loads((REPORTS / "cases.json").read_text()).items()
    if case["group"] == "faults"
}
GLOBAL = '"core:datatype": "cu8"'


@pytest.mark.parametrize("name", FILES + REAL_FILES)
def test_reported_file(name):
    (file, *flags), case = CASES[name]
    done = run(PHASERX, "decode", REPORTS / file, *flags, f"--{case['output']}", "-")
    assert_same(done.stdout, (REPORTS / case["answer"]).read_bytes())
    assert not re.search(case.get("never", "damaged"), done.stderr.decode())
    assert done.stderr.count(b"warning") == (name == "odd-byte")


@pytest.mark.parametrize("spare_bytes", [b"", b"\x80"])
def test_a_pipe_that_starts_on_q_is_mended_whatever_its_length(spare_bytes):
    command = [PHASERX, "decode", "-", "--format=cu8", "--sample-rate=2.4M", "--bbframes", "-"]
    samples = (REPORTS / "odd-byte.cu8").read_bytes() + spare_bytes
    done = subprocess.run([*command, "--no-live"], input=samples, capture_output=True, check=True)
    assert_same(done.stdout, (REPORTS / "odd-byte.bbframes").read_bytes())
    assert b"starts on a Q value" in done.stderr


def test_every_chunk_of_a_kiwisdr_recording_is_read():
    (recording,) = (SHARED / "public/kiwisdr").glob("*.wav")
    done = subprocess.run([PHASERX, "decode", recording, "--json"], capture_output=True)
    summary = json.loads(done.stdout.splitlines()[-1])["summary"]
    assert summary["sync"]["samples"] == 693 * 512
    assert b"warning" not in done.stderr


@pytest.mark.parametrize(("name", "dtype"), [("rf32", "<f4"), ("ri16", "<i2"), ("ri8", "i1")])
def test_real_samples_reach_a_server_as_complex_ones_do(tmp_path, server, name, dtype):
    config = phaserx.Config(phaserx.Custom("bpsk", code="regular-4000"))
    bits = np.random.default_rng(1).integers(0, 2, 2000)
    with phaserx.Client(server.url) as client:
        soft = 40 * client.encode(bits, config).symbols.real
        soft += np.random.default_rng(2).normal(0, 15, len(soft))
        real, as_complex = (client.decode_frame(soft.astype(t), config) for t in [float, complex])
    assert real.decoded
    assert real.message.bits == as_complex.message.bits
    assert real.message.diagnostics == as_complex.message.diagnostics

    soft.round().astype(dtype).tofile(tmp_path / f"a.{name}")
    custom = {"modulation": {"name": "bpsk"}, "code": {"name": "regular-4000"}}
    (tmp_path / "a.json").write_text(json.dumps({"custom": custom}))
    for backend in [[], ["--server", server.url]]:
        flags = "--config", tmp_path / "a.json", "--bits", "-", *backend
        assert run(PHASERX, "decode", tmp_path / f"a.{name}", *flags).stdout == real.message.bits


def test_an_npz_file_is_refused_by_name(tmp_path):
    np.savez(tmp_path / "a.npz", samples=np.ones(9999, np.complex64))
    assert ".npz is not read" in refusal(tmp_path / "a.npz")


def refusal(path):
    """What `decode` says of a file, in 256 MiB."""

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (256 << 20, 256 << 20))

    done = subprocess.run([PHASERX, "decode", path], capture_output=True, preexec_fn=cap)
    assert done.returncode == 1, done.stderr
    return done.stderr.decode()


@pytest.mark.parametrize(
    ("start", "item", "end", "cause"),
    [
        ('}, "captures": [', "{},", "{}]}", "more captures than"),
        ('}, "captures": [', '{"a":NaN},', "{}]}", "more captures than"),
        (', "core:extensions": [', "{},", "{}]}}", "core:extensions is larger"),
        (', "core:offset": [', "NaN,", "1]}}", "core:offset is larger"),
        (', "core:description": "', "\\n", '"}}', "string longer"),
        (', "core:description": ', "[", "", "not valid SigMF metadata"),
    ],
)
def test_a_metadata_bomb_is_refused_by_name(tmp_path, start, item, end, cause):
    text = f'{{"global": {{{GLOBAL}{start}{item * (60_000_000 // len(item))}{end}'.encode()
    with tarfile.open(tmp_path / "a.sigmf.gz", "w:gz", compresslevel=1) as archive:
        member = tarfile.TarInfo("a.sigmf-meta")
        member.size = len(text)
        archive.addfile(member, io.BytesIO(text))
    said = refusal(tmp_path / "a.sigmf.gz")
    assert cause in said
    assert said.count("is read through once") == 1


def test_endless_folders_are_refused_by_name(tmp_path):
    folder = tarfile.TarInfo("a")
    folder.type = tarfile.DIRTYPE
    (tmp_path / "a.sigmf.gz").write_bytes(gzip.compress(folder.tobuf() * 10_000) * 500)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for number in range(70_000):
            archive.mkdir(str(number))
    for name in ["a.sigmf.gz", "a.zip"]:
        assert "over 1000 files and folders" in refusal(tmp_path / name)


def test_a_sigmf_archive_whose_samples_were_changed_is_told(tmp_path):
    meta = generate(tmp_path / "a", "--modcod qpsk-1/2-short --frames 3")
    recording = sigmf.fromfile(meta)
    recording.calculate_hash()
    recording.archive(tmp_path / "b.sigmf")
    assert b"warning" not in run(PHASERX, "decode", tmp_path / "b.sigmf").stderr
    archive = bytearray((tmp_path / "b.sigmf").read_bytes())
    archive[len(archive) // 2] ^= 1
    (tmp_path / "b.sigmf").write_bytes(archive)
    assert b"core:sha512" in run(PHASERX, "decode", tmp_path / "b.sigmf").stderr


def test_a_second_archive_after_the_first_gets_a_warning(tmp_path):
    recording = generate(tmp_path / "in", "--modcod qpsk-1/2-short --frames 2")
    with tarfile.open(tmp_path / "one.sigmf", "w") as archive:
        for file in (recording, recording.with_suffix(".sigmf-data")):
            archive.add(file, file.name)
    (tmp_path / "two.sigmf").write_bytes(2 * (tmp_path / "one.sigmf").read_bytes())
    assert b"warning" not in run(PHASERX, "decode", tmp_path / "one.sigmf").stderr
    assert b"is not read" in run(PHASERX, "decode", tmp_path / "two.sigmf").stderr
