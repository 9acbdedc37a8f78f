"""Why a call failed. A frame that does not decode is a result, not an error."""

from typing import cast

import grpc


class Error(Exception):
    """A call failed. `code` is the name of its gRPC status, such as "DEADLINE_EXCEEDED"."""

    def __init__(self, message: str, code: str = "UNKNOWN") -> None:
        super().__init__(message)
        self.code = code


class ConfigError(Error, ValueError):
    """The server refused the configuration. The message names the field."""


class LimitError(Error):
    """The request is past one of the server's limits, or the server is full."""


class AuthenticationError(Error):
    """The bearer token is missing or wrong."""


class UnavailableError(Error):
    """The server is out of reach or shutting down, or the TLS handshake failed."""


_KINDS: dict[grpc.StatusCode, type[Error]] = {
    grpc.StatusCode.INVALID_ARGUMENT: ConfigError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: LimitError,
    grpc.StatusCode.OUT_OF_RANGE: LimitError,
    grpc.StatusCode.UNAUTHENTICATED: AuthenticationError,
    grpc.StatusCode.UNAVAILABLE: UnavailableError,
}


def translate(error: grpc.RpcError, url: str) -> Error:
    call = cast(grpc.Call, error)
    return _KINDS.get(call.code(), Error)(f"{url}: {call.details()}", call.code().name)
