"""Send a frame through strong phase noise, and plot the phase and precision that come back.

python plot_phase.py [URL [OUT.png]]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import phaserx

url = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051"
rng = np.random.default_rng(1)

# Uncoded QPSK with a pilot at every 20th symbol, at 10 dB and 3 degrees a symbol.
symbols = np.exp(1j * np.pi * (rng.integers(4, size=601) / 2 + 1 / 4))
positions = np.arange(0, len(symbols), 20)
phase = np.cumsum(rng.normal(0, np.radians(3), len(symbols)))
noise = rng.normal(0, np.sqrt(0.1 / 2), 2 * len(symbols)).view(complex)
samples = symbols * np.exp(1j * phase) + noise

pilots = phaserx.PilotList(positions, symbols[positions])
qpsk = phaserx.Custom("qpsk", uncoded_symbols=len(symbols) - len(positions), pilots=pilots)
with phaserx.Client(url) as client:
    result = client.decode_frame(samples, phaserx.Config(qpsk))

estimate = np.degrees(np.unwrap(result.phase))
margin = 2 * np.degrees(result.precision**-0.5)
print(f"RMS phase error: {np.sqrt(np.mean((estimate - np.degrees(phase)) ** 2)):.1f} degrees")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(9, 5), layout="constrained")
top.plot(np.degrees(phase), color="black", linewidth=0.8, label="true")
top.plot(estimate, label="estimated")
top.fill_between(range(len(phase)), estimate - margin, estimate + margin, alpha=0.25, label="±2 sd")
top.set_ylabel("phase (degrees)")
top.legend()
bottom.plot(result.precision)
bottom.set(xlabel="symbol", ylabel="precision (1/rad²)", ylim=(0, None))
if len(sys.argv) > 2:
    figure.savefig(sys.argv[2])
else:
    plt.show()
