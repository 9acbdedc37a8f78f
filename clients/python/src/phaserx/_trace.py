"""What each round of detection and decoding did, as NumPy arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._floats import floats
from .v1 import result_pb2 as api


@dataclass(frozen=True, eq=False)
class TracePass:
    """One pass of a detector in each direction."""

    forward_precision: NDArray[np.float32]
    backward_precision: NDArray[np.float32]
    rejected_messages: int


@dataclass(frozen=True, eq=False)
class TraceRound:
    """One round of detection and decoding."""

    passes: list[TracePass]
    """Empty unless the detector is "tp" or of the EP family."""
    precision: NDArray[np.float32]
    decoder_iterations: int
    unsatisfied_checks: int | None
    """None if no decoder ran."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Each point of a curve is the lowest precision, in 1/rad², of a run of symbols."""

    symbols: NDArray[np.intp]
    """The first symbol of each run."""
    rounds: list[TraceRound]
    truncated: bool
    """Whether the last curves are empty, or rounds are missing, because a bound was reached."""


def read_trace(message: api.Trace) -> Trace:
    rounds = [_round(one) for one in message.rounds]
    curves = [one.precision for one in rounds]
    curves += [each.forward_precision for one in rounds for each in one.passes]
    points = max(map(len, curves), default=0)
    return Trace(np.arange(points) * message.stride_symbols, rounds, message.truncated)


def _round(message: api.TraceRound) -> TraceRound:
    passes = [
        TracePass(
            floats(each.forward_precision_per_rad2),
            floats(each.backward_precision_per_rad2),
            each.rejected_messages,
        )
        for each in message.passes
    ]
    unsatisfied = message.unsatisfied_checks if message.HasField("unsatisfied_checks") else None
    precision = floats(message.precision_per_rad2)
    return TraceRound(passes, precision, message.decoder_iterations, unsatisfied)
