from phaserx.v1 import config_pb2 as _config_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTCOME_UNSPECIFIED: _ClassVar[Outcome]
    OUTCOME_DECODED: _ClassVar[Outcome]
    OUTCOME_UNCODED: _ClassVar[Outcome]
    OUTCOME_NOT_CONVERGED: _ClassVar[Outcome]
    OUTCOME_NO_SIGNAL: _ClassVar[Outcome]
    OUTCOME_INVALID: _ClassVar[Outcome]
    OUTCOME_LATE: _ClassVar[Outcome]
    OUTCOME_DUMMY: _ClassVar[Outcome]
    OUTCOME_UNSUPPORTED: _ClassVar[Outcome]
    OUTCOME_INTERNAL_ERROR: _ClassVar[Outcome]

class Cause(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CAUSE_UNSPECIFIED: _ClassVar[Cause]
    CAUSE_NO_SIGNAL: _ClassVar[Cause]
    CAUSE_NO_HEADERS: _ClassVar[Cause]
    CAUSE_WRONG_GOLD_CODE: _ClassVar[Cause]
    CAUSE_LOW_SNR: _ClassVar[Cause]
    CAUSE_DISTURBED: _ClassVar[Cause]

class StreamKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STREAM_KIND_UNSPECIFIED: _ClassVar[StreamKind]
    STREAM_KIND_TRANSPORT: _ClassVar[StreamKind]
    STREAM_KIND_GENERIC_PACKETIZED: _ClassVar[StreamKind]
    STREAM_KIND_GENERIC_CONTINUOUS: _ClassVar[StreamKind]
    STREAM_KIND_GSE_HIGH_EFFICIENCY: _ClassVar[StreamKind]

class CarrierKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CARRIER_KIND_UNSPECIFIED: _ClassVar[CarrierKind]
    CARRIER_KIND_FRAMED: _ClassVar[CarrierKind]
    CARRIER_KIND_FOREIGN: _ClassVar[CarrierKind]
    CARRIER_KIND_UNCLOCKED: _ClassVar[CarrierKind]
OUTCOME_UNSPECIFIED: Outcome
OUTCOME_DECODED: Outcome
OUTCOME_UNCODED: Outcome
OUTCOME_NOT_CONVERGED: Outcome
OUTCOME_NO_SIGNAL: Outcome
OUTCOME_INVALID: Outcome
OUTCOME_LATE: Outcome
OUTCOME_DUMMY: Outcome
OUTCOME_UNSUPPORTED: Outcome
OUTCOME_INTERNAL_ERROR: Outcome
CAUSE_UNSPECIFIED: Cause
CAUSE_NO_SIGNAL: Cause
CAUSE_NO_HEADERS: Cause
CAUSE_WRONG_GOLD_CODE: Cause
CAUSE_LOW_SNR: Cause
CAUSE_DISTURBED: Cause
STREAM_KIND_UNSPECIFIED: StreamKind
STREAM_KIND_TRANSPORT: StreamKind
STREAM_KIND_GENERIC_PACKETIZED: StreamKind
STREAM_KIND_GENERIC_CONTINUOUS: StreamKind
STREAM_KIND_GSE_HIGH_EFFICIENCY: StreamKind
CARRIER_KIND_UNSPECIFIED: CarrierKind
CARRIER_KIND_FRAMED: CarrierKind
CARRIER_KIND_FOREIGN: CarrierKind
CARRIER_KIND_UNCLOCKED: CarrierKind

class FrameResult(_message.Message):
    __slots__ = ("id", "outcome", "reason", "cause", "symbols", "bits", "bit_count", "information_positions", "phase_rad", "precision_per_rad2", "llrs", "scatter", "diagnostics", "dvbs2", "sync", "queue_seconds", "compute_seconds", "threshold_esn0_db", "randomizer", "trace")
    ID_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    BIT_COUNT_FIELD_NUMBER: _ClassVar[int]
    INFORMATION_POSITIONS_FIELD_NUMBER: _ClassVar[int]
    PHASE_RAD_FIELD_NUMBER: _ClassVar[int]
    PRECISION_PER_RAD2_FIELD_NUMBER: _ClassVar[int]
    LLRS_FIELD_NUMBER: _ClassVar[int]
    SCATTER_FIELD_NUMBER: _ClassVar[int]
    DIAGNOSTICS_FIELD_NUMBER: _ClassVar[int]
    DVBS2_FIELD_NUMBER: _ClassVar[int]
    SYNC_FIELD_NUMBER: _ClassVar[int]
    QUEUE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    COMPUTE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_ESN0_DB_FIELD_NUMBER: _ClassVar[int]
    RANDOMIZER_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    id: int
    outcome: Outcome
    reason: str
    cause: Cause
    symbols: int
    bits: bytes
    bit_count: int
    information_positions: _containers.RepeatedScalarFieldContainer[int]
    phase_rad: Floats
    precision_per_rad2: Floats
    llrs: Floats
    scatter: Scatter
    diagnostics: Diagnostics
    dvbs2: Dvbs2Frame
    sync: FrameSync
    queue_seconds: float
    compute_seconds: float
    threshold_esn0_db: float
    randomizer: _config_pb2.Randomizer
    trace: Trace
    def __init__(self, id: _Optional[int] = ..., outcome: _Optional[_Union[Outcome, str]] = ..., reason: _Optional[str] = ..., cause: _Optional[_Union[Cause, str]] = ..., symbols: _Optional[int] = ..., bits: _Optional[bytes] = ..., bit_count: _Optional[int] = ..., information_positions: _Optional[_Iterable[int]] = ..., phase_rad: _Optional[_Union[Floats, _Mapping]] = ..., precision_per_rad2: _Optional[_Union[Floats, _Mapping]] = ..., llrs: _Optional[_Union[Floats, _Mapping]] = ..., scatter: _Optional[_Union[Scatter, _Mapping]] = ..., diagnostics: _Optional[_Union[Diagnostics, _Mapping]] = ..., dvbs2: _Optional[_Union[Dvbs2Frame, _Mapping]] = ..., sync: _Optional[_Union[FrameSync, _Mapping]] = ..., queue_seconds: _Optional[float] = ..., compute_seconds: _Optional[float] = ..., threshold_esn0_db: _Optional[float] = ..., randomizer: _Optional[_Union[_config_pb2.Randomizer, str]] = ..., trace: _Optional[_Union[Trace, _Mapping]] = ...) -> None: ...

class Floats(_message.Message):
    __slots__ = ("data", "values")
    DATA_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, data: _Optional[bytes] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class Scatter(_message.Message):
    __slots__ = ("received", "corrected")
    RECEIVED_FIELD_NUMBER: _ClassVar[int]
    CORRECTED_FIELD_NUMBER: _ClassVar[int]
    received: Floats
    corrected: Floats
    def __init__(self, received: _Optional[_Union[Floats, _Mapping]] = ..., corrected: _Optional[_Union[Floats, _Mapping]] = ...) -> None: ...

class Diagnostics(_message.Message):
    __slots__ = ("turbo_iterations", "decoder_iterations", "unsatisfied_checks", "rejected_messages", "slips_repaired", "min_precision_per_rad2", "mean_precision_per_rad2", "collapses", "gain", "esn0_db", "phase_noise_deg", "carrier_offset_cycles_per_symbol", "contradictions", "link", "unmeasured")
    TURBO_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    DECODER_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    UNSATISFIED_CHECKS_FIELD_NUMBER: _ClassVar[int]
    REJECTED_MESSAGES_FIELD_NUMBER: _ClassVar[int]
    SLIPS_REPAIRED_FIELD_NUMBER: _ClassVar[int]
    MIN_PRECISION_PER_RAD2_FIELD_NUMBER: _ClassVar[int]
    MEAN_PRECISION_PER_RAD2_FIELD_NUMBER: _ClassVar[int]
    COLLAPSES_FIELD_NUMBER: _ClassVar[int]
    GAIN_FIELD_NUMBER: _ClassVar[int]
    ESN0_DB_FIELD_NUMBER: _ClassVar[int]
    PHASE_NOISE_DEG_FIELD_NUMBER: _ClassVar[int]
    CARRIER_OFFSET_CYCLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    CONTRADICTIONS_FIELD_NUMBER: _ClassVar[int]
    LINK_FIELD_NUMBER: _ClassVar[int]
    UNMEASURED_FIELD_NUMBER: _ClassVar[int]
    turbo_iterations: int
    decoder_iterations: int
    unsatisfied_checks: int
    rejected_messages: int
    slips_repaired: int
    min_precision_per_rad2: float
    mean_precision_per_rad2: float
    collapses: _containers.RepeatedCompositeFieldContainer[SymbolSpan]
    gain: float
    esn0_db: float
    phase_noise_deg: float
    carrier_offset_cycles_per_symbol: float
    contradictions: _containers.RepeatedCompositeFieldContainer[Contradiction]
    link: Link
    unmeasured: bool
    def __init__(self, turbo_iterations: _Optional[int] = ..., decoder_iterations: _Optional[int] = ..., unsatisfied_checks: _Optional[int] = ..., rejected_messages: _Optional[int] = ..., slips_repaired: _Optional[int] = ..., min_precision_per_rad2: _Optional[float] = ..., mean_precision_per_rad2: _Optional[float] = ..., collapses: _Optional[_Iterable[_Union[SymbolSpan, _Mapping]]] = ..., gain: _Optional[float] = ..., esn0_db: _Optional[float] = ..., phase_noise_deg: _Optional[float] = ..., carrier_offset_cycles_per_symbol: _Optional[float] = ..., contradictions: _Optional[_Iterable[_Union[Contradiction, _Mapping]]] = ..., link: _Optional[_Union[Link, _Mapping]] = ..., unmeasured: bool = ...) -> None: ...

class Link(_message.Message):
    __slots__ = ("response", "spurs", "iq_imbalance", "rings", "erased_share", "gain_range_db")
    RESPONSE_FIELD_NUMBER: _ClassVar[int]
    SPURS_FIELD_NUMBER: _ClassVar[int]
    IQ_IMBALANCE_FIELD_NUMBER: _ClassVar[int]
    RINGS_FIELD_NUMBER: _ClassVar[int]
    ERASED_SHARE_FIELD_NUMBER: _ClassVar[int]
    GAIN_RANGE_DB_FIELD_NUMBER: _ClassVar[int]
    response: LinkResponse
    spurs: _containers.RepeatedCompositeFieldContainer[Spur]
    iq_imbalance: IqImbalance
    rings: _containers.RepeatedCompositeFieldContainer[Ring]
    erased_share: float
    gain_range_db: float
    def __init__(self, response: _Optional[_Union[LinkResponse, _Mapping]] = ..., spurs: _Optional[_Iterable[_Union[Spur, _Mapping]]] = ..., iq_imbalance: _Optional[_Union[IqImbalance, _Mapping]] = ..., rings: _Optional[_Iterable[_Union[Ring, _Mapping]]] = ..., erased_share: _Optional[float] = ..., gain_range_db: _Optional[float] = ...) -> None: ...

class LinkResponse(_message.Message):
    __slots__ = ("gain_db", "group_delay_symbols", "interference_db", "tilt_db", "echo")
    GAIN_DB_FIELD_NUMBER: _ClassVar[int]
    GROUP_DELAY_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    INTERFERENCE_DB_FIELD_NUMBER: _ClassVar[int]
    TILT_DB_FIELD_NUMBER: _ClassVar[int]
    ECHO_FIELD_NUMBER: _ClassVar[int]
    gain_db: _containers.RepeatedScalarFieldContainer[float]
    group_delay_symbols: _containers.RepeatedScalarFieldContainer[float]
    interference_db: float
    tilt_db: float
    echo: Echo
    def __init__(self, gain_db: _Optional[_Iterable[float]] = ..., group_delay_symbols: _Optional[_Iterable[float]] = ..., interference_db: _Optional[float] = ..., tilt_db: _Optional[float] = ..., echo: _Optional[_Union[Echo, _Mapping]] = ...) -> None: ...

class Echo(_message.Message):
    __slots__ = ("delay_symbols", "level_db")
    DELAY_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    LEVEL_DB_FIELD_NUMBER: _ClassVar[int]
    delay_symbols: float
    level_db: float
    def __init__(self, delay_symbols: _Optional[float] = ..., level_db: _Optional[float] = ...) -> None: ...

class Spur(_message.Message):
    __slots__ = ("frequency_cycles_per_symbol", "level_db")
    FREQUENCY_CYCLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    LEVEL_DB_FIELD_NUMBER: _ClassVar[int]
    frequency_cycles_per_symbol: float
    level_db: float
    def __init__(self, frequency_cycles_per_symbol: _Optional[float] = ..., level_db: _Optional[float] = ...) -> None: ...

class IqImbalance(_message.Message):
    __slots__ = ("gain_db", "skew_deg")
    GAIN_DB_FIELD_NUMBER: _ClassVar[int]
    SKEW_DEG_FIELD_NUMBER: _ClassVar[int]
    gain_db: float
    skew_deg: float
    def __init__(self, gain_db: _Optional[float] = ..., skew_deg: _Optional[float] = ...) -> None: ...

class Ring(_message.Message):
    __slots__ = ("radius", "gain_db", "rotation_deg")
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    GAIN_DB_FIELD_NUMBER: _ClassVar[int]
    ROTATION_DEG_FIELD_NUMBER: _ClassVar[int]
    radius: float
    gain_db: float
    rotation_deg: float
    def __init__(self, radius: _Optional[float] = ..., gain_db: _Optional[float] = ..., rotation_deg: _Optional[float] = ...) -> None: ...

class Trace(_message.Message):
    __slots__ = ("stride_symbols", "rounds", "truncated")
    STRIDE_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    stride_symbols: int
    rounds: _containers.RepeatedCompositeFieldContainer[TraceRound]
    truncated: bool
    def __init__(self, stride_symbols: _Optional[int] = ..., rounds: _Optional[_Iterable[_Union[TraceRound, _Mapping]]] = ..., truncated: bool = ...) -> None: ...

class TraceRound(_message.Message):
    __slots__ = ("passes", "precision_per_rad2", "decoder_iterations", "unsatisfied_checks")
    PASSES_FIELD_NUMBER: _ClassVar[int]
    PRECISION_PER_RAD2_FIELD_NUMBER: _ClassVar[int]
    DECODER_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    UNSATISFIED_CHECKS_FIELD_NUMBER: _ClassVar[int]
    passes: _containers.RepeatedCompositeFieldContainer[TracePass]
    precision_per_rad2: Floats
    decoder_iterations: int
    unsatisfied_checks: int
    def __init__(self, passes: _Optional[_Iterable[_Union[TracePass, _Mapping]]] = ..., precision_per_rad2: _Optional[_Union[Floats, _Mapping]] = ..., decoder_iterations: _Optional[int] = ..., unsatisfied_checks: _Optional[int] = ...) -> None: ...

class TracePass(_message.Message):
    __slots__ = ("forward_precision_per_rad2", "backward_precision_per_rad2", "rejected_messages")
    FORWARD_PRECISION_PER_RAD2_FIELD_NUMBER: _ClassVar[int]
    BACKWARD_PRECISION_PER_RAD2_FIELD_NUMBER: _ClassVar[int]
    REJECTED_MESSAGES_FIELD_NUMBER: _ClassVar[int]
    forward_precision_per_rad2: Floats
    backward_precision_per_rad2: Floats
    rejected_messages: int
    def __init__(self, forward_precision_per_rad2: _Optional[_Union[Floats, _Mapping]] = ..., backward_precision_per_rad2: _Optional[_Union[Floats, _Mapping]] = ..., rejected_messages: _Optional[int] = ...) -> None: ...

class SymbolSpan(_message.Message):
    __slots__ = ("start", "end")
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    start: int
    end: int
    def __init__(self, start: _Optional[int] = ..., end: _Optional[int] = ...) -> None: ...

class Contradiction(_message.Message):
    __slots__ = ("field", "given", "measured", "description")
    FIELD_FIELD_NUMBER: _ClassVar[int]
    GIVEN_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    field: str
    given: float
    measured: float
    description: str
    def __init__(self, field: _Optional[str] = ..., given: _Optional[float] = ..., measured: _Optional[float] = ..., description: _Optional[str] = ...) -> None: ...

class Dvbs2Frame(_message.Message):
    __slots__ = ("pls", "mode", "bch_corrections", "bbheader", "bbheader_error")
    PLS_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    BCH_CORRECTIONS_FIELD_NUMBER: _ClassVar[int]
    BBHEADER_FIELD_NUMBER: _ClassVar[int]
    BBHEADER_ERROR_FIELD_NUMBER: _ClassVar[int]
    pls: int
    mode: str
    bch_corrections: int
    bbheader: BbHeader
    bbheader_error: str
    def __init__(self, pls: _Optional[int] = ..., mode: _Optional[str] = ..., bch_corrections: _Optional[int] = ..., bbheader: _Optional[_Union[BbHeader, _Mapping]] = ..., bbheader_error: _Optional[str] = ...) -> None: ...

class BbHeader(_message.Message):
    __slots__ = ("stream_kind", "stream_id", "constant_modcod", "issy", "null_packet_deletion", "rolloff", "packet_bits", "data_bits", "sync_byte", "first_packet_bit", "high_efficiency")
    STREAM_KIND_FIELD_NUMBER: _ClassVar[int]
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_MODCOD_FIELD_NUMBER: _ClassVar[int]
    ISSY_FIELD_NUMBER: _ClassVar[int]
    NULL_PACKET_DELETION_FIELD_NUMBER: _ClassVar[int]
    ROLLOFF_FIELD_NUMBER: _ClassVar[int]
    PACKET_BITS_FIELD_NUMBER: _ClassVar[int]
    DATA_BITS_FIELD_NUMBER: _ClassVar[int]
    SYNC_BYTE_FIELD_NUMBER: _ClassVar[int]
    FIRST_PACKET_BIT_FIELD_NUMBER: _ClassVar[int]
    HIGH_EFFICIENCY_FIELD_NUMBER: _ClassVar[int]
    stream_kind: StreamKind
    stream_id: int
    constant_modcod: bool
    issy: bool
    null_packet_deletion: bool
    rolloff: float
    packet_bits: int
    data_bits: int
    sync_byte: int
    first_packet_bit: int
    high_efficiency: bool
    def __init__(self, stream_kind: _Optional[_Union[StreamKind, str]] = ..., stream_id: _Optional[int] = ..., constant_modcod: bool = ..., issy: bool = ..., null_packet_deletion: bool = ..., rolloff: _Optional[float] = ..., packet_bits: _Optional[int] = ..., data_bits: _Optional[int] = ..., sync_byte: _Optional[int] = ..., first_packet_bit: _Optional[int] = ..., high_efficiency: bool = ...) -> None: ...

class FrameSync(_message.Message):
    __slots__ = ("sample_offset", "carrier_offset_cycles_per_symbol", "mirrored", "clock_error_ppm", "rolloff", "carrier_drift_cycles_per_symbol2", "samples_per_symbol", "gold_code", "iq_imbalance", "gap_symbols", "gap_start_symbol")
    SAMPLE_OFFSET_FIELD_NUMBER: _ClassVar[int]
    CARRIER_OFFSET_CYCLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    MIRRORED_FIELD_NUMBER: _ClassVar[int]
    CLOCK_ERROR_PPM_FIELD_NUMBER: _ClassVar[int]
    ROLLOFF_FIELD_NUMBER: _ClassVar[int]
    CARRIER_DRIFT_CYCLES_PER_SYMBOL2_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    GOLD_CODE_FIELD_NUMBER: _ClassVar[int]
    IQ_IMBALANCE_FIELD_NUMBER: _ClassVar[int]
    GAP_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    GAP_START_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    sample_offset: int
    carrier_offset_cycles_per_symbol: float
    mirrored: bool
    clock_error_ppm: float
    rolloff: float
    carrier_drift_cycles_per_symbol2: float
    samples_per_symbol: float
    gold_code: int
    iq_imbalance: IqImbalance
    gap_symbols: float
    gap_start_symbol: int
    def __init__(self, sample_offset: _Optional[int] = ..., carrier_offset_cycles_per_symbol: _Optional[float] = ..., mirrored: bool = ..., clock_error_ppm: _Optional[float] = ..., rolloff: _Optional[float] = ..., carrier_drift_cycles_per_symbol2: _Optional[float] = ..., samples_per_symbol: _Optional[float] = ..., gold_code: _Optional[int] = ..., iq_imbalance: _Optional[_Union[IqImbalance, _Mapping]] = ..., gap_symbols: _Optional[float] = ..., gap_start_symbol: _Optional[int] = ...) -> None: ...

class LostSpan(_message.Message):
    __slots__ = ("sample_offset", "samples", "reason")
    SAMPLE_OFFSET_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    sample_offset: int
    samples: int
    reason: str
    def __init__(self, sample_offset: _Optional[int] = ..., samples: _Optional[int] = ..., reason: _Optional[str] = ...) -> None: ...

class Summary(_message.Message):
    __slots__ = ("frames", "decoded_frames", "uncoded_frames", "dummy_frames", "failed_frames", "likely_cause", "diagnosis", "sync", "transport_stream", "ip_packets")
    FRAMES_FIELD_NUMBER: _ClassVar[int]
    DECODED_FRAMES_FIELD_NUMBER: _ClassVar[int]
    UNCODED_FRAMES_FIELD_NUMBER: _ClassVar[int]
    DUMMY_FRAMES_FIELD_NUMBER: _ClassVar[int]
    FAILED_FRAMES_FIELD_NUMBER: _ClassVar[int]
    LIKELY_CAUSE_FIELD_NUMBER: _ClassVar[int]
    DIAGNOSIS_FIELD_NUMBER: _ClassVar[int]
    SYNC_FIELD_NUMBER: _ClassVar[int]
    TRANSPORT_STREAM_FIELD_NUMBER: _ClassVar[int]
    IP_PACKETS_FIELD_NUMBER: _ClassVar[int]
    frames: int
    decoded_frames: int
    uncoded_frames: int
    dummy_frames: int
    failed_frames: int
    likely_cause: Cause
    diagnosis: str
    sync: SyncSummary
    transport_stream: TransportStreamSummary
    ip_packets: IpSummary
    def __init__(self, frames: _Optional[int] = ..., decoded_frames: _Optional[int] = ..., uncoded_frames: _Optional[int] = ..., dummy_frames: _Optional[int] = ..., failed_frames: _Optional[int] = ..., likely_cause: _Optional[_Union[Cause, str]] = ..., diagnosis: _Optional[str] = ..., sync: _Optional[_Union[SyncSummary, _Mapping]] = ..., transport_stream: _Optional[_Union[TransportStreamSummary, _Mapping]] = ..., ip_packets: _Optional[_Union[IpSummary, _Mapping]] = ...) -> None: ...

class SyncSummary(_message.Message):
    __slots__ = ("samples", "lost_samples", "locked", "headers")
    SAMPLES_FIELD_NUMBER: _ClassVar[int]
    LOST_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    LOCKED_FIELD_NUMBER: _ClassVar[int]
    HEADERS_FIELD_NUMBER: _ClassVar[int]
    samples: int
    lost_samples: int
    locked: bool
    headers: int
    def __init__(self, samples: _Optional[int] = ..., lost_samples: _Optional[int] = ..., locked: bool = ..., headers: _Optional[int] = ...) -> None: ...

class TransportStreamSummary(_message.Message):
    __slots__ = ("packets", "crc_errors", "reinserted_nulls", "broken_packets", "stream_ids", "crcs_all_wrong", "generic_frames")
    PACKETS_FIELD_NUMBER: _ClassVar[int]
    CRC_ERRORS_FIELD_NUMBER: _ClassVar[int]
    REINSERTED_NULLS_FIELD_NUMBER: _ClassVar[int]
    BROKEN_PACKETS_FIELD_NUMBER: _ClassVar[int]
    STREAM_IDS_FIELD_NUMBER: _ClassVar[int]
    CRCS_ALL_WRONG_FIELD_NUMBER: _ClassVar[int]
    GENERIC_FRAMES_FIELD_NUMBER: _ClassVar[int]
    packets: int
    crc_errors: int
    reinserted_nulls: int
    broken_packets: int
    stream_ids: _containers.RepeatedScalarFieldContainer[int]
    crcs_all_wrong: bool
    generic_frames: int
    def __init__(self, packets: _Optional[int] = ..., crc_errors: _Optional[int] = ..., reinserted_nulls: _Optional[int] = ..., broken_packets: _Optional[int] = ..., stream_ids: _Optional[_Iterable[int]] = ..., crcs_all_wrong: bool = ..., generic_frames: _Optional[int] = ...) -> None: ...

class Spectrum(_message.Message):
    __slots__ = ("power_db", "carriers")
    POWER_DB_FIELD_NUMBER: _ClassVar[int]
    CARRIERS_FIELD_NUMBER: _ClassVar[int]
    power_db: _containers.RepeatedScalarFieldContainer[float]
    carriers: _containers.RepeatedCompositeFieldContainer[Carrier]
    def __init__(self, power_db: _Optional[_Iterable[float]] = ..., carriers: _Optional[_Iterable[_Union[Carrier, _Mapping]]] = ...) -> None: ...

class Carrier(_message.Message):
    __slots__ = ("offset_cycles_per_sample", "symbols_per_sample", "esn0_db", "selected", "rolloff", "kind", "mode", "number")
    OFFSET_CYCLES_PER_SAMPLE_FIELD_NUMBER: _ClassVar[int]
    SYMBOLS_PER_SAMPLE_FIELD_NUMBER: _ClassVar[int]
    ESN0_DB_FIELD_NUMBER: _ClassVar[int]
    SELECTED_FIELD_NUMBER: _ClassVar[int]
    ROLLOFF_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    offset_cycles_per_sample: float
    symbols_per_sample: float
    esn0_db: float
    selected: bool
    rolloff: float
    kind: CarrierKind
    mode: str
    number: int
    def __init__(self, offset_cycles_per_sample: _Optional[float] = ..., symbols_per_sample: _Optional[float] = ..., esn0_db: _Optional[float] = ..., selected: bool = ..., rolloff: _Optional[float] = ..., kind: _Optional[_Union[CarrierKind, str]] = ..., mode: _Optional[str] = ..., number: _Optional[int] = ...) -> None: ...

class IpPacket(_message.Message):
    __slots__ = ("data", "stream_id", "label", "pid")
    DATA_FIELD_NUMBER: _ClassVar[int]
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    PID_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    stream_id: int
    label: bytes
    pid: int
    def __init__(self, data: _Optional[bytes] = ..., stream_id: _Optional[int] = ..., label: _Optional[bytes] = ..., pid: _Optional[int] = ...) -> None: ...

class IpSummary(_message.Message):
    __slots__ = ("packets", "mistyped_packets", "crc_errors", "broken_packets", "other_pdus", "gse_frames", "transport_frames", "unread_frames", "stream_ids")
    PACKETS_FIELD_NUMBER: _ClassVar[int]
    MISTYPED_PACKETS_FIELD_NUMBER: _ClassVar[int]
    CRC_ERRORS_FIELD_NUMBER: _ClassVar[int]
    BROKEN_PACKETS_FIELD_NUMBER: _ClassVar[int]
    OTHER_PDUS_FIELD_NUMBER: _ClassVar[int]
    GSE_FRAMES_FIELD_NUMBER: _ClassVar[int]
    TRANSPORT_FRAMES_FIELD_NUMBER: _ClassVar[int]
    UNREAD_FRAMES_FIELD_NUMBER: _ClassVar[int]
    STREAM_IDS_FIELD_NUMBER: _ClassVar[int]
    packets: int
    mistyped_packets: int
    crc_errors: int
    broken_packets: int
    other_pdus: int
    gse_frames: int
    transport_frames: int
    unread_frames: int
    stream_ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, packets: _Optional[int] = ..., mistyped_packets: _Optional[int] = ..., crc_errors: _Optional[int] = ..., broken_packets: _Optional[int] = ..., other_pdus: _Optional[int] = ..., gse_frames: _Optional[int] = ..., transport_frames: _Optional[int] = ..., unread_frames: _Optional[int] = ..., stream_ids: _Optional[_Iterable[int]] = ...) -> None: ...
