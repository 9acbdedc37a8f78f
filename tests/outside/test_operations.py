"""The server as Prometheus's parser, OpenSSL and gRPC's own library see it."""

import re
import socket
import subprocess
from contextlib import suppress
from urllib.request import urlopen

import grpc
import numpy as np
import pytest
from dvbs2_recordings import PHASERX, ROOT, generate, run
from prometheus_client.openmetrics.parser import text_string_to_metric_families
from servers import SILENCE, wait_until

import phaserx
from phaserx.v1.service_pb2 import GetCapabilitiesResponse

MANUAL = (ROOT / "docs/operations.md").read_text()
SERVICE = "/phaserx.v1.ReceiverService"


def families(url):
    with urlopen(url, timeout=30) as answer:
        return list(text_string_to_metric_families(answer.read().decode()))


def scrape(url):
    """Each value, by its short name and its labels' values."""
    return {
        (sample.name.removeprefix("phaserx_"), *sample.labels.values()): sample.value
        for family in families(url)
        for sample in family.samples
    }


def test_the_metrics_are_valid_and_documented(serve, tmp_path):
    server = serve("--metrics-listen", "127.0.0.1:0")
    url = server.process.stdout.readline().split()[-1]

    documented = set(re.findall(r"`(\w+?)(?:_total)?[`{]", MANUAL.partition("## Metrics")[2]))
    assert {family.name.removeprefix("phaserx_") for family in families(url)} <= documented

    recording = generate(tmp_path / "weak", "--modcod qpsk-1/4 --frames 3 --esn0=-1")
    run(PHASERX, "decode", recording.with_suffix(".sigmf-meta"), "--server", server.url)
    values = scrape(url)
    frames = values["esn0_db_bucket", "+Inf"]
    assert frames == values["frames_total", "decoded"] == 3
    assert values["esn0_sum_db",] / frames == pytest.approx(-1, abs=0.5)


def shell(script, folder):
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True, timeout=55)


def decode(recording, url, *flags):
    source = recording.with_suffix(".sigmf-meta"), "--sample-rate", "2.5M", "--symbol-rate", "1M"
    command = [PHASERX, "decode", *source, "--server", url, *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=55)


def identity(folder, name):
    return "--tls-cert", folder / f"{name}.pem", "--tls-key", folder / f"{name}.key"


def test_the_manuals_certificates_work_in_every_client(serve, tmp_path, raw_recording):
    shell(re.search(r"### Certificates.*?```sh\n(.*?)```", MANUAL, re.DOTALL)[1], tmp_path)
    ca, cert, key = (tmp_path / name for name in ("ca.pem", "client.pem", "client.key"))
    server = serve(*identity(tmp_path, "server"), "--tls-client-ca", ca)
    for host in ("localhost", "127.0.0.1"):
        address = f"{host}:{server.port}"
        done = decode(raw_recording, address, "--tls-ca", ca, *identity(tmp_path, "client"))
        assert done.returncode == 0, done.stderr
        with phaserx.Client(address, tls_ca=ca, tls_cert=cert, tls_key=key) as client:
            assert client.capabilities().version
        assert run("grpcurl", "-cacert", ca, "-cert", cert, "-key", key, address, "list").stdout


def test_common_mistakes_are_explained(serve, tmp_path, raw_recording):
    new = "openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    self_signed = f"{new} -x509 -addext subjectAltName=IP:127.0.0.1"
    shell(f"{self_signed} -keyout plain.key -out plain.pem", tmp_path)
    server = serve(*identity(tmp_path, "plain"))
    said = decode(raw_recording, server.url, "--tls-ca", tmp_path / "plain.pem").stderr
    assert "use https://" in decode(raw_recording, f"http://{server.address}").stderr
    with phaserx.Client(server.address) as client, pytest.raises(phaserx.Error, match="https://"):
        client.capabilities()

    advice = re.search(r"with `(-addext .*?)`", said)[1]
    shell(f"{self_signed} {advice} -keyout mended.key -out mended.pem", tmp_path)
    url = serve(*identity(tmp_path, "mended")).url
    assert decode(raw_recording, url, "--tls-ca", tmp_path / "mended.pem").returncode == 0

    shell(f"{new} -keyout old.key | openssl x509 -req -signkey old.key -out old.pem", tmp_path)
    if b"Version: 1" not in run("openssl", "x509", "-text", "-in", tmp_path / "old.pem").stdout:
        pytest.skip("this OpenSSL no longer makes version 1 certificates by default")
    assert (
        "version 1"
        in decode(
            raw_recording, url, *identity(tmp_path, "old"), "--tls-ca", tmp_path / "mended.pem"
        ).stderr
    )
    command = [PHASERX, "serve", "--listen", "127.0.0.1:0", *identity(tmp_path, "old")]
    assert b"version 1" in subprocess.run(command, capture_output=True, timeout=30).stderr


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_client_moves_to_its_next_replica_as_the_drain_begins(serve):
    first = serve("--workers", 1, "--drain-seconds", 600, "--metrics-listen", "127.0.0.1:0")
    second, metrics = serve("--workers", 2), first.process.stdout.readline().split()[-1]
    noise = np.random.default_rng(1).uniform(0, 2 * np.pi, 2001)
    frame = np.exp(1j * noise).astype(np.complex64)
    endless = phaserx.Config(
        phaserx.Custom("qpsk", code="regular-4000", pilots=phaserx.PilotPattern(preamble=1)),
        channel=phaserx.Channel(gain=1, esn0_db=0, phase_noise_deg=3),
        detector=phaserx.Detector(name="grid", bins=1024, turbo_iterations=1000),
    )
    both = f"ipv4:{first.address},{second.address}"
    with (
        grpc.insecure_channel(both, [("grpc.default_authority", "localhost")]) as channel,
        phaserx.Client(first.url) as client,
        client.decode_frames([SILENCE, frame], endless) as slow,
    ):
        ask = channel.unary_unary(f"{SERVICE}/GetCapabilities")

        def workers():
            answer = ask(b"", timeout=30)
            return GetCapabilitiesResponse.FromString(answer).workers

        assert workers() == 1
        next(slow)
        # The slow frame keeps the drain going, once it holds its memory.
        wait_until(lambda: scrape(metrics)["bytes_in_flight",] > frame.nbytes, "it is read")
        first.process.terminate()
        wait_until(lambda: not is_listening(first.port), "the drain begins", seconds=10)
        # The first call may cross the GOAWAY.
        with suppress(grpc.RpcError):
            workers()
        assert [workers() for _ in range(5)] == [2] * 5
        assert scrape(metrics)["open_calls",] == 1


def test_a_compressed_call_is_refused(server):
    with grpc.insecure_channel(server.address, compression=grpc.Compression.Gzip) as channel:
        with pytest.raises(grpc.RpcError, match="identity") as refusal:
            channel.unary_unary(f"{SERVICE}/DecodeFrame")(bytes(1000), timeout=30)
        assert refusal.value.code() == grpc.StatusCode.UNIMPLEMENTED
