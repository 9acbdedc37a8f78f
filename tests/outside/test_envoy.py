"""A real Envoy with the routing of deploy/, in front of two servers on loopback."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import numpy as np
import pytest
import yaml
from dvbs2_recordings import PHASERX, ROOT, assert_same, generate
from servers import SILENCE, open_stream, wait_until

import phaserx


def loopback(port):
    return {"address": {"socket_address": {"address": "127.0.0.1", "port_value": port}}}


class Envoy:
    """Runs deploy/envoy.yaml with nothing changed but its addresses."""

    def __init__(self, folder, servers):
        config = yaml.safe_load((ROOT / "deploy/envoy.yaml").read_text())
        [listener], [cluster] = (config["static_resources"][k] for k in ("listeners", "clusters"))
        config["admin"] |= loopback(0)
        listener |= loopback(0)
        replicas = [{"endpoint": loopback(server.port)} for server in servers]
        cluster["load_assignment"]["endpoints"] = [{"lb_endpoints": replicas}]
        (folder / "envoy.json").write_text(json.dumps(config))

        self.servers, self._admin = servers, folder / "admin"
        self._admin.touch()
        files = "--config-path", folder / "envoy.json", "--admin-address-path", self._admin
        flags = "--disable-hot-restart", "--concurrency", "1", "--log-level", "warn"
        self.process = subprocess.Popen(["envoy", *files, *flags])

    def wait_until_ready(self):
        wait_until(self._admin.read_text, "Envoy starts")
        wait_until(lambda: self.stat("listener_manager.workers_started"), "Envoy listens")
        wait_until(lambda: self.stat("cluster.phaserx.membership_healthy") == 2, "both are healthy")
        self.url = "http://" + self._get("listeners").split("::")[1].strip()

    def kill_servers(self):
        for server in self.servers:
            server.process.kill()
        for server in self.servers:
            server.process.wait()

    def stat(self, name):
        return int(self._get(f"stats?filter=^{name}$").rpartition(" ")[2] or 0)

    def server_stat(self, server, name):
        return int(self._get("clusters").split(f"{server.address}::{name}::")[1].split()[0])

    def _get(self, path):
        with urlopen(f"http://{self._admin.read_text()}/{path}", timeout=30) as answer:
            return answer.read().decode()


@pytest.fixture
def envoy(serve, tmp_path, monkeypatch, request):
    monkeypatch.setenv("PHASERX_TOKEN", "sesame")
    flags = "--workers", 1, *getattr(request, "param", [])
    proxy = Envoy(tmp_path, [serve(*flags), serve(*flags)])
    try:
        proxy.wait_until_ready()
        yield proxy
    finally:
        proxy.process.kill()
        proxy.process.wait()


def test_spread_output_is_whole_and_in_order_when_a_server_is_killed(envoy, tmp_path):
    settings = "--modcod qpsk-1/2-short,8psk-2/3-short --frames 150 --esn0 9 --sps 2 --offset 0.03"
    recording = generate(tmp_path / "signal", settings)
    samples = recording.with_suffix(".sigmf-data").read_bytes()
    source = "-", "--format", "ci16", "--sample-rate", "2M", "--symbol-rate", "1M"
    outputs = "--bbframes", tmp_path / "out.bbframes", "--ts", tmp_path / "out.ts"
    command = [PHASERX, "decode", *source, "--spread", "--server", envoy.url, *outputs]
    victim, survivor = envoy.servers

    with ThreadPoolExecutor() as pool, subprocess.Popen(command, stdin=subprocess.PIPE) as decode:
        try:
            decode.stdin.write(samples[: len(samples) // 2])
            for server in envoy.servers:
                wait_until(
                    lambda s=server: envoy.server_stat(s, "rq_success"), "both have answered"
                )
            # Freezing it first makes sure that it dies with frames in hand.
            victim.process.send_signal(signal.SIGSTOP)
            rest = pool.submit(decode.communicate, samples[len(samples) // 2 :], timeout=120)
            wait_until(lambda: envoy.server_stat(victim, "rq_active"), "the victim has a frame")
            victim.process.kill()
            rest.result()
        finally:
            decode.kill()

    assert decode.returncode == 0
    for suffix in (".bbframes", ".ts"):
        ours = (tmp_path / "out").with_suffix(suffix).read_bytes()
        assert_same(ours, recording.with_suffix(suffix).read_bytes())
    assert envoy.stat("cluster.phaserx.upstream_rq_retry_success") > 0
    assert envoy.server_stat(survivor, "rq_success") > envoy.server_stat(victim, "rq_success")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name)
def test_new_streams_go_to_the_server_that_is_left(envoy, raw_recording, ending):
    samples = np.fromfile(raw_recording.with_suffix(".sigmf-data"), "<c8")
    config = phaserx.Config(phaserx.Dvbs2(samples_per_symbol=2.5, transport_stream=True))
    envoy.servers[0].process.send_signal(ending)
    envoy.servers[0].process.wait(timeout=30)
    with phaserx.Client(envoy.url) as client:
        for _ in range(6):
            packets = b"".join(client.decode_chunks(samples, config).packets())
            assert_same(packets, raw_recording.with_suffix(".ts").read_bytes())
    wait_until(lambda: envoy.stat("cluster.phaserx.membership_healthy") == 1, "Envoy notices")


def test_a_stream_whose_server_is_killed_is_unavailable(envoy, raw_recording):
    samples = raw_recording.with_suffix(".sigmf-data").read_bytes()
    source = "-", "--format", "cf32", "--sample-rate", "2.5M", "--symbol-rate", "1M"
    command = [PHASERX, "decode", *source, "--no-live", "--bbframes", "-", "--server", envoy.url]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as decode, open_stream(envoy.url) as stream:
        decode.stdin.write(samples)
        # Only output shows that its stream is open: it reads ahead, and checks its settings by
        # a call of their own.
        assert decode.stdout.read(1)
        envoy.kill_servers()
        with pytest.raises(phaserx.UnavailableError) as failure:
            next(stream)
        assert failure.value.code == "UNAVAILABLE"
        assert b"the connection to the server failed" in decode.communicate(timeout=30)[1]


def test_a_call_that_finds_no_server_is_unavailable(envoy, raw_recording):
    envoy.kill_servers()
    command = [PHASERX, "decode", raw_recording, "--symbol-rate", "1M", "--server", envoy.url]
    done = subprocess.run(command, capture_output=True, text=True, timeout=55)
    assert done.returncode == 1
    assert "the call failed (Unavailable)" in done.stderr
    with phaserx.Client(envoy.url) as client, pytest.raises(phaserx.UnavailableError):
        client.decode_frame(SILENCE)


@pytest.mark.parametrize("mebibytes", [17, 40])
def test_an_oversized_request_is_refused_by_name_and_not_retried(envoy, mebibytes):
    samples = np.zeros(mebibytes << 17, np.complex64)
    with phaserx.Client(envoy.url) as client:
        for _ in range(3):
            with pytest.raises(phaserx.LimitError, match="max_message_bytes"):
                client.decode_frame(samples)
            with pytest.raises(phaserx.LimitError, match="max_message_bytes"):
                list(client.decode_frames([samples]))
    assert envoy.stat("cluster.phaserx.upstream_rq_retry") == 0


@pytest.mark.parametrize("envoy", [["--max-streams", 1]], indirect=True, ids=["one call each"])
def test_a_busy_servers_frames_go_to_the_other(envoy):
    with open_stream(envoy.servers[0].url), phaserx.Client(envoy.url) as client:
        for _ in range(30):
            assert client.decode_frame(SILENCE).reason
    assert envoy.stat("cluster.phaserx.upstream_rq_retry_success") > 0
