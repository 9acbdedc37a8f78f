"""`Client.local`, and the examples that use it."""

import os
import signal
import socket
import subprocess
import sys

import pytest
from dvbs2_recordings import PHASERX, ROOT, run
from servers import wait_until

import phaserx

EXAMPLES = ROOT / "clients/python/examples"


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(url.rpartition(":")[2]))) == 0


def test_the_server_is_the_clients_own_and_ends_with_it(monkeypatch):
    for variable in "PHASERX_TOKEN_FILE", "PHASERX_TLS_CA", "PHASERX_TLS_CERT":
        monkeypatch.setenv(variable, "missing.pem")
    with phaserx.Client.local("--max-bins", "64", workers=3, binary=PHASERX) as client:
        offered = client.capabilities()
        assert (offered.workers, offered.limits.max_bins) == (3, 64)
        monkeypatch.undo()
        with phaserx.Client(client._url) as other, pytest.raises(phaserx.AuthenticationError):
            other.capabilities()
    assert not is_listening(client._url)


def test_the_server_does_not_outlive_a_killed_python():
    script = f"""import phaserx
client = phaserx.Client.local(workers=1, binary={str(PHASERX)!r})
print(client._url, flush=True)
input()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as python:
        url = python.stdout.readline().strip()
        assert is_listening(url)
        python.send_signal(signal.SIGKILL)
    wait_until(lambda: not is_listening(url), "the server has gone")


def test_a_server_that_cannot_start_is_an_error(capfd):
    with pytest.raises(phaserx.UnavailableError, match="did not start"):
        phaserx.Client.local("--no-such-flag", binary=PHASERX)
    assert "--no-such-flag" in capfd.readouterr().err


def test_the_example_shows_ep_failing_where_modified_ep_decodes(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(PHASERX.parent), prepend=os.pathsep)
    printed = run(sys.executable, EXAMPLES / "plot_collapse.py", tmp_path / "plot.png").stdout
    ep, modified = (int(line.split()[-3]) for line in printed.splitlines())
    assert ep > modified == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
