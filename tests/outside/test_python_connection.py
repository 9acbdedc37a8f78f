"""The Python package's URLs, tokens and TLS, against real servers."""

import pytest
from servers import dead_address

import phaserx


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
