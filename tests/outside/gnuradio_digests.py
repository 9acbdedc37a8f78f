#!/usr/bin/python3
"""Print digests of what GNU Radio's DVB-S2 and S2X transmitter sends in every mode.

`cargo test` compares our transmitter with the copy in src/dvbs2/tests/gnuradio_digests.txt.
Run this with the Python that has GNU Radio, and redirect it to that file to renew the copy.
"""

import hashlib
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import blocks, dtv, gr
from numpy.typing import NDArray

Symbols = NDArray[np.complex64]

FRAMES = 2
RATES = {
    "qpsk": "1/4 1/3 2/5 1/2 3/5 2/3 3/4 4/5 5/6 8/9 9/10",
    "8psk": "3/5 2/3 3/4 5/6 8/9 9/10",
    "16apsk": "2/3 3/4 4/5 5/6 8/9 9/10",
    "32apsk": "3/4 4/5 5/6 8/9 9/10",
}
GOLD_CODES = (1, 131072, 262141)
# GNU Radio's codes for each frame size and constellation, with `-l` where the MODCOD has it.
S2X_RATES = {
    ("NORMAL", "QPSK"): "13_45 9_20 11_20",
    ("NORMAL", "8APSK"): "100_180-l 104_180-l",
    ("NORMAL", "8PSK"): "23_36 25_36 13_18",
    ("NORMAL", "8_8APSK"): "90_180-l 96_180-l 100_180-l 18_30-l 20_30-l",
    ("NORMAL", "16APSK"): "26_45 3_5 28_45 23_36 25_36 13_18 140_180 154_180",
    ("NORMAL", "4_12_16APSK"): "2_3-l",
    ("NORMAL", "4_8_4_16APSK"): "128_180 132_180 140_180",
    ("NORMAL", "64APSK"): "128_180-l",
    ("NORMAL", "4_12_20_28APSK"): "132_180",
    ("NORMAL", "8_16_20_20APSK"): "7_9 4_5 5_6",
    ("NORMAL", "128APSK"): "135_180 140_180",
    ("NORMAL", "256APSK"): "116_180-l 20_30-l 124_180-l 128_180 22_30-l 135_180",
    ("SHORT", "QPSK"): "11_45 4_15 14_45 7_15 8_15 32_45",
    ("SHORT", "8PSK"): "7_15 8_15 26_45 32_45",
    ("SHORT", "16APSK"): "7_15 8_15 26_45 3_5 32_45",
    ("SHORT", "4_12_16APSK"): "2_3 32_45",
}
VERY_LOW_SNR = [("NORMAL", "QPSK", "2_9_VLSNR"), ("SHORT", "BPSK", "1_3_VLSNR")]


def digest(symbols: Symbols) -> str:
    """Rounding to 1/4096 hides the last bits of a sine, and nothing else."""
    parts = np.rint(symbols.astype(np.complex64).view(np.float32) * 4096)
    return hashlib.sha256(parts.astype("<i2").tobytes()).hexdigest()[:24]


def framed(chain: list[Any], frames: int) -> Symbols:
    """Run a chain that ends in the framer, which follows every symbol with a zero."""
    sink, graph = blocks.vector_sink_c(), gr.top_block()
    head = blocks.head(gr.sizeof_gr_complex, frames * chain[-1].output_multiple())
    graph.connect(*chain, head, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)[::2]


def transmit(modulation: str, rate: str, short: bool, pilots: bool, gold_code: int) -> Symbols:
    """The first frames of a transport stream whose bytes are a hash of their position."""
    stream = np.arange(200 * 188, dtype=np.uint64) ** 2 * 40503 >> 13 & 0xFF
    stream[::188] = 0x47
    s2, constellation = dtv.STANDARD_DVBS2, getattr(dtv, f"MOD_{modulation.upper()}")
    size = dtv.FECFRAME_SHORT if short else dtv.FECFRAME_NORMAL
    code = size, getattr(dtv, "C" + rate.removesuffix("-l").replace("/", "_"))
    # The encoder pads the codeword for 128APSK, and is the same for all others.
    padded = constellation if modulation == "128APSK" else dtv.MOD_OTHER
    chain = [
        blocks.vector_source_b(stream.tolist(), repeat=True),
        dtv.dvb_bbheader_bb(s2, *code, dtv.RO_0_25, dtv.INPUTMODE_NORMAL, dtv.INBAND_OFF, 0, 0),
        dtv.dvb_bbscrambler_bb(s2, *code),
        dtv.dvb_bch_bb(s2, *code),
        dtv.dvb_ldpc_bb(s2, *code, padded),
        dtv.dvbs2_interleaver_bb(*code, constellation),
        dtv.dvbs2_modulator_bc(*code, constellation, dtv.INTERPOLATION_OFF),
        dtv.dvbs2_physical_cc(*code, constellation, pilot_setting(pilots), gold_code),
    ]
    return framed(chain, FRAMES)


def pilot_setting(pilots: bool) -> Any:
    return dtv.PILOTS_ON if pilots else dtv.PILOTS_OFF


def unmodulated(size: str, modulation: str, rate: str, pilots: bool, gold_code: int) -> Symbols:
    """One frame whose data symbols are all (1 + j)/√2."""
    names = f"FECFRAME_{size}", f"C{rate}", f"MOD_{modulation}"
    settings = [getattr(dtv, name) for name in names]
    framer = dtv.dvbs2_physical_cc(*settings, pilot_setting(pilots), gold_code)
    return framed([blocks.vector_source_c([(1 + 1j) / 2**0.5], repeat=True), framer], 1)


def dummy(gold_code: int) -> Symbols:
    """GNU Radio sends no dummy frames, but its framer gives both parts of one.

    The body is an unmodulated carrier, scrambled. The header's code is linear, so MODCOD 0 has
    the bits of MODCODs 4, 8 and 12 added together.
    """
    sent = [("QPSK", "1_2"), ("QPSK", "4_5"), ("8PSK", "3_5")]
    a, b, c = (unmodulated("NORMAL", *modcod, False, gold_code) for modcod in sent)
    return np.concatenate([a[:90] * b[:90].conj() * c[:90], a[90:3330]])


def modcod_name(modulation: str, rate: str) -> str:
    """Ours for GNU Radio's: 4_12_16APSK is 32apsk, and 90_180-l is 1/2-l."""
    rings, apsk, _ = modulation.lower().partition("apsk")
    points = sum(map(int, rings.split("_"))) if apsk else rings
    ratio, linear, _ = rate.replace("_", "/").partition("-l")
    return f"{points}{apsk}-{Fraction(ratio)}{linear}"


def main() -> None:
    print("# Made by tests/outside/gnuradio_digests.py: mode, gold code, symbols, digest.")
    modes = [
        (modulation, rate, short, pilots, 0)
        for modulation, rates in RATES.items()
        for rate in rates.split()
        for short in ([False] if rate == "9/10" else [False, True])
        for pilots in (True, False)
    ]
    modes += [("qpsk", "1/2", False, True, gold_code) for gold_code in GOLD_CODES]
    modes += [
        (modulation, rate, size == "SHORT", pilots, 0)
        for (size, modulation), rates in S2X_RATES.items()
        for rate in rates.split()
        for pilots in (True, False)
    ]
    for modulation, rate, short, pilots, gold_code in modes:
        symbols = transmit(modulation, rate, short, pilots, gold_code)
        name = modcod_name(modulation, rate) + "-short" * short + "-nopilots" * (not pilots)
        print(name, gold_code, len(symbols) // FRAMES, digest(symbols))
    for gold_code in (0, *GOLD_CODES):
        symbols = dummy(gold_code)
        print("dummy", gold_code, len(symbols), digest(symbols))
    print("# Very-low-SNR frames, with the digest of the header alone.")
    for size, modulation, rate in VERY_LOW_SNR:
        symbols = unmodulated(size, modulation, rate, True, 0)
        print("vl-snr", 0, len(symbols), digest(symbols[:90]))


if __name__ == "__main__":
    main()
