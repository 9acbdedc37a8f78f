"""A live run as a person sees it: the page in Chromium, and the status on a terminal."""

import os
import pty
import re
import select
import shutil
import signal
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from dvbs2_recordings import PHASERX, run
from playwright.sync_api import expect, sync_playwright

SAMPLE_RATE = 400_000
PIECE_SECONDS = 0.02
SERVICE = "Télé <img src=x> Ω"
DECODE = ["decode", "-", "--format", "cf32", "--sample-rate", "400k", "--symbol-rate", "200k"]
# Chromium would otherwise call its maker.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """Four seconds at 8 dB. ffmpeg writes the service's name."""
    stream = tmp_path_factory.mktemp("watching") / "in.ts"
    names = "-metadata", f"service_name={SERVICE}", "-metadata", "service_provider=Night & Day"
    sound = ["-f", "lavfi", "-i", "sine=duration=4", "-b:a", "64k", "-muxrate", "170k"]
    run("ffmpeg", *sound, *names, stream)
    settings = "--modcod qpsk-1/2-short --esn0 8 --sps 2 --offset 0.05 --datatype cf32_le"
    made = run(PHASERX, "generate", "-", "--ts", stream, *settings.split())
    return np.frombuffer(made.stdout, np.complex64)


class Radio(threading.Thread):
    """Sends the samples in a loop at their own rate, with noise of the RMS `noise` added."""

    def __init__(self, samples, pipe):
        super().__init__(daemon=True)
        self.samples, self.pipe = samples, pipe
        self.gain, self.noise, self.is_on = 1.0, 0.0, True

    def run(self):
        random, size = np.random.default_rng(1), int(PIECE_SECONDS * SAMPLE_RATE)
        start, sent = time.monotonic(), 0
        with suppress(OSError, ValueError):
            for tick in range(int(240 / PIECE_SECONDS)):
                time.sleep(max(0, start + tick * PIECE_SECONDS - time.monotonic()))
                if self.is_on:
                    piece = self.samples.take(np.arange(sent, sent + size), mode="wrap")
                    hiss = random.standard_normal(2 * size, np.float32).view(np.complex64)
                    self.pipe.write((self.gain * piece + self.noise / 2**0.5 * hiss).tobytes())
                    sent += size


@contextmanager
def receiving(samples, stderr, *flags):
    command, variables = [PHASERX, *DECODE, "--live", *flags], os.environ | {"TERM": "xterm"}
    pipes = {"stdin": subprocess.PIPE, "stderr": stderr, "bufsize": 0}
    with subprocess.Popen(command, env=variables, **pipes) as decode:
        radio = Radio(samples, decode.stdin)
        radio.start()
        try:
            yield decode, radio
        finally:
            decode.kill()


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "chromium is not on the PATH"
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_page(viewport={"width": 360, "height": 740})
        browser.close()


def colours(page, canvas):
    """How many colours a canvas has: a blank one has a few at most."""
    script = """canvas => {
        const image = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return new Set(new Uint32Array(image.data.buffer)).size;
    }"""
    return page.locator(canvas).evaluate(script)


def test_the_page_follows_a_lock_a_fade_and_a_stop(samples, page):
    problems, requests = [], []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    state, margin = page.locator("#state"), page.locator("#margin")
    with receiving(samples, subprocess.PIPE, "--web", "127.0.0.1:0") as (decode, radio):
        url = decode.stderr.readline().decode().split()[-1]
        page.goto(url)
        expect(state).to_have_text("locked")
        expect(page.locator("#mode")).to_have_text("qpsk-1/2-short")
        expect(page.locator("#esn0")).to_have_text(re.compile(r"^(7\.[7-9]|8\.[0-2])$"))
        expect(margin).to_have_text(re.compile(r"^\+7\.\d$"))
        expect(page.locator("#live")).to_be_visible()
        expect(page.locator("#services b")).to_have_text(SERVICE)
        expect(page.locator("#services")).to_contain_text("Night & Day")
        expect(page.locator("#phase-note")).to_contain_text("decoded")
        assert page.locator("img").count() == 0
        for canvas in "#spectrum", "#waterfall", "#received", "#corrected", "#levels", "#phase":
            assert colours(page, canvas) > 20, canvas
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        radio.noise = 1.3
        expect(state).to_have_text("failing")
        expect(margin).to_have_text(re.compile("^\N{MINUS SIGN}"))
        expect(page.locator("#detail")).to_contain_text("too little SNR")
        radio.gain = 0.0
        expect(state).to_have_text("searching")
        expect(margin).to_have_text("\N{EN DASH}")
        radio.gain, radio.noise = 1.0, 0.0
        expect(state).to_have_text("locked")
        radio.is_on = False
        expect(state).to_have_text("no input")
        expect(page.locator("#esn0")).to_have_text("\N{EN DASH}")
        assert problems == []

        decode.stdin.close()
        assert decode.wait(60) == 0
        # A browser that is short of time can miss the last snapshot.
        expect(state).to_have_text(re.compile("ended|no connection"))
    assert all(request.startswith(url) for request in requests)


def test_the_status_fits_80_columns_and_an_interrupt_clears_it(samples):
    ours, theirs = pty.openpty()
    shown = b""

    def wait_for(pattern):
        nonlocal shown
        start, deadline = len(shown), time.monotonic() + 60
        while not re.search(pattern.encode(), shown[start:]):
            assert time.monotonic() < deadline, shown[-600:]
            if select.select([ours], [], [], 1)[0]:
                shown += os.read(ours, 4096)

    with receiving(samples, theirs) as (decode, radio):
        wait_for(rf"locked.*margin \+7\.\d dB  qpsk-1/2-short  {SERVICE}")
        radio.noise = 1.3
        wait_for(r"failing.*margin -\d")
        radio.is_on = False
        wait_for("no input")
        decode.send_signal(signal.SIGINT)
        wait_for(r"\r\x1b\[Jframes +\d+ decoded[^\x1b]*time to spare")
        assert decode.wait(60) == 0
    os.close(ours)
    os.close(theirs)
    drawings = re.findall(r"\x1b\[\?7l(.*?)\x1b\[\?7h", shown.decode(), re.DOTALL)
    lines = re.sub(r"\x1b\[[\d;]*m", "", "".join(drawings)).splitlines()
    assert 60 < max(map(len, lines)) < 80
