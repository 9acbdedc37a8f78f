"""Plot EP's precision collapsing on one frame, beside Modified EP's on the same samples.

python plot_collapse.py [OUT.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import phaserx

# The paper's DVB-S2 scenario, with 1 degree of phase noise a symbol.
ESN0_DB = 1.4
pilots = phaserx.PilotPattern(preamble=90, block=36, spacing=1440, postamble=90)
qpsk = phaserx.Custom("qpsk", code="dvbs2-1/2", pilots=pilots)
told = phaserx.Channel(
    gain=1, esn0_db=ESN0_DB, phase_noise_deg=1, carrier_offset_cycles_per_symbol=0
)
rng = np.random.default_rng(1)
figure, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(9, 5), layout="constrained")

with phaserx.Client.local() as client:
    symbols = client.encode(rng.integers(2, size=32400), phaserx.Config(qpsk)).symbols
    phase = np.cumsum(rng.normal(0, np.radians(1), len(symbols)))
    noise = rng.normal(0, np.sqrt(10 ** (-ESN0_DB / 10) / 2), 2 * len(symbols)).view(complex)
    samples = symbols * np.exp(1j * phase) + noise

    for detector, axis in zip(["ep", "ep-mod"], axes, strict=True):
        output = phaserx.Output(trace_points=2000)
        config = phaserx.Config(qpsk, channel=told, detector=detector, output=output)
        result = client.decode_frame(samples, config)
        assert result.trace
        turn = result.trace.rounds[-1]
        last = turn.passes[-1]
        axis.semilogy(result.trace.symbols, last.forward_precision, lw=0.7, label="forward")
        axis.semilogy(result.trace.symbols, last.backward_precision, lw=0.7, label="backward")
        title = f"{detector}: {last.rejected_messages} messages rejected"
        title += f", {turn.unsatisfied_checks} checks unsatisfied"
        axis.set(title=title, ylabel="precision (1/rad²)")
        print(title)

axes[0].legend(loc="lower right")
axes[1].set(xlabel="symbol", ylim=(0.01, None))
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1])
else:
    plt.show()
