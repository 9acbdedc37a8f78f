"""A turbo loop between phaserx's phase detector and an LDPC decoder of your own."""

import numpy as np

import phaserx

rng = np.random.default_rng(1)
band = np.kron(np.eye(300, dtype=int), np.ones(6, int))
H = np.vstack([band[:, rng.permutation(1800)] for _ in range(3)])  # Gallager's (3,6) code
checks = H.nonzero()[1].reshape(-1, 6)
pilots = phaserx.PilotPattern(preamble=1, block=1, spacing=19)
config = phaserx.Config(phaserx.Custom("qpsk", code=H, pilots=pilots), detector="ep-mod")

with phaserx.Client.local() as client:
    bits = rng.integers(2, size=client.encode(None, config).bit_count)
    frame = client.encode(bits, config)
    count = len(frame.symbols)
    phase = np.cumsum(rng.normal(0, np.radians(6), count))  # Wiener noise of 6° a symbol
    noise = rng.normal(0, np.sqrt(10**-0.25 / 2), 2 * count).view(complex)  # Es/N0 = 2.5 dB
    samples = frame.symbols * np.exp(1j * phase) + noise

    messages, priors = np.zeros(checks.shape), np.zeros(1800)
    for turn in range(1, 51):
        llrs = client.detect(samples, config, priors=priors).llrs  # ln P(0)/P(1), extrinsic
        for _ in range(3):  # Sum-product decoding
            t = np.tanh(((llrs + priors)[checks] - messages) / 2) + 1e-30
            messages = 2 * np.arctanh(np.clip(t.prod(1, keepdims=True) / t, -0.999999, 0.999999))
            priors[:] = np.bincount(checks.ravel(), messages.ravel())
        decided = llrs + priors < 0
        unsatisfied = np.sum(decided[checks].sum(1) % 2)
        print(f"round {turn}: {unsatisfied} checks unsatisfied")
        if not unsatisfied:
            break

errors = np.sum(decided[frame.information_positions] != bits)
print(f"{errors} of {len(bits)} bits are wrong")
raise SystemExit(int(errors > 0))
