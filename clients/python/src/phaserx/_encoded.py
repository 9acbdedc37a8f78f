"""Bits to a request for a frame, and its answer as NumPy arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._floats import floats
from .v1 import service_pb2 as api


class EncodedFrame:
    """A frame as it is sent."""

    def __init__(self, message: api.EncodeResponse) -> None:
        self.message = message
        """The API's own answer."""

    def __repr__(self) -> str:
        return f"<EncodedFrame of {self.message.bit_count} bits in {len(self.symbols)} symbols>"

    @property
    def symbols(self) -> NDArray[np.complex64]:
        """Header and pilots included. The constellation has unit mean energy."""
        return floats(self.message.symbols).view(np.complex64)

    @property
    def codeword(self) -> NDArray[np.uint8]:
        """The bits that LLRs stand for, in the same order, each 0 or 1."""
        packed = np.frombuffer(self.message.codeword, np.uint8)
        return np.unpackbits(packed, count=self.message.codeword_bit_count)

    @property
    def bit_count(self) -> int:
        """The information bits that a frame of this format carries."""
        return self.message.bit_count

    @property
    def information_positions(self) -> NDArray[np.intp]:
        """Where each information bit stands in a custom frame's codeword."""
        return np.fromiter(self.message.information_positions or range(self.bit_count), np.intp)

    @property
    def pilot_positions(self) -> NDArray[np.intp]:
        """Which of the symbols the receiver knows: the header and the pilots."""
        return np.fromiter(self.message.pilot_positions, np.intp)


def encode_request(bits: ArrayLike | bytes | None) -> api.EncodeRequest:
    if bits is None or isinstance(bits, bytes):
        return api.EncodeRequest(bits=bits)
    array = np.asarray(bits)
    if array.ndim != 1 or not np.isin(array, (0, 1)).all():
        raise ValueError("bits must be one row of 0 and 1, or packed as bytes")
    return api.EncodeRequest(bits=np.packbits(array != 0).tobytes(), bit_count=len(array))
