"""What `decode --web` costs: python3 benches/page.py PHASERX [SYMBOL_RATE] [SECONDS]

Two decoders take the same paced signal at once, so that they meet the same load. One serves the
page, and is asked for snapshots as a browser asks.
"""

import http.client
import json
import os
import subprocess
import sys
import time

PIECES_A_SECOND = 20
PIECES_A_POLL = 5
SIGNAL = "--modcod qpsk-1/2 --frames 60 --esn0 5 --phase-noise 0.5 --sps 2 --offset 0.03"
BYTES_A_SYMBOL = 8


def poll(connection: http.client.HTTPConnection, cursor: dict[str, int]) -> None:
    connection.request("GET", "/snapshot?" + "&".join(f"{k}={n}" for k, n in cursor.items()))
    snapshot = json.load(connection.getresponse())
    cursor.update(("slice", piece["index"]) for piece in snapshot["timeline"]["slices"])
    cursor.update(("spectrum", row["number"]) for row in snapshot["spectra"])
    if snapshot["frame"]:
        cursor["frame"] = snapshot["frame"]["number"]


def main(phaserx: str, symbol_rate: str = "1e6", seconds: str = "30") -> None:
    signal = subprocess.check_output([phaserx, "generate", "-", *SIGNAL.split()])
    rate = float(symbol_rate)
    command = [phaserx, "decode", "-", "--format", "ci16", "--no-live"]
    command += ["--sample-rate", str(2 * rate), "--symbol-rate", str(rate)]
    plain, watched = decoders = [
        subprocess.Popen(command + flags, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
        for flags in ([], ["--web", "0"])
    ]
    assert plain.stdin
    assert watched.stdin
    assert watched.stderr
    browser = http.client.HTTPConnection(watched.stderr.readline().decode().split("/")[2])
    cursor: dict[str, int] = {}
    size = BYTES_A_SYMBOL * int(rate / PIECES_A_SECOND)
    looped, start = signal * (2 + size // len(signal)), time.monotonic()
    for tick in range(int(float(seconds) * PIECES_A_SECOND)):
        time.sleep(max(0, start + tick / PIECES_A_SECOND - time.monotonic()))
        at = tick * size % len(signal)
        for pipe in [plain.stdin, watched.stdin][:: 1 if tick % 2 else -1]:
            pipe.write(looped[at : at + size])
        if tick % PIECES_A_POLL == 0:
            poll(browser, cursor)
    plain.stdin.close()
    watched.stdin.close()
    usages = [os.wait4(decoder.pid, 0)[2] for decoder in decoders]
    without, with_page = (usage.ru_utime + usage.ru_stime for usage in usages)
    more = with_page / without - 1
    print(f"{without:.3f} s of CPU without the page, and {with_page:.3f} s with it: {more:+.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
