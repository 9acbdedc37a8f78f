from phaserx.v1 import config_pb2 as _config_pb2
from phaserx.v1 import result_pb2 as _result_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SampleFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SAMPLE_FORMAT_UNSPECIFIED: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_CF32: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_CI16: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_CI8: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_CU8: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_RF32: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_RI16: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_RI8: _ClassVar[SampleFormat]
    SAMPLE_FORMAT_RU8: _ClassVar[SampleFormat]
SAMPLE_FORMAT_UNSPECIFIED: SampleFormat
SAMPLE_FORMAT_CF32: SampleFormat
SAMPLE_FORMAT_CI16: SampleFormat
SAMPLE_FORMAT_CI8: SampleFormat
SAMPLE_FORMAT_CU8: SampleFormat
SAMPLE_FORMAT_RF32: SampleFormat
SAMPLE_FORMAT_RI16: SampleFormat
SAMPLE_FORMAT_RI8: SampleFormat
SAMPLE_FORMAT_RU8: SampleFormat

class DecodeRequest(_message.Message):
    __slots__ = ("config", "frame", "chunk")
    CONFIG_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    config: _config_pb2.Config
    frame: Frame
    chunk: Chunk
    def __init__(self, config: _Optional[_Union[_config_pb2.Config, _Mapping]] = ..., frame: _Optional[_Union[Frame, _Mapping]] = ..., chunk: _Optional[_Union[Chunk, _Mapping]] = ...) -> None: ...

class DecodeResponse(_message.Message):
    __slots__ = ("result", "lost", "progress", "summary", "carrier_summary", "transport_stream", "spectrum", "carrier", "ip_packets")
    RESULT_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    CARRIER_SUMMARY_FIELD_NUMBER: _ClassVar[int]
    TRANSPORT_STREAM_FIELD_NUMBER: _ClassVar[int]
    SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    CARRIER_FIELD_NUMBER: _ClassVar[int]
    IP_PACKETS_FIELD_NUMBER: _ClassVar[int]
    result: _result_pb2.FrameResult
    lost: _result_pb2.LostSpan
    progress: _result_pb2.Summary
    summary: _result_pb2.Summary
    carrier_summary: _result_pb2.Summary
    transport_stream: bytes
    spectrum: _result_pb2.Spectrum
    carrier: int
    ip_packets: _containers.RepeatedCompositeFieldContainer[_result_pb2.IpPacket]
    def __init__(self, result: _Optional[_Union[_result_pb2.FrameResult, _Mapping]] = ..., lost: _Optional[_Union[_result_pb2.LostSpan, _Mapping]] = ..., progress: _Optional[_Union[_result_pb2.Summary, _Mapping]] = ..., summary: _Optional[_Union[_result_pb2.Summary, _Mapping]] = ..., carrier_summary: _Optional[_Union[_result_pb2.Summary, _Mapping]] = ..., transport_stream: _Optional[bytes] = ..., spectrum: _Optional[_Union[_result_pb2.Spectrum, _Mapping]] = ..., carrier: _Optional[int] = ..., ip_packets: _Optional[_Iterable[_Union[_result_pb2.IpPacket, _Mapping]]] = ...) -> None: ...

class DecodeFrameRequest(_message.Message):
    __slots__ = ("config", "frame")
    CONFIG_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    config: _config_pb2.Config
    frame: Frame
    def __init__(self, config: _Optional[_Union[_config_pb2.Config, _Mapping]] = ..., frame: _Optional[_Union[Frame, _Mapping]] = ...) -> None: ...

class DecodeFrameResponse(_message.Message):
    __slots__ = ("result",)
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: _result_pb2.FrameResult
    def __init__(self, result: _Optional[_Union[_result_pb2.FrameResult, _Mapping]] = ...) -> None: ...

class DetectRequest(_message.Message):
    __slots__ = ("config", "frame", "prior_llrs")
    CONFIG_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    PRIOR_LLRS_FIELD_NUMBER: _ClassVar[int]
    config: _config_pb2.Config
    frame: Frame
    prior_llrs: _result_pb2.Floats
    def __init__(self, config: _Optional[_Union[_config_pb2.Config, _Mapping]] = ..., frame: _Optional[_Union[Frame, _Mapping]] = ..., prior_llrs: _Optional[_Union[_result_pb2.Floats, _Mapping]] = ...) -> None: ...

class DetectResponse(_message.Message):
    __slots__ = ("result",)
    RESULT_FIELD_NUMBER: _ClassVar[int]
    result: _result_pb2.FrameResult
    def __init__(self, result: _Optional[_Union[_result_pb2.FrameResult, _Mapping]] = ...) -> None: ...

class EncodeRequest(_message.Message):
    __slots__ = ("config", "bits", "bit_count", "dvbs2_mode")
    CONFIG_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    BIT_COUNT_FIELD_NUMBER: _ClassVar[int]
    DVBS2_MODE_FIELD_NUMBER: _ClassVar[int]
    config: _config_pb2.Config
    bits: bytes
    bit_count: int
    dvbs2_mode: str
    def __init__(self, config: _Optional[_Union[_config_pb2.Config, _Mapping]] = ..., bits: _Optional[bytes] = ..., bit_count: _Optional[int] = ..., dvbs2_mode: _Optional[str] = ...) -> None: ...

class EncodeResponse(_message.Message):
    __slots__ = ("symbols", "codeword", "codeword_bit_count", "bit_count", "information_positions", "pilot_positions")
    SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    CODEWORD_FIELD_NUMBER: _ClassVar[int]
    CODEWORD_BIT_COUNT_FIELD_NUMBER: _ClassVar[int]
    BIT_COUNT_FIELD_NUMBER: _ClassVar[int]
    INFORMATION_POSITIONS_FIELD_NUMBER: _ClassVar[int]
    PILOT_POSITIONS_FIELD_NUMBER: _ClassVar[int]
    symbols: _result_pb2.Floats
    codeword: bytes
    codeword_bit_count: int
    bit_count: int
    information_positions: _containers.RepeatedScalarFieldContainer[int]
    pilot_positions: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, symbols: _Optional[_Union[_result_pb2.Floats, _Mapping]] = ..., codeword: _Optional[bytes] = ..., codeword_bit_count: _Optional[int] = ..., bit_count: _Optional[int] = ..., information_positions: _Optional[_Iterable[int]] = ..., pilot_positions: _Optional[_Iterable[int]] = ...) -> None: ...

class Frame(_message.Message):
    __slots__ = ("id", "samples", "pls", "sync")
    ID_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    PLS_FIELD_NUMBER: _ClassVar[int]
    SYNC_FIELD_NUMBER: _ClassVar[int]
    id: int
    samples: Samples
    pls: int
    sync: _result_pb2.FrameSync
    def __init__(self, id: _Optional[int] = ..., samples: _Optional[_Union[Samples, _Mapping]] = ..., pls: _Optional[int] = ..., sync: _Optional[_Union[_result_pb2.FrameSync, _Mapping]] = ...) -> None: ...

class Chunk(_message.Message):
    __slots__ = ("samples",)
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    samples: Samples
    def __init__(self, samples: _Optional[_Union[Samples, _Mapping]] = ...) -> None: ...

class Samples(_message.Message):
    __slots__ = ("format", "data", "iq")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    IQ_FIELD_NUMBER: _ClassVar[int]
    format: SampleFormat
    data: bytes
    iq: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, format: _Optional[_Union[SampleFormat, str]] = ..., data: _Optional[bytes] = ..., iq: _Optional[_Iterable[float]] = ...) -> None: ...

class GetCapabilitiesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetCapabilitiesResponse(_message.Message):
    __slots__ = ("version", "codes", "modulations", "detectors", "limits", "simd_level", "workers")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    CODES_FIELD_NUMBER: _ClassVar[int]
    MODULATIONS_FIELD_NUMBER: _ClassVar[int]
    DETECTORS_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    SIMD_LEVEL_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    version: str
    codes: _containers.RepeatedScalarFieldContainer[str]
    modulations: _containers.RepeatedScalarFieldContainer[str]
    detectors: _containers.RepeatedScalarFieldContainer[str]
    limits: Limits
    simd_level: str
    workers: int
    def __init__(self, version: _Optional[str] = ..., codes: _Optional[_Iterable[str]] = ..., modulations: _Optional[_Iterable[str]] = ..., detectors: _Optional[_Iterable[str]] = ..., limits: _Optional[_Union[Limits, _Mapping]] = ..., simd_level: _Optional[str] = ..., workers: _Optional[int] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ("max_message_bytes", "max_frame_symbols", "max_code_bits", "max_code_edges", "max_constellation_points", "max_bins", "max_iterations", "max_streams", "max_bytes_in_flight", "max_code_cache_bytes", "max_frame_seconds", "max_search_bytes")
    MAX_MESSAGE_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_FRAME_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    MAX_CODE_BITS_FIELD_NUMBER: _ClassVar[int]
    MAX_CODE_EDGES_FIELD_NUMBER: _ClassVar[int]
    MAX_CONSTELLATION_POINTS_FIELD_NUMBER: _ClassVar[int]
    MAX_BINS_FIELD_NUMBER: _ClassVar[int]
    MAX_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_STREAMS_FIELD_NUMBER: _ClassVar[int]
    MAX_BYTES_IN_FLIGHT_FIELD_NUMBER: _ClassVar[int]
    MAX_CODE_CACHE_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_FRAME_SECONDS_FIELD_NUMBER: _ClassVar[int]
    MAX_SEARCH_BYTES_FIELD_NUMBER: _ClassVar[int]
    max_message_bytes: int
    max_frame_symbols: int
    max_code_bits: int
    max_code_edges: int
    max_constellation_points: int
    max_bins: int
    max_iterations: int
    max_streams: int
    max_bytes_in_flight: int
    max_code_cache_bytes: int
    max_frame_seconds: float
    max_search_bytes: int
    def __init__(self, max_message_bytes: _Optional[int] = ..., max_frame_symbols: _Optional[int] = ..., max_code_bits: _Optional[int] = ..., max_code_edges: _Optional[int] = ..., max_constellation_points: _Optional[int] = ..., max_bins: _Optional[int] = ..., max_iterations: _Optional[int] = ..., max_streams: _Optional[int] = ..., max_bytes_in_flight: _Optional[int] = ..., max_code_cache_bytes: _Optional[int] = ..., max_frame_seconds: _Optional[float] = ..., max_search_bytes: _Optional[int] = ...) -> None: ...
