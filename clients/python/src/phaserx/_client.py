"""The calls of the service."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, count
from typing import TypeVar

import grpc
import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from . import _samples
from ._config import Config, config_message
from ._connection import File, authorization, open_channel, open_local_channel
from ._encoded import EncodedFrame, encode_request
from ._errors import Error, translate
from ._floats import floats_message
from ._local import LocalServer
from ._results import FrameResult, Outcome
from ._stream import Stream
from .v1 import service_pb2 as api
from .v1.result_pb2 import Carrier

_SERVICE = "/phaserx.v1.ReceiverService"
_Response = TypeVar("_Response", bound=Message)


class Client:
    """A connection to a server. It connects when it has to, and threads may share it.

    `url` is `http://host:port`, or `https://host:port` for TLS. A bare `host:port` uses TLS if
    there is any TLS setting. The settings mirror the command line's flags, and fall back on the
    same environment variables. Those that name certificates and keys are paths of PEM files.

    Samples are complex, or I and Q in turn as int16, int8 or uint8, at any amplitude. An array of
    floats is real samples: an IF, audio, or soft BPSK symbols.
    """

    def __init__(
        self,
        url: str = "127.0.0.1:50051",
        *,
        token: str | None = None,
        token_file: File | None = None,
        tls_ca: File | None = None,
        tls_cert: File | None = None,
        tls_key: File | None = None,
        tls_server_name: str | None = None,
    ) -> None:
        self._url = url
        self._metadata = authorization(token, token_file)
        self._channel = open_channel(url, tls_ca, tls_cert, tls_key, tls_server_name)

    @staticmethod
    def local(*flags: str, workers: int | None = None, binary: File | None = None) -> "Client":
        """Starts a server on loopback for this client alone. It stops when the client is closed.

        `flags` are those of `phaserx serve`. The default `binary` is the one that pip installed
        with this package, or else the one on the PATH.
        """
        counted = [] if workers is None else ["--workers", str(workers)]
        return _LocalClient(LocalServer([*flags, *counted], binary))

    def capabilities(self, *, timeout: float | None = 30) -> api.GetCapabilitiesResponse:
        """The server's version, codes, modulations, detectors and limits."""
        request = api.GetCapabilitiesRequest()
        return self._call("GetCapabilities", request, api.GetCapabilitiesResponse, timeout)

    def decode_frame(
        self, samples: ArrayLike, config: Config | None = None, *, timeout: float | None = None
    ) -> FrameResult:
        """Decodes one whole frame, at one sample a symbol. It is safe to retry."""
        frame = api.Frame(samples=_samples.whole(samples))
        request = api.DecodeFrameRequest(config=config_message(config), frame=frame)
        response = self._call("DecodeFrame", request, api.DecodeFrameResponse, timeout)
        return FrameResult(response.result)

    def detect(
        self,
        samples: ArrayLike,
        config: Config | None = None,
        *,
        priors: ArrayLike | None = None,
        timeout: float | None = None,
    ) -> FrameResult:
        """Runs the phase detector alone on one frame. The result's `llrs` are extrinsic.

        `priors` are a decoder's extrinsic ln P(0)/P(1), one for each bit of the codeword. A frame
        that can have no LLRs raises `ValueError` if it is invalid, and otherwise `Error`.
        """
        request = api.DetectRequest(
            config=config_message(config),
            frame=api.Frame(samples=_samples.whole(samples)),
            prior_llrs=None if priors is None else floats_message(priors, "priors"),
        )
        result = FrameResult(self._call("Detect", request, api.DetectResponse, timeout).result)
        if result.outcome is Outcome.INVALID:
            raise ValueError(result.reason)
        if not result.message.HasField("llrs"):
            raise Error(result.reason)
        return result

    def encode(
        self,
        bits: ArrayLike | bytes | None,
        config: Config | None = None,
        *,
        mode: str | None = None,
        timeout: float | None = None,
    ) -> EncodedFrame:
        """Makes the frame that `decode_frame` gives these bits back from.

        `bits` are 0 and 1, or packed as bytes. `None` is all zeros, and the answer's `bit_count`
        then says how many a frame takes. DVB-S2 takes a BBFRAME, and a `mode` such as "qpsk-1/2".
        """
        request = encode_request(bits)
        request.config.CopyFrom(config_message(config))
        request.dvbs2_mode = mode or ""
        return EncodedFrame(self._call("Encode", request, api.EncodeResponse, timeout))

    def decode_frames(
        self, frames: Iterable[ArrayLike | Config], config: Config | None = None
    ) -> Stream:
        """Decodes whole frames in parallel. A `Config` among them applies to those after it."""
        if isinstance(frames, np.ndarray) and frames.ndim == 1 and frames.dtype != object:
            raise ValueError("this is one frame: use decode_frame, or put it in a list")
        ids = count()

        def requests(samples: ArrayLike) -> Iterator[api.DecodeRequest]:
            yield api.DecodeRequest(frame=api.Frame(id=next(ids), samples=_samples.whole(samples)))

        return self._stream(frames, requests, config)

    def decode_chunks(
        self, chunks: Iterable[ArrayLike | Config], config: Config | None = None
    ) -> Stream:
        """Finds and decodes the frames of a signal: one array, or many cut anywhere."""

        def requests(samples: ArrayLike) -> Iterator[api.DecodeRequest]:
            for piece in _samples.pieces(samples):
                yield api.DecodeRequest(chunk=api.Chunk(samples=piece))

        return self._stream(
            [chunks] if isinstance(chunks, np.ndarray) else chunks, requests, config
        )

    def scan(self, chunks: Iterable[ArrayLike]) -> list[Carrier]:
        """The carriers in a signal, from the lowest frequency to the highest."""
        stream = self.decode_chunks(chunks, Config(carriers="none"))
        for _ in stream:
            pass
        return list(stream.spectrum.carriers)

    def close(self) -> None:
        """Ends the connection, and any call that is still open."""
        self._channel.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, method: str, request: Message, response: type[_Response], timeout: float | None
    ) -> _Response:
        call = self._channel.unary_unary(
            f"{_SERVICE}/{method}", type(request).SerializeToString, response.FromString
        )
        try:
            return call(request, timeout=timeout, metadata=self._metadata)
        except grpc.RpcError as error:
            raise translate(error, self._url) from None

    def _stream(
        self,
        inputs: Iterable[ArrayLike | Config],
        sample_requests: Callable[[ArrayLike], Iterator[api.DecodeRequest]],
        config: Config | None,
    ) -> Stream:
        def requests(item: ArrayLike | Config) -> Iterable[api.DecodeRequest]:
            if isinstance(item, Config):
                return [api.DecodeRequest(config=config_message(item))]
            return sample_requests(item)

        first = api.DecodeRequest(config=config_message(config))
        rest = chain.from_iterable(map(requests, inputs))
        call = self._channel.stream_stream(
            f"{_SERVICE}/Decode", api.DecodeRequest.SerializeToString, api.DecodeResponse.FromString
        )
        start = partial(call, metadata=self._metadata)
        return Stream(start, chain([first], rest), self._url, first.config.dvbs2)


class _LocalClient(Client):
    def __init__(self, server: LocalServer) -> None:
        self._server = server
        self._url = server.url
        self._metadata = authorization(server.token, None)
        self._channel = open_local_channel(server.url)

    def close(self) -> None:
        super().close()
        self._server.stop()
