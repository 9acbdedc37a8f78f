"""Recordings of GNU Radio's carriers anywhere in a band. Run it with Debian's Python.

Each line of standard input is the JSON of one recording: its `name`, `seed` and `carriers`, and
optionally `radio`, the share of the band that a radio's filter passes. A carrier has `modcod`,
`frames`, `sps`, `offset` (cycles a sample), `esn0`, `rolloff`, and optionally `gold`, `skip`
(symbols) and `start` (samples). The MODCOD `qpsk` is bare QPSK of `frames` thousand symbols.
It writes NAME.cs16, and NAME.I.bbframes for each carrier I, and then prints `done`.
"""

import json
import sys
from pathlib import Path

import numpy as np
from dvbs2_recordings import SHARED

sys.path.append(str(SHARED / "tools"))
from dvbs2_capture import root_raised_cosine, transmit

TAIL = 200
FINE = 16  # samples a symbol, between which a straight line is good to 50 dB
SPAN = 48  # symbols either side of a pulse


def symbols_of(carrier, rng):
    if carrier["modcod"] == "qpsk":
        return np.exp(0.5j * np.pi * (rng.integers(0, 4, 1000 * carrier["frames"]) + 0.5)), b""
    frames = transmit(carrier["modcod"], carrier["frames"] + 1, rng, carrier.get("gold", 0))
    symbols = np.concatenate([frame.symbols for frame in frames[:-1]] + [frames[-1].symbols[:TAIL]])
    skip = carrier.get("skip", 0)
    whole = frames[-(-skip // len(frames[0].symbols)) : -1]
    return symbols[skip:] / np.std(symbols), b"".join(frame.bbframe for frame in whole)


def shaped(symbols, rolloff):
    pulse = root_raised_cosine(np.arange(-SPAN * FINE, SPAN * FINE + 1) / FINE, rolloff)
    length = 1 << (len(symbols) + 2 * SPAN).bit_length()
    spectrum = np.tile(np.fft.fft(symbols, length), FINE) * np.fft.fft(pulse, FINE * length)
    return np.fft.ifft(spectrum)[SPAN * FINE :][: FINE * len(symbols)].astype(np.complex64)


def samples_of(carrier, symbols, oversampling, rng):
    """At a level that gives the carrier's Es/N0 in noise of unit power at the final rate."""
    fine, sps = shaped(symbols, carrier["rolloff"]), carrier["sps"] * oversampling
    n = np.arange(int((len(symbols) - 2) * sps))
    time = (n / sps + 0.5 * rng.random()) * FINE
    index = time.astype(np.int32)
    samples = fine[index] + np.diff(fine)[index] * (time - index).astype(np.float32)
    turns = (2 * np.pi * (n * (carrier["offset"] / oversampling) % 1)).astype(np.float32)
    samples *= np.cos(turns) + 1j * np.sin(turns)
    samples *= np.float32(np.sqrt(10 ** (carrier["esn0"] / 10) / carrier["sps"]))
    return np.concatenate([np.zeros(carrier.get("start", 0) * oversampling, np.complex64), samples])


def through_radio(samples, share):
    """Filters a signal at twice the final rate, with an edge of 4%, and halves that rate."""
    length = 1 << len(samples).bit_length()
    inside = (share / 2 - np.abs(np.fft.fftfreq(length, 0.5))) / 0.04
    gain = (1 + np.sin(np.pi * np.clip(inside, -0.5, 0.5))) / 2
    return np.fft.ifft(np.fft.fft(samples, length) * gain)[: len(samples) : 2]


def record(name, seed, carriers, radio=None, samples=0):
    rng, oversampling = np.random.default_rng(seed), 2 if radio else 1
    parts = []
    for i, carrier in enumerate(carriers):
        symbols, answer = symbols_of(carrier, rng)
        Path(f"{name}.{i}.bbframes").write_bytes(answer)
        parts.append(samples_of(carrier, symbols, oversampling, rng))
    length = max([samples * oversampling] + [len(part) for part in parts])
    signal = rng.standard_normal(2 * length, np.float32).view(np.complex64)
    signal *= np.float32(np.sqrt(oversampling / 2))
    for part in parts:
        signal[: len(part)] += part
    if radio:
        signal = through_radio(signal, radio).astype(np.complex64)
    values = signal.view(np.float32)
    np.round(values * (4000 / values.std())).astype("<i2").tofile(f"{name}.cs16")


if __name__ == "__main__":
    for line in sys.stdin:
        record(**json.loads(line))
        print("done", flush=True)
