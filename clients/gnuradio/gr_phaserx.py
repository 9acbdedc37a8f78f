"""A GNU Radio block that decodes DVB-S2 on a phaserx server."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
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
_WORK_DONE = -1


class dvbs2_receiver(gr.hier_block2):
    """Complex samples in, transport stream bytes out, and a message for every frame.

    `connection` holds the TLS and token settings of `phaserx.Client`. A wrong setting or an absent
    server raises an exception here. A later failure is logged, and ends the flowgraph.
    """

    def __init__(
        self,
        server: str = "127.0.0.1:50051",
        samples_per_symbol: float = 2,
        *,
        gold_code: int = 0,
        stream_id: int | None = None,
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
        config = phaserx.Config(dvbs2, output=output, frame_deadline_ms=frame_deadline_ms)
        client = phaserx.Client(server, **connection)
        # An empty stream tries the connection, the token and the configuration.
        list(client.decode_chunks([], config))

        # One block would be stopped when its input ends, with frames still at the server.
        # The second of two can outlive the first.
        self._source = _Source(client, config)
        self._sink = _Sink(self._source)
        self.connect(self, self._sink)
        self.connect(self._source, self)
        self.message_port_register_hier_out(_PORT)
        self.msg_connect(self._source, _PORT, self, _PORT)

    @property
    def error(self) -> Exception | None:
        """What ended the last run early, if anything did."""
        return self._source.call.error if self._source.call else None


class _Call:
    """One run's stream, between two bounded queues that pass backpressure on."""

    def __init__(self, client: phaserx.Client, config: phaserx.Config) -> None:
        self.samples: queue.Queue[NDArray[np.complex64]] = queue.Queue(_QUEUE_ITEMS)
        self.events: queue.Queue[object] = queue.Queue(_QUEUE_ITEMS)
        self.input_ended = threading.Event()
        self.over = threading.Event()
        self.error: Exception | None = None
        self._stream = client.decode_chunks(self._chunks(), config)
        threading.Thread(target=self._receive, daemon=True).start()

    def cancel(self) -> None:
        self.over.set()
        self._stream.close()

    def _chunks(self) -> Iterator[NDArray[np.complex64]]:
        while not (self.over.is_set() or (self.input_ended.is_set() and self.samples.empty())):
            try:
                first = self.samples.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                continue
            waiting = [self.samples.get() for _ in range(self.samples.qsize())]
            yield np.concatenate([first, *waiting])

    def _receive(self) -> None:
        try:
            for event in self._stream:
                while not (self.over.is_set() or _offer(self.events, event)):
                    pass
        except Exception as error:
            self.error = error
        self.over.set()


class _Source(gr.sync_block):
    """Gives the server's answers until they end."""

    def __init__(self, client: phaserx.Client, config: phaserx.Config) -> None:
        super().__init__("phaserx_source", None, [np.uint8])
        self.message_port_register_out(pmt.intern(_PORT))
        # By default the scheduler rests a source for 250 ms whenever it gives nothing.
        self.set_blkd_input_timer_value(1)
        self.call: _Call | None = None
        self._client, self._config = client, config
        self._log = gr.logger("phaserx")
        self._packets = memoryview(b"")

    def start(self) -> bool:
        self.call = _Call(self._client, self._config)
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
                self._handle(self.call.events.get(timeout=_WAIT_SECONDS))
        count = min(len(outputs[0]), len(self._packets))
        outputs[0][:count] = self._packets[:count]
        self._packets = self._packets[count:]
        return count

    def _handle(self, event: object) -> None:
        match event:
            case phaserx.Packets():
                self._packets = memoryview(event.data)
            case phaserx.FrameResult():
                self.message_port_pub(pmt.intern(_PORT), _pdu(event))
            case phaserx.LostSpan():
                self._log.warn(
                    f"{event.samples} samples from {event.sample_offset}: {event.reason}"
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
        return len(inputs[0]) if _offer(call.samples, inputs[0].copy()) else 0


def _offer(items: queue.Queue[Any], item: object) -> bool:
    try:
        items.put(item, timeout=_WAIT_SECONDS)
    except queue.Full:
        return False
    return True


def _pdu(result: phaserx.FrameResult) -> Any:
    """A frame's description, with its BBFRAME if it decoded."""
    fields: dict[str, object] = {"outcome": result.outcome.name, "reason": result.reason}
    if dvbs2 := result.dvbs2:
        fields["mode"] = dvbs2.mode
    if measured := result.diagnostics:
        fields["esn0_db"] = measured.esn0_db
        fields["phase_noise_deg"] = measured.phase_noise_deg
        fields["carrier_offset_cycles_per_symbol"] = measured.carrier_offset_cycles_per_symbol
    offset = pmt.from_uint64(result.message.sync.sample_offset)
    description = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("sample_offset"), offset)
    bbframe = list(result.data) if result.decoded else []
    return pmt.cons(description, pmt.init_u8vector(len(bbframe), bbframe))
