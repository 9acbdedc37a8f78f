"""The answers of one Decode call."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal

import grpc

from ._errors import Error, translate
from ._results import FrameResult, Packets
from .v1 import service_pb2 as api
from .v1.config_pb2 import Dvbs2Format
from .v1.result_pb2 import IpPacket, LostSpan, Spectrum, Summary

_Event = FrameResult | Packets | IpPacket | LostSpan | Summary


class Stream:
    """Gives each `FrameResult`, `Packets`, `IpPacket`, `LostSpan` and `Summary`, in order.

    Another thread reads the input, only as fast as the answers are taken. If the input raises
    an exception, what came before it is still answered, and then the exception is raised here.
    """

    def __init__(
        self,
        start: Callable[[Iterator[api.DecodeRequest]], Any],
        requests: Iterator[api.DecodeRequest],
        url: str,
        dvbs2: Dvbs2Format,
    ) -> None:
        self.carrier = 0
        """If all carriers are decoded, the number of the one that the latest event is of."""
        self.carrier_summaries: dict[int, Summary] = {}
        """If all carriers are decoded, the account of each by its number, once it has ended."""
        self.spectrum = Spectrum()
        """The carriers as of the latest `Summary`, and the power if `Output` asks for it."""
        self._url = url
        self._dvbs2 = dvbs2
        self._summary: Summary | None = None
        self._pending: Iterator[_Event] = iter(())
        self._closed = False
        # The sending thread holds no reference to the stream, so that dropping it cancels it.
        self._input_errors: list[Exception] = []
        self._call = start(_until_error(requests, self._input_errors))

    def __iter__(self) -> Iterator[_Event]:
        return self

    def __next__(self) -> _Event:
        while (event := next(self._pending, None)) is None:
            self._pending = self._events(self._next_response())
        return event

    def results(self) -> Iterator[FrameResult]:
        """Only the frames' results."""
        return (event for event in self if isinstance(event, FrameResult))

    def packets(self) -> Iterator[bytes]:
        """Only the transport stream, which `Dvbs2.transport_stream` asks for."""
        return self._only(Packets, "transport_stream")

    def ip_packets(self) -> Iterator[bytes]:
        """Only the IP packets, which `Dvbs2.ip_packets` asks for."""
        return self._only(IpPacket, "ip_packets")

    @property
    def summary(self) -> Summary:
        """The account of the whole call. If nothing decoded, its `diagnosis` says why."""
        if self._summary is None:
            raise RuntimeError("there is no summary until the stream has been read to its end")
        return self._summary

    def close(self) -> None:
        """Cancels what is left of the call. Any thread may do so."""
        self._closed = True
        self._call.cancel()

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _only(
        self, kind: type[Packets | IpPacket], setting: Literal["transport_stream", "ip_packets"]
    ) -> Iterator[bytes]:
        is_wanted = self._dvbs2.HasField(setting)
        for event in self:
            if isinstance(event, kind):
                is_wanted = True
                yield event.data
        # A later `Config` may have asked, though nothing came.
        if not (is_wanted or (self._summary is not None and self._summary.HasField(setting))):
            warnings.warn(f"no packets: they need Dvbs2({setting}=True)", stacklevel=2)

    def _next_response(self) -> api.DecodeResponse:
        try:
            response: api.DecodeResponse | None = next(self._call, None)
        except grpc.RpcError as error:
            if self._closed:
                raise StopIteration from None
            raise translate(error, self._url) from None
        if response is not None:
            return response
        if self._input_errors:
            raise self._input_errors.pop()
        if self._summary is None:
            raise Error(f"{self._url}: the stream ended without its summary", "DATA_LOSS")
        raise StopIteration

    def _events(self, response: api.DecodeResponse) -> Iterator[_Event]:
        kind = response.WhichOneof("kind")
        events: list[_Event] = []
        self.carrier = response.carrier
        if kind == "carrier_summary":
            self.carrier_summaries[response.carrier] = response.carrier_summary
        elif response.HasField("spectrum"):
            self.spectrum = response.spectrum
        if kind == "result":
            events.append(FrameResult(response.result, response.carrier))
        if response.transport_stream:
            events.append(Packets(response.transport_stream, response.carrier))
        events.extend(response.ip_packets)
        if kind in ("lost", "progress", "summary"):
            events.append(getattr(response, kind))
        if kind == "summary":
            self._summary = response.summary
        return iter(events)


def _until_error(
    requests: Iterator[api.DecodeRequest], errors: list[Exception]
) -> Iterator[api.DecodeRequest]:
    """gRPC would only log the exception, and drop the frames that are under way."""
    try:
        yield from requests
    except Exception as error:
        errors.append(error)
