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
    """The server is out of reach, gone or shutting down, or the TLS handshake failed."""


_KINDS: dict[grpc.StatusCode, type[Error]] = {
    grpc.StatusCode.INVALID_ARGUMENT: ConfigError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: LimitError,
    grpc.StatusCode.OUT_OF_RANGE: LimitError,
    grpc.StatusCode.UNAUTHENTICATED: AuthenticationError,
    grpc.StatusCode.UNAVAILABLE: UnavailableError,
}


def translate(error: grpc.RpcError, url: str) -> Error:
    call = cast(grpc.Call, error)
    code, reason = call.code(), call.details()
    if _was_reset(call):
        code, reason = grpc.StatusCode.UNAVAILABLE, f"the call was cut off: {reason}"
    return _KINDS.get(code, Error)(f"{url}: {reason}", code.name)


def _was_reset(call: grpc.Call) -> bool:
    """A proxy can only reset a call whose server has died, and gRPC reports that as INTERNAL.

    The server's own INTERNAL always comes with details.
    """
    has_details = any(key == "grpc-status-details-bin" for key, _ in call.trailing_metadata() or ())
    return call.code() == grpc.StatusCode.INTERNAL and not has_details
