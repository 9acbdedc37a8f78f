"""Every search scenario for every kind of waveform, from a file, a pipe and a server."""

import json
import subprocess
from dataclasses import dataclass, replace

import numpy as np
import pytest
from dvbs2_recordings import PHASERX, assert_same, generate, run
from servers import wait_until

RATE = 1e6
INPUT_FLAGS = "--format", "cf32", "--sample-rate", RATE
BURST_FORMAT = {
    "modulation": {"name": "qpsk"},
    "code": {"name": "ar4ja-1/2-1024"},
    "crc": {"name": "crc-16"},
    "scrambler": {"polynomial": 425, "first_bits": 255},
    "pilot_pattern": {
        "preamble_symbols": 64,
        "values": np.random.default_rng(1).choice([-(0.5**0.5), 0.5**0.5], 128).tolist(),
    },
}


@dataclass(frozen=True)
class Waveform:
    generate_flags: str
    decode_flags: str
    output: str  # both the flag of `decode` and the suffix of the answer
    frame_symbols: int  # with the gap before a burst


CCSDS = "--ccsds ar4ja-1/2-4096 --modulation qpsk"
WAVEFORMS = {
    "dvbs2": Waveform("--modcod qpsk-1/2-short", "", "bbframes", 8370),
    "ccsds": Waveform(CCSDS, CCSDS, "bits", 4128),
    "bursts": Waveform(
        "--config burst.json --gap 3000", "--config burst.json --find-frames", "bits", 4088
    ),
}
DVBS2 = WAVEFORMS["dvbs2"]
each_waveform = pytest.mark.parametrize("waveform", WAVEFORMS.values(), ids=WAVEFORMS)


@dataclass(frozen=True)
class Carrier:
    """Frequencies are in cycles a sample."""

    centre: float = 0.21
    sps: float = 5
    esn0: float = 8
    symbols: int = 34_000  # rounded down to whole frames
    start: int = 0  # in samples
    sweep: float = 0  # from the first sample to the last
    zeros: int = 0  # after each symbol, if `sps` is 1
    fades: bool = False  # for the middle third of its frames
    mirrored: bool = False
    is_wanted: bool = True


@dataclass(frozen=True)
class Scenario:
    carriers: list[Carrier]
    flags: str = ""
    beacon: float = 0  # the amplitude of a tone at 0 Hz, in noise of unit power


SCENARIOS = {
    "off-centre": Scenario([Carrier()]),
    "mirrored": Scenario([Carrier(mirrored=True)]),
    "rate-1%-high": Scenario([Carrier(centre=0, symbols=110_000)], "--symbol-rate 202k"),
    "rate-1%-low-off-centre": Scenario([Carrier()], "--symbol-rate 198k"),
    "tuned-beside-a-stronger": Scenario(
        [Carrier(-0.2, sps=8), Carrier(0, sps=8, esn0=20, is_wanted=False)], "--tune=-190k"
    ),
    "touching": Scenario(
        [Carrier(0.1, sps=8), Carrier(0.265, sps=6, symbols=46_000, is_wanted=False)], "--tune 100k"
    ),
    "a-weaker-one-comes-later": Scenario(
        [Carrier(0, symbols=80_000), Carrier(0.3, esn0=6, start=200_000, is_wanted=False)]
    ),
    "a-faster-one-follows": Scenario(
        [Carrier(sps=12, symbols=26_000), Carrier(-0.2, sps=3, start=340_000)]
    ),
    "late": Scenario([Carrier(start=2_500_000)]),
    "fades": Scenario([Carrier(symbols=80_000, fades=True)]),
    "hops": Scenario([Carrier(), Carrier(-0.27, start=250_000)]),
    "sweeps": Scenario([Carrier(-0.3, symbols=480_000, sweep=0.6)]),
    "beacon": Scenario([Carrier()], beacon=5),
    "1-zero": Scenario([Carrier(0, sps=1, zeros=1)]),
    "3-zeros": Scenario([Carrier(0, sps=1, zeros=3)]),
    "40-db": Scenario([Carrier(esn0=40, start=50_000)]),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test runs in its own folder, which has the bursts' format."""
    (tmp_path / "burst.json").write_text(json.dumps({"custom": BURST_FORMAT}))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def transmit(folder, waveform, carrier, seed):
    """A carrier's samples, at its Es/N0 in noise of unit power, and the bytes that they carry."""
    count = carrier.symbols // waveform.frame_symbols
    settings = f"--frames {count} --sps {carrier.sps} --seed {seed} --esn0 inf --datatype cf32"
    name = generate(folder / "sent", f"{waveform.generate_flags} {settings}")
    samples = np.fromfile(name.with_suffix(".sigmf-data"), "<c8")
    frames = np.fromfile(name.with_suffix(f".{waveform.output}"), np.uint8).reshape(count, -1)
    if carrier.fades:
        faded = np.array([count // 3, 2 * count // 3])
        samples[slice(*(faded * waveform.frame_symbols * carrier.sps).astype(int))] = 0
        frames = np.delete(frames, slice(*faded), axis=0)
    n = np.arange(len(samples))
    cycles = n * (carrier.centre + carrier.sweep / (2 * len(n)) * n)
    phases = 2 * np.pi * (cycles - np.rint(cycles)).astype(np.float32)
    phasors = np.cos(phases) + 1j * np.sin(phases)
    amplitude = (10 ** (carrier.esn0 / 10) / carrier.sps) ** 0.5
    samples = amplitude * phasors * (samples.conj() if carrier.mirrored else samples)
    return np.pad(samples, (carrier.start, 0)), frames.tobytes()


def record(folder, waveform, scenario):
    """A scenario's recording, and the bytes of each carrier that is wanted."""
    sent = [transmit(folder, waveform, c, seed) for seed, c in enumerate(scenario.carriers, 1)]
    length = max(len(samples) for samples, _ in sent)
    noise = np.random.default_rng(0).standard_normal(2 * length, np.float32).view(np.complex64)
    mixed = noise * np.float32(0.5**0.5) + np.float32(scenario.beacon)
    for samples, _ in sent:
        mixed[: len(samples)] += samples
    np.pad(mixed[:, None], ((0, 0), (0, scenario.carriers[0].zeros))).tofile(folder / "in")
    answers = [
        answer for (_, answer), c in zip(sent, scenario.carriers, strict=True) if c.is_wanted
    ]
    return folder / "in", answers


def pipe_command(*flags):
    """A busy machine can feed a pipe at the samples' own rate, which would cut the effort short."""
    return [str(word) for word in (PHASERX, "decode", "-", "--no-live", *flags)]


def decode_from(source, recording, server, *flags):
    """Runs `decode` on a "file", on a "pipe" or through the "server"."""
    command = [PHASERX, "decode", recording, *INPUT_FLAGS, *flags]
    if source == "pipe":
        command = pipe_command(*INPUT_FLAGS, *flags)
    command += ["--server", server.url] if source == "server" else []
    samples = recording.read_bytes() if source == "pipe" else b""
    words = [str(word) for word in command]
    return subprocess.run(words, input=samples, capture_output=True, timeout=55, check=False)


def scan(recording):
    lines = run(PHASERX, "scan", recording, *INPUT_FLAGS, "--json").stdout.splitlines()
    return [json.loads(line) for line in lines]


def assert_lists_only(recording, carrier):
    [line] = scan(recording)
    assert line["symbol_rate_hz"] == pytest.approx(RATE / carrier.sps, rel=1e-3)
    assert line["offset_hz"] == pytest.approx(RATE * carrier.centre, abs=0.02 * RATE / carrier.sps)
    return line


def assert_all_carriers_decode(folder, waveform, carriers, server, sources):
    recording, answers = record(folder, waveform, Scenario(carriers))
    outputs = []
    for source in sources:
        flags = *waveform.decode_flags.split(), "--all-carriers", f"--{waveform.output}", source
        done = decode_from(source, recording, server, *flags)
        assert done.returncode == 0, done.stderr.decode()
        outputs.append([file.read_bytes() for file in sorted(folder.glob(f"{source}-*"))])
        assert [len(output) for output in sorted(outputs[-1])] == list(map(len, sorted(answers)))
        assert_same(b"".join(sorted(outputs[-1])), b"".join(sorted(answers)))
        is_numbered_alike = outputs[-1] == outputs[0]
        assert is_numbered_alike, source


@each_waveform
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_right_frames_come_out_in_order(folder, server, name, waveform):
    scenario = SCENARIOS[name]
    recording, answers = record(folder, waveform, scenario)
    flags = f"{waveform.decode_flags} {scenario.flags} --{waveform.output} -".split()
    for source in ("file", "pipe", "server"):
        done = decode_from(source, recording, server, *flags)
        print(source, done.stderr.decode())
        assert_same(done.stdout, b"".join(answers))
        assert done.returncode == 0


@each_waveform
def test_a_sweeping_carriers_frames_come_out_before_the_pipe_ends(folder, waveform):
    recording, [answer] = record(folder, waveform, SCENARIOS["sweeps"])
    output = folder / "out"
    command = pipe_command(
        *INPUT_FLAGS, *waveform.decode_flags.split(), f"--{waveform.output}", "-"
    )
    with (
        output.open("wb") as stdout,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=stdout) as process,
    ):
        process.stdin.write(recording.read_bytes())
        process.stdin.flush()
        wait_until(lambda: output.stat().st_size > 0.75 * len(answer), "most frames came", 20)
    assert_same(output.read_bytes(), answer)


@each_waveform
@pytest.mark.parametrize("name", ["off-centre", "mirrored", "fades", "beacon", "40-db"])
def test_scan_lists_a_carrier_once(folder, name, waveform):
    recording, _ = record(folder, waveform, SCENARIOS[name])
    line = assert_lists_only(recording, SCENARIOS[name].carriers[0])
    assert line["kind"] == ("DVB-S2" if waveform is DVBS2 else "not DVB-S2")


@pytest.mark.parametrize("esn0", [4, 25])
def test_an_idle_carrier_is_followed_and_listed(folder, server, esn0):
    idle, carrier = Waveform("--modcod dummy", "", "bbframes", 3330), Carrier(esn0=esn0)
    recording, _ = record(folder, idle, Scenario([carrier]))
    assert assert_lists_only(recording, carrier)["modcod"] == "dummy"
    for source in ("file", "pipe", "server"):
        done = decode_from(source, recording, server, "--json")
        summary = json.loads(done.stdout.splitlines()[-1])["summary"]
        assert summary["dummy_frames"] == summary["frames"] == carrier.symbols // idle.frame_symbols
        assert b"only dummy frames" in done.stderr


@each_waveform
def test_all_carriers_are_decoded(folder, server, waveform):
    carriers = [
        Carrier(-0.3, sps=6, symbols=50_000),
        Carrier(0, sps=12, esn0=15, symbols=26_000, mirrored=True),
        Carrier(0.25, sps=5, esn0=6, start=120_000),
    ]
    assert_all_carriers_decode(folder, waveform, carriers, server, ["file", "pipe", "server"])


def test_28_narrow_carriers_give_the_same_280_frames_through_a_server(folder, server):
    waveform = Waveform("--modcod 16apsk-2/3-short-nopilots", "", "bbframes", 4140)
    narrow = Carrier(sps=48, esn0=14, symbols=10 * waveform.frame_symbols)
    carriers = [replace(narrow, centre=(i - 13.5) / 30) for i in range(28)]
    assert_all_carriers_decode(folder, waveform, carriers, server, ["file", "server"])
