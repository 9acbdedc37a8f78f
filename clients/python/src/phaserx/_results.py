"""What the server answers, as NumPy arrays."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from ._floats import floats
from ._trace import Trace, read_trace
from .v1 import result_pb2 as api


class Outcome(Enum):
    """The fate of a frame. Only the bits of DECODED are vouched for."""

    UNKNOWN = api.OUTCOME_UNSPECIFIED
    """A failure that is newer than this client."""
    DECODED = api.OUTCOME_DECODED
    UNCODED = api.OUTCOME_UNCODED
    NOT_CONVERGED = api.OUTCOME_NOT_CONVERGED
    NO_SIGNAL = api.OUTCOME_NO_SIGNAL
    INVALID = api.OUTCOME_INVALID
    LATE = api.OUTCOME_LATE
    DUMMY = api.OUTCOME_DUMMY
    UNSUPPORTED = api.OUTCOME_UNSUPPORTED
    INTERNAL_ERROR = api.OUTCOME_INTERNAL_ERROR

    @classmethod
    def _missing_(cls, value: object) -> "Outcome":
        return cls.UNKNOWN


class Cause(Enum):
    """Why a signal did not decode."""

    UNSPECIFIED = api.CAUSE_UNSPECIFIED
    NO_SIGNAL = api.CAUSE_NO_SIGNAL
    NO_HEADERS = api.CAUSE_NO_HEADERS
    WRONG_GOLD_CODE = api.CAUSE_WRONG_GOLD_CODE
    LOW_SNR = api.CAUSE_LOW_SNR
    DISTURBED = api.CAUSE_DISTURBED

    @classmethod
    def _missing_(cls, value: object) -> "Cause":
        return cls.UNSPECIFIED


class FrameResult:
    """What the receiver made of a frame. An array that the server left out is empty."""

    def __init__(self, message: api.FrameResult, carrier: int = 0) -> None:
        self.message = message
        """The API's own result, which has every field."""
        self.carrier = carrier
        """The number of its carrier if all are decoded, and otherwise 0."""

    def __repr__(self) -> str:
        reason = f": {self.reason}" if self.reason else ""
        return f"<FrameResult {self.id} {self.outcome.name}{reason}>"

    @property
    def id(self) -> int:
        """The frame's number in its stream, from 0."""
        return self.message.id

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.message.outcome)

    @property
    def decoded(self) -> bool:
        """Whether every check holds."""
        return self.outcome is Outcome.DECODED

    @property
    def reason(self) -> str:
        """Why the frame did not decode, in words for a person."""
        return self.message.reason

    @property
    def cause(self) -> Cause:
        return Cause(self.message.cause)

    @property
    def data(self) -> bytes:
        """The information bits, the first in the top of a byte. For DVB-S2, the BBFRAME."""
        return self.message.bits

    @property
    def bits(self) -> NDArray[np.uint8]:
        """The information bits, each 0 or 1."""
        return np.unpackbits(np.frombuffer(self.data, np.uint8), count=self.message.bit_count)

    @property
    def information_positions(self) -> NDArray[np.intp]:
        """Where each of `bits` stands in a custom frame's codeword."""
        positions = self.message.information_positions or range(self.message.bit_count)
        return np.fromiter(positions, np.intp)

    @property
    def phase(self) -> NDArray[np.float32]:
        """The carrier's phase at each symbol in radians, header and pilots included."""
        return floats(self.message.phase_rad)

    @property
    def precision(self) -> NDArray[np.float32]:
        """About 1/variance of each phase."""
        return floats(self.message.precision_per_rad2)

    @property
    def llrs(self) -> NDArray[np.float32]:
        """ln P(0)/P(1) of each bit of the codeword.

        After decoding, if `Output.include_llrs` asks; from `Client.detect`, the extrinsic values.
        """
        return floats(self.message.llrs)

    @property
    def received(self) -> NDArray[np.complex64]:
        """Data symbols as they arrived, at unit gain, if `Output.scatter_symbols` asks."""
        return floats(self.message.scatter.received).view(np.complex64)

    @property
    def corrected(self) -> NDArray[np.complex64]:
        """The received symbols, derotated by the carrier's phase."""
        return floats(self.message.scatter.corrected).view(np.complex64)

    @property
    def threshold_esn0_db(self) -> float | None:
        """The Es/N0 that such a frame needs without phase noise, if it is coded and examined."""
        is_known = self.message.HasField("threshold_esn0_db")
        return self.message.threshold_esn0_db if is_known else None

    @property
    def diagnostics(self) -> api.Diagnostics | None:
        """Iterations and the measured channel, if the frame was examined to the end."""
        return self.message.diagnostics if self.message.HasField("diagnostics") else None

    @property
    def link(self) -> api.Link | None:
        """The faults that were found and corrected, if there were any."""
        diagnostics = self.message.diagnostics
        return diagnostics.link if diagnostics.HasField("link") else None

    @property
    def trace(self) -> Trace | None:
        """What each round did, if `Output.trace_points` asks and the frame was tried."""
        return read_trace(self.message.trace) if self.message.HasField("trace") else None

    @property
    def dvbs2(self) -> api.Dvbs2Frame | None:
        """What the headers of a DVB-S2 frame say."""
        return self.message.dvbs2 if self.message.HasField("dvbs2") else None

    @property
    def sync(self) -> api.FrameSync | None:
        """Where and how the frame was found, if it came from chunks."""
        return self.message.sync if self.message.HasField("sync") else None


@dataclass(frozen=True)
class Packets:
    """The next whole 188-byte packets of the transport stream."""

    data: bytes = field(repr=False)
    carrier: int = 0
    """The number of their carrier if all are decoded."""
