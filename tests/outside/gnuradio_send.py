"""Sends a file through GNU Radio's DVB-S2 transmitter, as 32APSK 8/9 in noise.

Usage: gnuradio_send.py bbframes|ts|ts-high-efficiency short|normal IN OUT.cs8

BBFRAMEs must be filled to the mode's size. The output has one sample a symbol.
"""

import sys

from gnuradio import analog, blocks, dtv, gr

S2, RATE, MODULATION = dtv.STANDARD_DVBS2, dtv.C8_9, dtv.MOD_32APSK
TS_MODES = {"ts": dtv.INPUTMODE_NORMAL, "ts-high-efficiency": dtv.INPUTMODE_HIEFF}
# Es/N0 is 22 dB, and the peaks fit in a byte.
NOISE, GAIN = 10 ** (-22 / 20), 64


def send(kind: str, frame_size: str, source: str, sink: str) -> None:
    size = dtv.FECFRAME_SHORT if frame_size == "short" else dtv.FECFRAME_NORMAL
    if kind in TS_MODES:
        bits = dtv.dvb_bbheader_bb(
            S2, size, RATE, dtv.RO_0_35, TS_MODES[kind], dtv.INBAND_OFF, 168, 4000000
        )
    else:
        bits = blocks.unpack_k_bits_bb(8)
    flowgraph, add = gr.top_block(), blocks.add_cc()
    flowgraph.connect(
        blocks.file_source(1, source),
        bits,
        dtv.dvb_bbscrambler_bb(S2, size, RATE),
        dtv.dvb_bch_bb(S2, size, RATE),
        dtv.dvb_ldpc_bb(S2, size, RATE, dtv.MOD_OTHER),
        dtv.dvbs2_interleaver_bb(size, RATE, MODULATION),
        dtv.dvbs2_modulator_bc(size, RATE, MODULATION, dtv.INTERPOLATION_OFF),
        dtv.dvbs2_physical_cc(size, RATE, MODULATION, dtv.PILOTS_ON, 0),
        # The framer puts a zero after every symbol.
        blocks.keep_m_in_n(gr.sizeof_gr_complex, 1, 2, 0),
        add,
        blocks.complex_to_interleaved_char(False, GAIN),
        blocks.file_sink(1, sink),
    )
    flowgraph.connect(analog.fastnoise_source_c(analog.GR_GAUSSIAN, NOISE, 1), (add, 1))
    flowgraph.run()


if __name__ == "__main__":
    send(*sys.argv[1:])
