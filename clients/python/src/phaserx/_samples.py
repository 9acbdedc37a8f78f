"""NumPy arrays to the API's samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .v1 import service_pb2 as api

# Far below the server's limit on a message, and large enough to make Python's share small.
_CHUNK_VALUES = 1 << 16
_INTEGER_FORMATS = {
    "int16": ("<i2", api.SAMPLE_FORMAT_CI16),
    "int8": ("i1", api.SAMPLE_FORMAT_CI8),
    "uint8": ("u1", api.SAMPLE_FORMAT_CU8),
}
_FLOAT_FORMATS = {"c": ("<c8", api.SAMPLE_FORMAT_CF32), "f": ("<f4", api.SAMPLE_FORMAT_RF32)}


def whole(samples: ArrayLike) -> api.Samples:
    return _message(_checked(samples))


def pieces(samples: ArrayLike) -> Iterator[api.Samples]:
    """Converts a piece at a time, so that a memory-mapped recording is never loaded whole."""
    array = _checked(samples)
    for start in range(0, len(array), _CHUNK_VALUES):
        yield _message(array[start : start + _CHUNK_VALUES])


def _checked(samples: ArrayLike) -> NDArray[Any]:
    array = np.asarray(samples)
    is_integer = array.dtype.name in _INTEGER_FORMATS
    if not (is_integer or array.dtype.kind in "cf"):
        raise TypeError(
            "samples must be complex, real floats, or I and Q in turn as int16, int8 or uint8,"
            f" not {array.dtype.name}"
        )
    if array.dtype.kind == "f" and array.shape[1:] == (2,):
        raise ValueError(
            "floats are real samples, of the shape (n,); for I and Q as float32, pass"
            " samples.view(numpy.complex64).ravel()"
        )
    if not (array.ndim == 1 or (is_integer and array.shape[1:] == (2,))):
        raise ValueError(f"samples must have the shape (n,), or (n, 2) if integers: {array.shape}")
    return array


def _message(array: NDArray[Any]) -> api.Samples:
    dtype, format = _INTEGER_FORMATS.get(array.dtype.name) or _FLOAT_FORMATS[array.dtype.kind]
    return api.Samples(format=format, data=array.astype(dtype, copy=False).tobytes())
