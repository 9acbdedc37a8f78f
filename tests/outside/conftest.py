"""Real servers on loopback, and signals with their right answers."""

import os
from contextlib import ExitStack

import pytest
import trustme
from dvbs2_recordings import generate
from servers import Server

# The settings of whoever runs the tests must not reach their servers and clients.
for variable in list(os.environ):
    if variable.startswith("PHASERX_") or variable.lower().endswith("_proxy"):
        del os.environ[variable]


@pytest.fixture(scope="session")
def server():
    """A server with every default, which tests share."""
    with Server() as running:
        yield running


@pytest.fixture
def serve():
    """Starts servers with the given flags, which last until the test ends."""
    with ExitStack() as stack:
        yield lambda *flags, **variables: stack.enter_context(Server(*flags, **variables))


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    """A folder of PEM files. `ca` signed `server` and `client`; `other-ca` signed `stranger`."""
    folder = tmp_path_factory.mktemp("pki")
    authorities = {"ca": trustme.CA(), "other-ca": trustme.CA()}
    for name, authority in authorities.items():
        authority.cert_pem.write_to_path(folder / f"{name}.pem")
    for name, authority in {"server": "ca", "client": "ca", "stranger": "other-ca"}.items():
        leaf = authorities[authority].issue_cert("127.0.0.1", f"{name}.test")
        leaf.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        leaf.private_key_pem.write_to_path(folder / f"{name}.key")
    return folder


@pytest.fixture(scope="session")
def raw_recording(tmp_path_factory):
    """Short frames at 2.5 samples a symbol, as cf32, from the first frame's start."""
    settings = "--modcod qpsk-1/2-short --frames 12 --esn0 6 --sps 2.5 --offset 0.05"
    return generate(tmp_path_factory.mktemp("raw") / "raw", f"{settings} --datatype cf32_le")
