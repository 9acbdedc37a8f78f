"""Running `phaserx serve` for a test."""

import os
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
from dvbs2_recordings import PHASERX

import phaserx

# A frame that is answered at once.
SILENCE = np.zeros(8, np.complex64)


class Server:
    """A server on a free loopback port. Keyword arguments are its environment variables."""

    def __init__(self, *flags, **variables):
        listen = [] if "--listen" in flags else ["--listen", "127.0.0.1:0"]
        command = [PHASERX, "serve", *listen, *map(str, flags)]
        environment = os.environ | variables
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
        line = self.process.stdout.readline()
        assert line.startswith("listening on "), f"the server did not start: {line!r}"
        self.url = line.split()[-1]
        self.address = self.url.partition("://")[2]
        self.port = int(self.address.partition(":")[2])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()


@contextmanager
def dead_address():
    """A loopback port that is held, so that only a server which is told to can answer on it."""
    with socket.socket() as held:
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@contextmanager
def open_stream(url):
    """A `Decode` call that has had one answer, and sends nothing more."""
    ended = threading.Event()

    def frames():
        yield SILENCE
        ended.wait(120)

    with phaserx.Client(url) as client, client.decode_frames(frames()) as stream:
        try:
            next(stream)
            yield stream
        finally:
            ended.set()


def wait_until(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)
