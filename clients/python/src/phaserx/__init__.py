"""The client of phaserx, a DVB-S2 and LDPC receiver for signals with strong phase noise.

    with phaserx.Client("127.0.0.1:50051") as client:
        for frame in client.decode_chunks(samples).results():
            print(frame.outcome, frame.bits, frame.phase)

Plain settings and reports are the API's own messages, which proto/phaserx/v1 describes.
"""

from ._client import Client
from ._config import Ccsds, Config, Custom, Dvbs2, PilotList, PilotPattern
from ._encoded import EncodedFrame
from ._errors import AuthenticationError, ConfigError, Error, LimitError, UnavailableError
from ._results import Cause, FrameResult, Outcome, Packets
from ._stream import Stream
from ._trace import Trace, TracePass, TraceRound
from .v1.config_pb2 import Channel, Crc, Detector, Output, Scrambler
from .v1.result_pb2 import Carrier, IpPacket, LostSpan, Spectrum, Summary

__all__ = [
    "AuthenticationError",
    "Carrier",
    "Cause",
    "Ccsds",
    "Channel",
    "Client",
    "Config",
    "ConfigError",
    "Crc",
    "Custom",
    "Detector",
    "Dvbs2",
    "EncodedFrame",
    "Error",
    "FrameResult",
    "IpPacket",
    "LimitError",
    "LostSpan",
    "Outcome",
    "Output",
    "Packets",
    "PilotList",
    "PilotPattern",
    "Scrambler",
    "Spectrum",
    "Stream",
    "Summary",
    "Trace",
    "TracePass",
    "TraceRound",
    "UnavailableError",
]
