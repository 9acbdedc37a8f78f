"""What the frames look like, and how to receive them. The server checks the values."""

import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from ._errors import ConfigError
from ._matrix import SparseMatrix, alist
from .v1 import config_pb2 as api


@dataclass(frozen=True, kw_only=True)
class Dvbs2:
    """DVB-S2 in any mode. The headers say the rest."""

    gold_code: int = 0
    """If the pilots in chunks plainly have another, that one is found and used."""
    root_code: int | None = None
    """In place of `gold_code`: the root form that transponder lists print."""
    samples_per_symbol: float | None = None
    """The rate of chunks: 1, or from 1.1 to 1000, to within 2%. By default it is found."""
    rolloff: float | None = None
    transport_stream: bool = False
    """Whether a stream also gives `Packets`."""
    stream_id: int | None = None
    """Which of several streams: by default the first transport stream, and all streams of IP."""
    ignore_ts_crc: bool = False
    """Leaves packets that fail their CRC-8 unmarked, for transmitters that get it wrong."""
    ip_packets: bool = False
    """Whether a stream also gives each `IpPacket` of GSE and MPE."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PilotPattern:
    """A preamble, then a block of pilots after every `spacing` data symbols, then a postamble."""

    preamble: int = 0
    block: int = 0
    spacing: int = 0
    postamble: int = 0
    values: ArrayLike = ()
    """Repeated as needed. The default is at 45 degrees, with the data's mean energy."""


@dataclass(frozen=True, eq=False)
class PilotList:
    """Pilots at rising positions in the frame, on the constellation's scale."""

    positions: ArrayLike
    values: ArrayLike


@dataclass(frozen=True, eq=False)
class Custom:
    """Frames of your own design, with either `code` or `uncoded_symbols`."""

    modulation: str | ArrayLike
    """A name such as "qpsk", or complex points in the order of their labels."""
    _: KW_ONLY
    code: str | os.PathLike[str] | bytes | ArrayLike | SparseMatrix | None = None
    """A parity-check matrix from NumPy or SciPy, or the path or bytes of a matrix file. A string
    that is not the path of a file names one of the server's codes."""
    uncoded_symbols: int | None = None
    pilots: PilotPattern | PilotList | None = None
    interleaver: Literal["forward", "reversed"] | ArrayLike | None = None
    """DVB-S2's columns in either order, or for each bit sent its position in the codeword."""
    crc: str | api.Crc | None = None
    """Such as "crc-16". A frame is decoded only if it holds, and its bits leave it out."""
    shortened_bits: int = 0
    """So many of the code's first information bits are zeros, and are not sent."""
    scrambler: api.Scrambler | bytes | None = None
    """A shift register, or the sequence itself, to add to the bits that are sent."""
    samples_per_symbol: float | None = None
    """The rate of chunks, in which frames are found by their pilots. The default is to find it."""
    rolloff: float | None = None
    mirrored: bool | None = None
    """Whether the spectrum of chunks is, for a format that cannot show it."""


@dataclass(frozen=True)
class Ccsds:
    """CCSDS telemetry frames with an LDPC code."""

    code: str
    """Such as "ar4ja-1/2-1024", or "c2"."""
    modulation: Literal["bpsk", "qpsk"]
    _: KW_ONLY
    randomizer: Literal["short", "long", "none"] | None = None
    """The default is to try each."""
    samples_per_symbol: float | None = None
    """The rate of chunks. The default is to find it."""
    rolloff: float | None = None


@dataclass(frozen=True)
class Config:
    """How to receive frames. The default is DVB-S2, with everything estimated."""

    format: Dvbs2 | Custom | Ccsds = Dvbs2()
    _: KW_ONLY
    channel: api.Channel | None = None
    detector: str | api.Detector | None = None
    """A name such as "ep-mod", or a `Detector` with its knobs."""
    effort: Literal["quick", "turbo", "full"] | None = None
    """How far the detector "auto" goes before it gives a frame up."""
    output: api.Output | None = None
    frame_deadline_ms: float | None = None
    """A frame that takes longer is LATE."""
    live: bool = False
    """For a source that cannot wait: effort follows the time that is to spare."""
    tune: float | None = None
    """Where the carrier is in cycles a sample, to within a quarter of its symbol rate."""
    carriers: Literal["one", "all", "none"] = "one"
    """Which of the carriers in chunks to decode."""


def config_message(config: Config | None) -> api.Config:
    if config is None:
        return api.Config()
    if not isinstance(config, Config):
        raise TypeError(f"config must be a Config, not {type(config).__name__}")
    message = api.Config(
        channel=config.channel,
        detector=_detector(config.detector),
        output=config.output,
        frame_deadline_ms=config.frame_deadline_ms,
        live=config.live,
        search=_search(config),
    )
    if config.effort is not None:
        message.detector.effort = _effort(config.effort)
    match config.format:
        case Dvbs2():
            message.dvbs2.CopyFrom(_dvbs2(config.format))
        case Custom():
            message.custom.CopyFrom(_custom(config.format))
        case Ccsds():
            message.ccsds.CopyFrom(_ccsds(config.format))
        case other:
            raise TypeError(f"format must be Dvbs2, Custom or Ccsds, not {type(other).__name__}")
    return message


def _search(config: Config) -> api.Search | None:
    selections = {"one": api.SELECTION_ONE, "all": api.SELECTION_ALL, "none": api.SELECTION_NONE}
    if config.carriers not in selections:
        raise ValueError(f'carriers must be "one", "all" or "none", not {config.carriers!r}')
    if config.tune is None and config.carriers == "one":
        return None
    return api.Search(tune_cycles_per_sample=config.tune, selection=selections[config.carriers])


def _detector(detector: str | api.Detector | None) -> api.Detector | None:
    return api.Detector(name=detector) if isinstance(detector, str) else detector


def _effort(name: str) -> api.Effort:
    efforts = {"quick": api.EFFORT_QUICK, "turbo": api.EFFORT_TURBO, "full": api.EFFORT_FULL}
    if name not in efforts:
        raise ValueError(f'effort must be "quick", "turbo" or "full", not {name!r}')
    return efforts[name]


def _dvbs2(dvbs2: Dvbs2) -> api.Dvbs2Format:
    if dvbs2.stream_id is not None and not (dvbs2.transport_stream or dvbs2.ip_packets):
        raise ValueError("stream_id needs transport_stream=True or ip_packets=True")
    stream = api.TransportStream(stream_id=dvbs2.stream_id, ignore_crc=dvbs2.ignore_ts_crc)
    return api.Dvbs2Format(
        gold_code=dvbs2.gold_code,
        root_code=dvbs2.root_code,
        samples_per_symbol=dvbs2.samples_per_symbol,
        rolloff=dvbs2.rolloff,
        transport_stream=stream if dvbs2.transport_stream else None,
        ip_packets=api.IpStreams(stream_id=dvbs2.stream_id) if dvbs2.ip_packets else None,
    )


def _ccsds(ccsds: Ccsds) -> api.CcsdsFormat:
    randomizers = {
        None: api.RANDOMIZER_UNSPECIFIED,
        "short": api.RANDOMIZER_SHORT,
        "long": api.RANDOMIZER_LONG,
        "none": api.RANDOMIZER_NONE,
    }
    if ccsds.randomizer not in randomizers:
        raise ValueError(f'randomizer must be "short", "long" or "none", not {ccsds.randomizer!r}')
    return api.CcsdsFormat(
        code=ccsds.code,
        modulation=ccsds.modulation,
        randomizer=randomizers[ccsds.randomizer],
        samples_per_symbol=ccsds.samples_per_symbol,
        rolloff=ccsds.rolloff,
    )


def _custom(custom: Custom) -> api.CustomFormat:
    if (custom.code is None) == (custom.uncoded_symbols is None):
        raise ValueError("a custom format needs either code or uncoded_symbols")
    crc, scrambler = custom.crc, custom.scrambler
    message = api.CustomFormat(
        modulation=_modulation(custom.modulation),
        code=None if custom.code is None else _code(custom.code),
        uncoded_symbols=custom.uncoded_symbols,
        interleaver=None if custom.interleaver is None else _interleaver(custom.interleaver),
        crc=api.Crc(name=crc) if isinstance(crc, str) else crc,
        shortened_bits=custom.shortened_bits,
        scrambler=api.Scrambler(sequence=scrambler) if isinstance(scrambler, bytes) else scrambler,
        samples_per_symbol=custom.samples_per_symbol,
        rolloff=custom.rolloff,
    )
    if custom.mirrored is not None:
        message.mirrored = custom.mirrored
    match custom.pilots:
        case PilotPattern() as pilots:
            pattern = api.PilotPattern(
                preamble_symbols=pilots.preamble,
                block_symbols=pilots.block,
                spacing_symbols=pilots.spacing,
                postamble_symbols=pilots.postamble,
                values=_iq(pilots.values),
            )
            message.pilot_pattern.CopyFrom(pattern)
        case PilotList(positions, values):
            listed = api.PilotList(positions=_indices(positions, "positions"), values=_iq(values))
            message.pilot_list.CopyFrom(listed)
        case other if other is not None:
            raise TypeError(f"pilots must be PilotPattern or PilotList, not {type(other).__name__}")
    return message


def _modulation(modulation: str | ArrayLike) -> api.Modulation:
    if isinstance(modulation, str):
        return api.Modulation(name=modulation)
    return api.Modulation(points=_iq(modulation))


def _code(code: str | os.PathLike[str] | bytes | ArrayLike | SparseMatrix) -> api.Code:
    # Unlike `Path.is_file`, this raises nothing for a string that cannot be a path.
    if isinstance(code, str) and not os.path.isfile(code):  # noqa: PTH113
        # No built-in code has a dot in its name.
        if "." in code:
            raise ConfigError(f"code: there is no file {code!r}", "INVALID_ARGUMENT")
        return api.Code(name=code)
    if isinstance(code, str | os.PathLike):
        return api.Code(matrix_file=Path(code).read_bytes())
    return api.Code(matrix_file=code if isinstance(code, bytes) else alist(code))


def _interleaver(order: str | ArrayLike) -> api.Interleaver:
    if not isinstance(order, str):
        if not (permutation := _indices(order, "interleaver")):
            raise ValueError("interleaver is empty; use None for no interleaver")
        return api.Interleaver(permutation=permutation)
    columns = {"forward": api.COLUMN_ORDER_FORWARD, "reversed": api.COLUMN_ORDER_REVERSED}
    if order not in columns:
        raise ValueError(f'interleaver must be "forward", "reversed" or positions, not {order!r}')
    return api.Interleaver(columns=columns[order])


def _iq(values: ArrayLike) -> list[float]:
    array = np.ascontiguousarray(values, np.complex64)
    if array.ndim != 1:
        raise ValueError(f"points and pilots are complex numbers in one row, not {array.shape}")
    return cast(list[float], array.view(np.float32).tolist())


def _indices(values: ArrayLike, name: str) -> list[int]:
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise ValueError(f"{name} must be one row of integers from 0")
    return cast(list[int], array.tolist())
