from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Selection(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SELECTION_UNSPECIFIED: _ClassVar[Selection]
    SELECTION_ONE: _ClassVar[Selection]
    SELECTION_ALL: _ClassVar[Selection]
    SELECTION_NONE: _ClassVar[Selection]

class Randomizer(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    RANDOMIZER_UNSPECIFIED: _ClassVar[Randomizer]
    RANDOMIZER_SHORT: _ClassVar[Randomizer]
    RANDOMIZER_LONG: _ClassVar[Randomizer]
    RANDOMIZER_NONE: _ClassVar[Randomizer]

class ColumnOrder(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    COLUMN_ORDER_UNSPECIFIED: _ClassVar[ColumnOrder]
    COLUMN_ORDER_FORWARD: _ClassVar[ColumnOrder]
    COLUMN_ORDER_REVERSED: _ClassVar[ColumnOrder]

class Effort(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    EFFORT_UNSPECIFIED: _ClassVar[Effort]
    EFFORT_QUICK: _ClassVar[Effort]
    EFFORT_TURBO: _ClassVar[Effort]
    EFFORT_FULL: _ClassVar[Effort]

class Correction(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CORRECTION_UNSPECIFIED: _ClassVar[Correction]
    CORRECTION_EQUALISER: _ClassVar[Correction]
    CORRECTION_SPURS: _ClassVar[Correction]
    CORRECTION_IQ_IMBALANCE: _ClassVar[Correction]
    CORRECTION_COMPRESSION: _ClassVar[Correction]
    CORRECTION_LEVELS: _ClassVar[Correction]

class BesselRatio(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    BESSEL_RATIO_UNSPECIFIED: _ClassVar[BesselRatio]
    BESSEL_RATIO_EXPONENTIAL: _ClassVar[BesselRatio]
    BESSEL_RATIO_PIECEWISE: _ClassVar[BesselRatio]
    BESSEL_RATIO_EXACT: _ClassVar[BesselRatio]
    BESSEL_RATIO_LINEAR: _ClassVar[BesselRatio]

class Projection(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    PROJECTION_UNSPECIFIED: _ClassVar[Projection]
    PROJECTION_GAUSSIAN: _ClassVar[Projection]
    PROJECTION_MOMENT_MATCHING: _ClassVar[Projection]

class RejectionRule(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REJECTION_RULE_UNSPECIFIED: _ClassVar[RejectionRule]
    REJECTION_RULE_OFF: _ClassVar[RejectionRule]
    REJECTION_RULE_FIXED: _ClassVar[RejectionRule]
    REJECTION_RULE_FOLLOW_DECODER: _ClassVar[RejectionRule]
SELECTION_UNSPECIFIED: Selection
SELECTION_ONE: Selection
SELECTION_ALL: Selection
SELECTION_NONE: Selection
RANDOMIZER_UNSPECIFIED: Randomizer
RANDOMIZER_SHORT: Randomizer
RANDOMIZER_LONG: Randomizer
RANDOMIZER_NONE: Randomizer
COLUMN_ORDER_UNSPECIFIED: ColumnOrder
COLUMN_ORDER_FORWARD: ColumnOrder
COLUMN_ORDER_REVERSED: ColumnOrder
EFFORT_UNSPECIFIED: Effort
EFFORT_QUICK: Effort
EFFORT_TURBO: Effort
EFFORT_FULL: Effort
CORRECTION_UNSPECIFIED: Correction
CORRECTION_EQUALISER: Correction
CORRECTION_SPURS: Correction
CORRECTION_IQ_IMBALANCE: Correction
CORRECTION_COMPRESSION: Correction
CORRECTION_LEVELS: Correction
BESSEL_RATIO_UNSPECIFIED: BesselRatio
BESSEL_RATIO_EXPONENTIAL: BesselRatio
BESSEL_RATIO_PIECEWISE: BesselRatio
BESSEL_RATIO_EXACT: BesselRatio
BESSEL_RATIO_LINEAR: BesselRatio
PROJECTION_UNSPECIFIED: Projection
PROJECTION_GAUSSIAN: Projection
PROJECTION_MOMENT_MATCHING: Projection
REJECTION_RULE_UNSPECIFIED: RejectionRule
REJECTION_RULE_OFF: RejectionRule
REJECTION_RULE_FIXED: RejectionRule
REJECTION_RULE_FOLLOW_DECODER: RejectionRule

class Config(_message.Message):
    __slots__ = ("dvbs2", "custom", "ccsds", "channel", "detector", "output", "frame_deadline_ms", "live", "search")
    DVBS2_FIELD_NUMBER: _ClassVar[int]
    CUSTOM_FIELD_NUMBER: _ClassVar[int]
    CCSDS_FIELD_NUMBER: _ClassVar[int]
    CHANNEL_FIELD_NUMBER: _ClassVar[int]
    DETECTOR_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    FRAME_DEADLINE_MS_FIELD_NUMBER: _ClassVar[int]
    LIVE_FIELD_NUMBER: _ClassVar[int]
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    dvbs2: Dvbs2Format
    custom: CustomFormat
    ccsds: CcsdsFormat
    channel: Channel
    detector: Detector
    output: Output
    frame_deadline_ms: float
    live: bool
    search: Search
    def __init__(self, dvbs2: _Optional[_Union[Dvbs2Format, _Mapping]] = ..., custom: _Optional[_Union[CustomFormat, _Mapping]] = ..., ccsds: _Optional[_Union[CcsdsFormat, _Mapping]] = ..., channel: _Optional[_Union[Channel, _Mapping]] = ..., detector: _Optional[_Union[Detector, _Mapping]] = ..., output: _Optional[_Union[Output, _Mapping]] = ..., frame_deadline_ms: _Optional[float] = ..., live: bool = ..., search: _Optional[_Union[Search, _Mapping]] = ...) -> None: ...

class Search(_message.Message):
    __slots__ = ("tune_cycles_per_sample", "selection")
    TUNE_CYCLES_PER_SAMPLE_FIELD_NUMBER: _ClassVar[int]
    SELECTION_FIELD_NUMBER: _ClassVar[int]
    tune_cycles_per_sample: float
    selection: Selection
    def __init__(self, tune_cycles_per_sample: _Optional[float] = ..., selection: _Optional[_Union[Selection, str]] = ...) -> None: ...

class Dvbs2Format(_message.Message):
    __slots__ = ("gold_code", "samples_per_symbol", "rolloff", "transport_stream", "root_code", "ip_packets")
    GOLD_CODE_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    ROLLOFF_FIELD_NUMBER: _ClassVar[int]
    TRANSPORT_STREAM_FIELD_NUMBER: _ClassVar[int]
    ROOT_CODE_FIELD_NUMBER: _ClassVar[int]
    IP_PACKETS_FIELD_NUMBER: _ClassVar[int]
    gold_code: int
    samples_per_symbol: float
    rolloff: float
    transport_stream: TransportStream
    root_code: int
    ip_packets: IpStreams
    def __init__(self, gold_code: _Optional[int] = ..., samples_per_symbol: _Optional[float] = ..., rolloff: _Optional[float] = ..., transport_stream: _Optional[_Union[TransportStream, _Mapping]] = ..., root_code: _Optional[int] = ..., ip_packets: _Optional[_Union[IpStreams, _Mapping]] = ...) -> None: ...

class TransportStream(_message.Message):
    __slots__ = ("stream_id", "ignore_crc")
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    IGNORE_CRC_FIELD_NUMBER: _ClassVar[int]
    stream_id: int
    ignore_crc: bool
    def __init__(self, stream_id: _Optional[int] = ..., ignore_crc: bool = ...) -> None: ...

class IpStreams(_message.Message):
    __slots__ = ("stream_id",)
    STREAM_ID_FIELD_NUMBER: _ClassVar[int]
    stream_id: int
    def __init__(self, stream_id: _Optional[int] = ...) -> None: ...

class CustomFormat(_message.Message):
    __slots__ = ("modulation", "pilot_pattern", "pilot_list", "code", "uncoded_symbols", "interleaver", "crc", "shortened_bits", "scrambler", "samples_per_symbol", "rolloff", "find_frames", "mirrored")
    MODULATION_FIELD_NUMBER: _ClassVar[int]
    PILOT_PATTERN_FIELD_NUMBER: _ClassVar[int]
    PILOT_LIST_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    UNCODED_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    INTERLEAVER_FIELD_NUMBER: _ClassVar[int]
    CRC_FIELD_NUMBER: _ClassVar[int]
    SHORTENED_BITS_FIELD_NUMBER: _ClassVar[int]
    SCRAMBLER_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    ROLLOFF_FIELD_NUMBER: _ClassVar[int]
    FIND_FRAMES_FIELD_NUMBER: _ClassVar[int]
    MIRRORED_FIELD_NUMBER: _ClassVar[int]
    modulation: Modulation
    pilot_pattern: PilotPattern
    pilot_list: PilotList
    code: Code
    uncoded_symbols: int
    interleaver: Interleaver
    crc: Crc
    shortened_bits: int
    scrambler: Scrambler
    samples_per_symbol: float
    rolloff: float
    find_frames: bool
    mirrored: bool
    def __init__(self, modulation: _Optional[_Union[Modulation, _Mapping]] = ..., pilot_pattern: _Optional[_Union[PilotPattern, _Mapping]] = ..., pilot_list: _Optional[_Union[PilotList, _Mapping]] = ..., code: _Optional[_Union[Code, _Mapping]] = ..., uncoded_symbols: _Optional[int] = ..., interleaver: _Optional[_Union[Interleaver, _Mapping]] = ..., crc: _Optional[_Union[Crc, _Mapping]] = ..., shortened_bits: _Optional[int] = ..., scrambler: _Optional[_Union[Scrambler, _Mapping]] = ..., samples_per_symbol: _Optional[float] = ..., rolloff: _Optional[float] = ..., find_frames: bool = ..., mirrored: bool = ...) -> None: ...

class Crc(_message.Message):
    __slots__ = ("name", "polynomial", "initial", "final_xor")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POLYNOMIAL_FIELD_NUMBER: _ClassVar[int]
    INITIAL_FIELD_NUMBER: _ClassVar[int]
    FINAL_XOR_FIELD_NUMBER: _ClassVar[int]
    name: str
    polynomial: int
    initial: int
    final_xor: int
    def __init__(self, name: _Optional[str] = ..., polynomial: _Optional[int] = ..., initial: _Optional[int] = ..., final_xor: _Optional[int] = ...) -> None: ...

class Scrambler(_message.Message):
    __slots__ = ("polynomial", "first_bits", "sequence")
    POLYNOMIAL_FIELD_NUMBER: _ClassVar[int]
    FIRST_BITS_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    polynomial: int
    first_bits: int
    sequence: bytes
    def __init__(self, polynomial: _Optional[int] = ..., first_bits: _Optional[int] = ..., sequence: _Optional[bytes] = ...) -> None: ...

class CcsdsFormat(_message.Message):
    __slots__ = ("code", "modulation", "randomizer", "samples_per_symbol", "rolloff")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MODULATION_FIELD_NUMBER: _ClassVar[int]
    RANDOMIZER_FIELD_NUMBER: _ClassVar[int]
    SAMPLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    ROLLOFF_FIELD_NUMBER: _ClassVar[int]
    code: str
    modulation: str
    randomizer: Randomizer
    samples_per_symbol: float
    rolloff: float
    def __init__(self, code: _Optional[str] = ..., modulation: _Optional[str] = ..., randomizer: _Optional[_Union[Randomizer, str]] = ..., samples_per_symbol: _Optional[float] = ..., rolloff: _Optional[float] = ...) -> None: ...

class Modulation(_message.Message):
    __slots__ = ("name", "points")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    points: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., points: _Optional[_Iterable[float]] = ...) -> None: ...

class PilotPattern(_message.Message):
    __slots__ = ("preamble_symbols", "block_symbols", "spacing_symbols", "postamble_symbols", "values")
    PREAMBLE_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    BLOCK_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    SPACING_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    POSTAMBLE_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    preamble_symbols: int
    block_symbols: int
    spacing_symbols: int
    postamble_symbols: int
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, preamble_symbols: _Optional[int] = ..., block_symbols: _Optional[int] = ..., spacing_symbols: _Optional[int] = ..., postamble_symbols: _Optional[int] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class PilotList(_message.Message):
    __slots__ = ("positions", "values")
    POSITIONS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    positions: _containers.RepeatedScalarFieldContainer[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, positions: _Optional[_Iterable[int]] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class Code(_message.Message):
    __slots__ = ("name", "matrix_file", "matrix_text")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MATRIX_FILE_FIELD_NUMBER: _ClassVar[int]
    MATRIX_TEXT_FIELD_NUMBER: _ClassVar[int]
    name: str
    matrix_file: bytes
    matrix_text: str
    def __init__(self, name: _Optional[str] = ..., matrix_file: _Optional[bytes] = ..., matrix_text: _Optional[str] = ...) -> None: ...

class Interleaver(_message.Message):
    __slots__ = ("columns", "permutation")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    PERMUTATION_FIELD_NUMBER: _ClassVar[int]
    columns: ColumnOrder
    permutation: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, columns: _Optional[_Union[ColumnOrder, str]] = ..., permutation: _Optional[_Iterable[int]] = ...) -> None: ...

class Channel(_message.Message):
    __slots__ = ("gain", "esn0_db", "phase_noise_deg", "carrier_offset_cycles_per_symbol")
    GAIN_FIELD_NUMBER: _ClassVar[int]
    ESN0_DB_FIELD_NUMBER: _ClassVar[int]
    PHASE_NOISE_DEG_FIELD_NUMBER: _ClassVar[int]
    CARRIER_OFFSET_CYCLES_PER_SYMBOL_FIELD_NUMBER: _ClassVar[int]
    gain: float
    esn0_db: float
    phase_noise_deg: float
    carrier_offset_cycles_per_symbol: float
    def __init__(self, gain: _Optional[float] = ..., esn0_db: _Optional[float] = ..., phase_noise_deg: _Optional[float] = ..., carrier_offset_cycles_per_symbol: _Optional[float] = ...) -> None: ...

class Detector(_message.Message):
    __slots__ = ("name", "effort", "detector_iterations", "decoder_iterations", "turbo_iterations", "damping", "bessel_ratio", "rejection", "projection", "noise_inflation_db", "bins", "disabled_corrections")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EFFORT_FIELD_NUMBER: _ClassVar[int]
    DETECTOR_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    DECODER_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    TURBO_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    DAMPING_FIELD_NUMBER: _ClassVar[int]
    BESSEL_RATIO_FIELD_NUMBER: _ClassVar[int]
    REJECTION_FIELD_NUMBER: _ClassVar[int]
    PROJECTION_FIELD_NUMBER: _ClassVar[int]
    NOISE_INFLATION_DB_FIELD_NUMBER: _ClassVar[int]
    BINS_FIELD_NUMBER: _ClassVar[int]
    DISABLED_CORRECTIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    effort: Effort
    detector_iterations: int
    decoder_iterations: int
    turbo_iterations: int
    damping: float
    bessel_ratio: BesselRatio
    rejection: Rejection
    projection: Projection
    noise_inflation_db: float
    bins: int
    disabled_corrections: _containers.RepeatedScalarFieldContainer[Correction]
    def __init__(self, name: _Optional[str] = ..., effort: _Optional[_Union[Effort, str]] = ..., detector_iterations: _Optional[int] = ..., decoder_iterations: _Optional[int] = ..., turbo_iterations: _Optional[int] = ..., damping: _Optional[float] = ..., bessel_ratio: _Optional[_Union[BesselRatio, str]] = ..., rejection: _Optional[_Union[Rejection, _Mapping]] = ..., projection: _Optional[_Union[Projection, str]] = ..., noise_inflation_db: _Optional[float] = ..., bins: _Optional[int] = ..., disabled_corrections: _Optional[_Iterable[_Union[Correction, str]]] = ...) -> None: ...

class Rejection(_message.Message):
    __slots__ = ("rule", "first", "second")
    RULE_FIELD_NUMBER: _ClassVar[int]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    rule: RejectionRule
    first: RejectionCondition
    second: RejectionCondition
    def __init__(self, rule: _Optional[_Union[RejectionRule, str]] = ..., first: _Optional[_Union[RejectionCondition, _Mapping]] = ..., second: _Optional[_Union[RejectionCondition, _Mapping]] = ...) -> None: ...

class RejectionCondition(_message.Message):
    __slots__ = ("angle_deg", "modes")
    ANGLE_DEG_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    angle_deg: float
    modes: int
    def __init__(self, angle_deg: _Optional[float] = ..., modes: _Optional[int] = ...) -> None: ...

class Output(_message.Message):
    __slots__ = ("omit_phase", "phase_stride_symbols", "include_llrs", "scatter_symbols", "float_lists", "progress", "include_spectrum", "detail_stride_samples", "trace_points", "thin_measurements")
    OMIT_PHASE_FIELD_NUMBER: _ClassVar[int]
    PHASE_STRIDE_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_LLRS_FIELD_NUMBER: _ClassVar[int]
    SCATTER_SYMBOLS_FIELD_NUMBER: _ClassVar[int]
    FLOAT_LISTS_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_SPECTRUM_FIELD_NUMBER: _ClassVar[int]
    DETAIL_STRIDE_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    TRACE_POINTS_FIELD_NUMBER: _ClassVar[int]
    THIN_MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    omit_phase: bool
    phase_stride_symbols: int
    include_llrs: bool
    scatter_symbols: int
    float_lists: bool
    progress: bool
    include_spectrum: bool
    detail_stride_samples: int
    trace_points: int
    thin_measurements: bool
    def __init__(self, omit_phase: bool = ..., phase_stride_symbols: _Optional[int] = ..., include_llrs: bool = ..., scatter_symbols: _Optional[int] = ..., float_lists: bool = ..., progress: bool = ..., include_spectrum: bool = ..., detail_stride_samples: _Optional[int] = ..., trace_points: _Optional[int] = ..., thin_measurements: bool = ...) -> None: ...
