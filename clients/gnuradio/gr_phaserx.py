"""A GNU Radio block that decodes DVB-S2 on a phaserx server."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

import phaserx

__all__ = ["dvbs2_receiver"]

_PORT = "frames"
_QUEUE_ITEMS = 32
# The scheduler can stop a block only between its calls, so none may wait for long.
_WAIT_SECONDS = 0.05
_RETRY_SECONDS = 0.2
_WORK_DONE = -1


class dvbs2_receiver(gr.hier_block2):
    """Complex samples in, transport stream bytes out, and a message for every frame.

    `connection` holds the TLS and token settings of `phaserx.Client`. A wrong setting or an absent
    server raises an exception here. If it is `live`, it reconnects to a server that goes away. Any
    other failure is logged, and ends the flowgraph.
    """

    def __init__(
        self,
        server: str = "127.0.0.1:50051",
        samples_per_symbol: float = 2,
        *,
        gold_code: int = 0,
        stream_id: int | None = None,
        live: bool = True,
        frame_deadline_ms: float | None = None,
        **connection: Any,
    ) -> None:
        samples, octets = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(1, 1, 1)
        super().__init__("phaserx_dvbs2_receiver", samples, octets)
        dvbs2 = phaserx.Dvbs2(
            samples_per_symbol=samples_per_symbol,
            gold_code=gold_code,
            transport_stream=True,
            stream_id=stream_id,
        )
        output = phaserx.Output(omit_phase=True)
        config = phaserx.Config(
            dvbs2, output=output, live=live, frame_deadline_ms=frame_deadline_ms
        )
        connect = partial(phaserx.Client, server, **connection)
        # An empty stream tries the connection, the token and the configuration.
        with connect() as client:
            list(client.decode_chunks([], config))

        # One block would be stopped when its input ends, with frames still at the server.
        # The second of two can outlive the first.
        self._source = _Source(connect, config)
        self._sink = _Sink(self._source)
        self.connect(self, self._sink)
        self.connect(self._source, self)
        self.message_port_register_hier_out(_PORT)
        self.msg_connect(self._source, _PORT, self, _PORT)

    @property
    def error(self) -> Exception | None:
        """What ended the last run early, if anything did."""
        return self._source.call.error if self._source.call else None

    @property
    def lost_samples(self) -> int:
        """The samples of the last run that no server answered for."""
        return self._source.call.lost_samples if self._source.call else 0


class _Call:
    """One run's stream, between two bounded queues that pass backpressure on."""

    def __init__(self, connect: Callable[[], phaserx.Client], config: phaserx.Config) -> None:
        # Samples come with the position of their first, and events with that of their stream's.
        self.samples: queue.Queue[tuple[int, NDArray[np.complex64]]] = queue.Queue(_QUEUE_ITEMS)
        self.events: queue.Queue[tuple[int, object]] = queue.Queue(_QUEUE_ITEMS)
        self.input_ended = threading.Event()
        self.offline = threading.Event()
        self.over = threading.Event()
        self.error: Exception | None = None
        self.taken = 0
        self.lost_samples = 0
        self._connect, self._config = connect, config
        self._stream: phaserx.Stream | None = None
        # Where the stream began, and how far its answers have come.
        self._start = self._answered = 0
        threading.Thread(target=self._run, daemon=True).start()

    def cancel(self) -> None:
        self.over.set()
        if self._stream:
            self._stream.close()

    def _run(self) -> None:
        try:
            while (outage := self._relay()) and self._wait_for_server(outage):
                pass
        except Exception as error:
            self.error = error
        self.over.set()

    def _relay(self) -> phaserx.UnavailableError | None:
        """Hands on the answers of one stream. In live mode, returns what broke it."""
        ended = threading.Event()
        try:
            with self._connect() as client:
                self._stream = client.decode_chunks(self._chunks(ended), self._config)
                for event in self._stream:
                    self._answered = max(self._answered, self._start + self._end_of(event))
                    self._emit(self._start, event)
        except phaserx.UnavailableError as error:
            if not self._config.live:
                raise
            return error
        finally:
            ended.set()
        return None

    def _wait_for_server(self, outage: Exception) -> bool:
        """Drops samples until a server answers, or returns False if the run ends first."""
        self.offline.set()
        is_back = False
        while not (is_back or self.input_ended.is_set() or self.over.wait(_RETRY_SECONDS)):
            # A new connection each time, since gRPC's own would back off for minutes.
            with suppress(phaserx.UnavailableError), self._connect() as client:
                is_back = bool(client.capabilities())
        self._start = self.taken
        gap = phaserx.LostSpan(
            sample_offset=self._answered,
            samples=max(self._start - self._answered, 0),
            reason=f"no server took them: {outage}",
        )
        self.lost_samples += gap.samples
        self._answered = self._start
        self.offline.clear()
        self._emit(0, gap)
        return is_back

    def _end_of(self, event: object) -> int:
        assert isinstance(self._config.format, phaserx.Dvbs2)
        match event:
            case phaserx.FrameResult(message=result):
                length = result.symbols * (self._config.format.samples_per_symbol or 1)
                return result.sync.sample_offset + round(length)
            case phaserx.LostSpan():
                return event.sample_offset + event.samples
        return 0

    def _emit(self, start: int, event: object) -> None:
        while not (self.over.is_set() or _offer(self.events, (start, event))):
            pass

    def _chunks(self, ended: threading.Event) -> Iterator[NDArray[np.complex64]]:
        is_first = True
        while not (ended.is_set() or self.over.is_set()):
            if self.input_ended.is_set() and self.samples.empty():
                return
            with suppress(queue.Empty):
                pieces = [self.samples.get(timeout=_WAIT_SECONDS)]
                pieces += [self.samples.get() for _ in range(self.samples.qsize())]
                # What was queued before an outage is part of its gap.
                if pieces := [piece for piece in pieces if piece[0] >= self._start]:
                    if is_first:
                        self._start, is_first = pieces[0][0], False
                    yield np.concatenate([samples for _, samples in pieces])


class _Source(gr.sync_block):
    """Gives the server's answers until they end."""

    def __init__(self, connect: Callable[[], phaserx.Client], config: phaserx.Config) -> None:
        super().__init__("phaserx_source", None, [np.uint8])
        self.message_port_register_out(pmt.intern(_PORT))
        # By default the scheduler rests a source for 250 ms whenever it gives nothing.
        self.set_blkd_input_timer_value(1)
        self.call: _Call | None = None
        self._connect, self._config = connect, config
        self._log = gr.logger("phaserx")
        self._packets = memoryview(b"")

    def start(self) -> bool:
        self.call = _Call(self._connect, self._config)
        return True

    def stop(self) -> bool:
        if self.call:
            self.call.cancel()
        return True

    def work(self, _: object, outputs: list[NDArray[np.uint8]]) -> int:
        assert self.call, "the scheduler starts every block before any works"
        deadline = time.monotonic() + _WAIT_SECONDS
        while not self._packets:
            if self.call.over.is_set() and self.call.events.empty():
                if self.call.error:
                    self._log.error(str(self.call.error))
                return _WORK_DONE
            if time.monotonic() > deadline:
                return 0
            with suppress(queue.Empty):
                self._handle(*self.call.events.get(timeout=_WAIT_SECONDS))
        count = min(len(outputs[0]), len(self._packets))
        outputs[0][:count] = self._packets[:count]
        self._packets = self._packets[count:]
        return count

    def _handle(self, start: int, event: object) -> None:
        match event:
            case phaserx.Packets():
                self._packets = memoryview(event.data)
            case phaserx.FrameResult():
                self.message_port_pub(pmt.intern(_PORT), _pdu(event, start))
            case phaserx.LostSpan():
                self._log.warn(
                    f"{event.samples} samples from {start + event.sample_offset}: {event.reason}"
                )
            case phaserx.Summary() if event.diagnosis:
                self._log.warn(event.diagnosis)


class _Sink(gr.sync_block):
    """Sends samples until they end."""

    def __init__(self, source: _Source) -> None:
        super().__init__("phaserx_sink", [np.complex64], None)
        self._source = source

    def stop(self) -> bool:
        if self._source.call:
            self._source.call.input_ended.set()
        return True

    def work(self, inputs: list[NDArray[np.complex64]], _: object) -> int:
        call = self._source.call
        assert call, "the scheduler starts every block before any works"
        if call.over.is_set():
            return _WORK_DONE
        if not (call.offline.is_set() or _offer(call.samples, (call.taken, inputs[0].copy()))):
            return 0
        call.taken += len(inputs[0])
        return len(inputs[0])


def _offer(items: queue.Queue[Any], item: object) -> bool:
    try:
        items.put(item, timeout=_WAIT_SECONDS)
    except queue.Full:
        return False
    return True


def _pdu(result: phaserx.FrameResult, start: int) -> Any:
    """A frame's description, with its BBFRAME if it decoded."""
    fields: dict[str, object] = {"outcome": result.outcome.name, "reason": result.reason}
    if dvbs2 := result.dvbs2:
        fields["mode"] = dvbs2.mode
    if measured := result.diagnostics:
        fields["esn0_db"] = measured.esn0_db
        fields["phase_noise_deg"] = measured.phase_noise_deg
        fields["carrier_offset_cycles_per_symbol"] = measured.carrier_offset_cycles_per_symbol
    offset = pmt.from_uint64(start + result.message.sync.sample_offset)
    description = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("sample_offset"), offset)
    bbframe = list(result.data) if result.decoded else []
    return pmt.cons(description, pmt.init_u8vector(len(bbframe), bbframe))
