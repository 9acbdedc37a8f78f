"""The API's arrays of numbers, to and from NumPy."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .v1 import result_pb2 as api


def floats(message: api.Floats) -> NDArray[np.float32]:
    return np.array(message.values or np.frombuffer(message.data, "<f4"), np.float32)


def floats_message(values: ArrayLike, name: str) -> api.Floats:
    array = np.asarray(values)
    if array.ndim != 1 or array.size == 0 or array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be one row of real numbers")
    return api.Floats(data=array.astype("<f4").tobytes())
