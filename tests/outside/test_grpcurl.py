"""A real grpcurl, which knows the API only through reflection, on the examples in clients/."""

import json
import subprocess
from base64 import b64decode

from dvbs2_recordings import ROOT

SERVICE = "phaserx.v1.ReceiverService"


def grpcurl(*arguments, example=None):
    request = (ROOT / "clients/grpcurl" / example).read_text() if example else ""
    command = ["grpcurl", *(["-d", "@"] if example else []), *map(str, arguments)]
    return subprocess.run(command, input=request, capture_output=True, text=True, timeout=55)


def answers(done):
    assert done.returncode == 0, done.stderr
    return json.loads("[" + done.stdout.replace("\n}\n{", "\n},{") + "]")


def test_it_lists_the_services_and_their_methods(server):
    services = grpcurl("-plaintext", server.address, "list").stdout.split()
    assert {SERVICE, "grpc.health.v1.Health"} <= set(services)
    methods = grpcurl("-plaintext", server.address, "list", SERVICE).stdout.split()
    assert {f"{SERVICE}.{m}" for m in ("Decode", "DecodeFrame", "GetCapabilities")} <= set(methods)


def test_the_frame_example(server):
    done = grpcurl("-plaintext", server.address, f"{SERVICE}/DecodeFrame", example="frame.json")
    [result] = [answer["result"] for answer in answers(done)]
    assert (result["outcome"], b64decode(result["bits"])) == ("OUTCOME_DECODED", b"hello!")
    assert len(result["phaseRad"]["values"]) == len(result["precisionPerRad2"]["values"]) == 8


def test_the_stream_example(server):
    done = grpcurl("-plaintext", server.address, f"{SERVICE}/Decode", example="stream.json")
    first, short, last, summary = answers(done)
    assert [b64decode(answer["result"]["bits"]) for answer in (first, last)] == [
        b"hello,",
        b"world!",
    ]
    assert (short["result"]["id"], short["result"]["outcome"]) == ("2", "OUTCOME_INVALID")
    assert summary == {"summary": {"frames": "3", "decodedFrames": "2", "failedFrames": "1"}}


def test_tls_and_a_token(serve, pki):
    tls = "--tls-cert", pki / "server.pem", "--tls-key", pki / "server.key"
    target = "-cacert", pki / "ca.pem", serve(*tls, PHASERX_TOKEN="sesame").address
    call = *target, f"{SERVICE}/GetCapabilities"
    [offered] = answers(grpcurl("-H", "authorization: Bearer sesame", *call))
    assert "qpsk" in offered["modulations"]
    assert "Unauthenticated" in grpcurl(*call).stderr


def test_it_can_read_the_details_of_a_status(server):
    request = "-d", '{"config": {"channel": {"gain": -1}}, "frame": {}}'
    done = grpcurl("-plaintext", *request, server.address, f"{SERVICE}/DecodeFrame")
    assert '"field":"config.channel.gain"' in done.stderr
    for name in ("BadRequest", "RetryInfo", "ErrorInfo"):
        assert (
            grpcurl("-plaintext", server.address, "describe", f"google.rpc.{name}").returncode == 0
        )
