"""URLs, TLS and tokens, with the rules and the variables of the command line."""

import ipaddress
import os
import re
from pathlib import Path

import grpc

File = str | os.PathLike[str]

_OPTIONS = (
    ("grpc.max_receive_message_length", 256 << 20),
    # Notice a server that has vanished in the middle of a stream.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
)


def open_channel(
    url: str, ca: File | None, cert: File | None, key: File | None, server_name: str | None
) -> grpc.Channel:
    ca_pem = _read(ca, "PHASERX_TLS_CA")
    cert_pem = _read(cert, "PHASERX_TLS_CLIENT_CERT")
    key_pem = _read(key, "PHASERX_TLS_CLIENT_KEY")
    server_name = server_name or os.environ.get("PHASERX_TLS_SERVER_NAME")
    if (cert_pem is None) != (key_pem is None):
        raise ValueError("mutual TLS needs both tls_cert and tls_key")

    has_tls_settings = bool(ca_pem or cert_pem or server_name)
    scheme, _, address = url.rstrip("/").rpartition("://")
    if scheme not in ("", "http", "https") or not address:
        raise ValueError(f"a URL is host:port, with or without http:// or https://, not {url!r}")
    if scheme == "http" and has_tls_settings:
        raise ValueError("TLS settings need a URL that begins with https://")
    # gRPC sends every call to `http_proxy`, where loopback would be the proxy's own machine.
    options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not _is_this_machine(address)))]
    if scheme != "https" and not has_tls_settings:
        has_port = re.search(r":\d+$", address)
        return grpc.insecure_channel(address if has_port else f"{address}:80", options)

    named = [("grpc.ssl_target_name_override", server_name)] if server_name else []
    credentials = grpc.ssl_channel_credentials(ca_pem, key_pem, cert_pem)
    return grpc.secure_channel(address, credentials, [*options, *named])


def open_local_channel(url: str) -> grpc.Channel:
    """To a server of our own, whatever the environment says of TLS and proxies."""
    options = [*_OPTIONS, ("grpc.enable_http_proxy", 0)]
    return grpc.insecure_channel(url.removeprefix("http://"), options)


def authorization(token: str | None, file: File | None) -> tuple[tuple[str, str], ...]:
    """The metadata of every call."""
    if token is not None and file is not None:
        raise ValueError("give either token or token_file")
    source = "token"
    if token is None:
        if file := file or os.environ.get("PHASERX_TOKEN_FILE"):
            source, text = os.fspath(file), Path(file).read_text("utf-8-sig", "replace")
        elif "PHASERX_TOKEN" in os.environ:
            source, text = "PHASERX_TOKEN", os.environ["PHASERX_TOKEN"]
        else:
            return ()
        lines = (line.strip() for line in text.splitlines())
        token = next((line for line in lines if line and not line.startswith("#")), "")
    if not re.fullmatch("[!-~]+", token.strip()):
        raise ValueError(f"{source}: a token is one or more printable ASCII characters, no spaces")
    return (("authorization", f"Bearer {token.strip()}"),)


def _is_this_machine(address: str) -> bool:
    host = re.sub(r":\d+$", "", address).strip("[]").rstrip(".").lower()
    try:
        ip = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    if isinstance(ip, ipaddress.IPv6Address) and ip.ipv4_mapped:
        ip = ip.ipv4_mapped
    return ip.is_loopback or ip.is_unspecified


def _read(file: File | None, variable: str) -> bytes | None:
    if not (file := file or os.environ.get(variable)):
        return None
    pem = Path(file).read_bytes()
    if b"-----BEGIN " not in pem:
        raise ValueError(f"{os.fspath(file)}: not a PEM file")
    return pem
