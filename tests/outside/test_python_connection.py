"""The Python package's URLs, tokens and TLS, against real servers."""

import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from servers import dead_address

import phaserx
from phaserx._connection import _is_this_machine


def call(url, **settings):
    """Makes a unary call and a streaming one, which must fail or succeed together."""
    with phaserx.Client(url, **settings) as client:
        try:
            assert client.capabilities().version
        except phaserx.Error as error:
            with pytest.raises(type(error)):
                list(client.decode_frames([]))
            raise
        assert [summary.frames for summary in client.decode_frames([])] == [0]


def identity(pki, name):
    return {"tls_cert": pki / f"{name}.pem", "tls_key": pki / f"{name}.key"}


@pytest.fixture
def tls_flags(pki):
    return "--tls-cert", pki / "server.pem", "--tls-key", pki / "server.key"


def test_every_spelling_of_a_url(server):
    for url in (server.address, server.url, f"{server.url}/"):
        call(url)


def test_an_absent_server_is_named():
    with dead_address() as address, pytest.raises(phaserx.UnavailableError, match=address):
        call(address)


def test_only_calls_to_other_machines_go_to_a_proxy(server, monkeypatch):
    asked = []

    class Proxy(socketserver.StreamRequestHandler):
        """Notes what it is asked for, and forwards nothing."""

        def handle(self):
            asked.append(self.rfile.readline().decode())

    with socketserver.TCPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            for variable in ("http_proxy", "https_proxy", "grpc_proxy"):
                monkeypatch.setenv(variable, f"http://127.0.0.1:{proxy.server_address[1]}")
            for host in ("127.0.0.1", "localhost", "LOCALHOST"):
                call(f"{host}:{server.port}")
            with pytest.raises(phaserx.UnavailableError):
                call(f"https://{server.address}")
            assert asked == []
            with pytest.raises(phaserx.UnavailableError):
                call("receiver.invalid:50051")
            assert asked[0].startswith("CONNECT receiver.invalid:50051 ")
        finally:
            proxy.shutdown()


@pytest.mark.parametrize("host", ["127.8.9.1", "[::1]", "[::ffff:127.0.0.1]", "a.localhost."])
def test_other_spellings_of_loopback_are_known(host):
    assert _is_this_machine(host)
    assert _is_this_machine(f"{host}:50051")
    assert not _is_this_machine(f"{host.strip('[].')}.example:50051")


def test_a_fault_that_the_server_reports_is_not_taken_for_a_reset():
    def fail(_, context):
        context.set_trailing_metadata([("grpc-status-details-bin", b"\x08\x0d")])
        context.abort(grpc.StatusCode.INTERNAL, "a fault")

    methods = {"GetCapabilities": grpc.unary_unary_rpc_method_handler(fail)}
    handler = grpc.method_handlers_generic_handler("phaserx.v1.ReceiverService", methods)
    mock = grpc.server(ThreadPoolExecutor(1), [handler])
    port = mock.add_insecure_port("127.0.0.1:0")
    mock.start()
    with phaserx.Client(f"127.0.0.1:{port}") as client, pytest.raises(phaserx.Error) as failure:
        client.capabilities()
    mock.stop(None)
    assert (type(failure.value), failure.value.code) == (phaserx.Error, "INTERNAL")


def test_tokens_from_each_source(serve, tmp_path, monkeypatch):
    url, file = serve(PHASERX_TOKEN="sesame").url, tmp_path / "tokens"
    file.write_bytes(b"\xef\xbb\xbf# rotated monthly\r\n\r\nsesame\r\nolder\r\n")
    for settings in ({}, {"token": "barley"}):
        with pytest.raises(phaserx.AuthenticationError) as refusal:
            call(url, **settings)
        assert refusal.value.code == "UNAUTHENTICATED"

    monkeypatch.setenv("PHASERX_TOKEN", "sesame")
    call(url)
    monkeypatch.setenv("PHASERX_TOKEN", "barley")
    call(url, token="sesame")
    call(url, token_file=file)
    monkeypatch.setenv("PHASERX_TOKEN_FILE", str(file))
    call(url)


def test_tls_checks_the_servers_certificate(serve, pki, tls_flags):
    server, trusting = serve(*tls_flags, PHASERX_TOKEN="sesame"), {"tls_ca": pki / "ca.pem"}
    call(server.url, token="sesame", **trusting)
    call(server.address, token="sesame", tls_server_name="server.test", **trusting)
    for url, settings in [
        (server.address, {}),
        (server.url, {}),
        (server.url, {"tls_ca": pki / "other-ca.pem"}),
        (server.url, {"tls_server_name": "other.test", **trusting}),
    ]:
        with pytest.raises(phaserx.UnavailableError):
            call(url, token="sesame", **settings)


def test_mutual_tls_admits_only_the_authoritys_clients(serve, pki, tls_flags, monkeypatch):
    url = serve(*tls_flags, "--tls-client-ca", pki / "ca.pem").url
    monkeypatch.setenv("PHASERX_TLS_CA", str(pki / "ca.pem"))
    call(url, **identity(pki, "client"))
    for settings in ({}, identity(pki, "stranger")):
        with pytest.raises(phaserx.UnavailableError):
            call(url, **settings)

    monkeypatch.setenv("PHASERX_TLS_CLIENT_CERT", str(pki / "client.pem"))
    monkeypatch.setenv("PHASERX_TLS_CLIENT_KEY", str(pki / "client.key"))
    call(url)


def test_wrong_settings_are_refused_before_any_call(server, pki, tmp_path):
    empty = tmp_path / "empty"
    empty.touch()
    for url, settings, cause in [
        (f"ftp://{server.address}", {}, "a URL is"),
        (server.url, {"tls_ca": pki / "ca.pem"}, "https://"),
        (server.address, {"tls_cert": pki / "client.pem"}, "both"),
        (server.address, {"tls_ca": empty}, "empty: not a PEM file"),
        (server.url, {"token_file": empty}, "empty: a token is"),
        (server.url, {"token": "two words"}, "printable"),
        (server.url, {"token": "sesame", "token_file": empty}, "either"),
    ]:
        with pytest.raises(ValueError, match=cause):
            phaserx.Client(url, **settings)
