"""The ten minutes before a call, packed: columns of whole numbers, each as its steps, then deflated."""

import itertools
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from iwf.state.history import SPAN_S, BaliseSample, FixSample, Movements, WheelSample

VERSION = 1
MAX_BYTES = 12_000  # three pages of the journal
_MAX_UNPACKED = 1 << 20  # ten minutes take under a tenth of this
_TENTHS = 10
_MICRODEGREES = 1e6
_UNKNOWN = -1
_TOP_KMH = 999


class Trace(NamedTuple):
    """What is to be stored with the call of that key."""

    key: str
    pressed_at: float
    movements: Movements


class _Packed(msgspec.Struct, array_like=True):
    """Times are in tenths of a second from the press. Only the fixes that are `placed` have coordinates."""

    version: int
    times: list[int]
    checks: list[str]
    placed: list[bool]
    speeds: list[int]
    latitudes: list[int]
    longitudes: list[int]
    wheel_times: list[int]
    wheel_speeds: list[int]
    balises: list[tuple[int, str, int | None]]


def pack(trace: Trace) -> bytes:
    """If noise makes it too large, its oldest part is left out."""
    span_s = float(SPAN_S)
    while len(data := _pack(trace, span_s)) > MAX_BYTES:
        span_s *= 0.7
    return data


def unpack(data: bytes) -> Movements:
    """Times are in seconds from the press. Raises ValueError if it is damaged."""
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, _MAX_UNPACKED)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    if not inflater.eof:
        raise ValueError("it is cut short, or too large")
    packed = msgspec.msgpack.decode(inflated, type=_Packed)
    if packed.version != VERSION:
        raise ValueError(f"it has format version {packed.version}")
    places = zip(_sums(packed.latitudes, _MICRODEGREES), _sums(packed.longitudes, _MICRODEGREES), strict=True)
    columns = (_sums(packed.times, _TENTHS), packed.checks, packed.placed, _sums(packed.speeds, _TENTHS))
    return Movements(
        [
            FixSample(at, check, next(places, None) if placed else None, speed if speed >= 0 else None)
            for at, check, placed, speed in zip(*columns, strict=True)
        ],
        list(map(WheelSample, _sums(packed.wheel_times, _TENTHS), _sums(packed.wheel_speeds, _TENTHS))),
        [BaliseSample(tenths / _TENTHS, name, suffix) for tenths, name, suffix in packed.balises],
    )


def _pack(trace: Trace, span_s: float) -> bytes:
    end = trace.pressed_at
    begin = trace.pressed_at - span_s
    fixes = [fix for fix in trace.movements.fixes if begin < fix.at <= end]
    wheel = [sample for sample in trace.movements.wheel if begin < sample.at <= end]
    places = [fix.position for fix in fixes if fix.position]
    packed = _Packed(
        VERSION,
        _steps((fix.at - end for fix in fixes), _TENTHS),
        [fix.check for fix in fixes],
        [bool(fix.position) for fix in fixes],
        _steps(
            (_UNKNOWN if fix.speed_kmh is None else min(fix.speed_kmh, _TOP_KMH) for fix in fixes), _TENTHS
        ),
        _steps((place[0] for place in places), _MICRODEGREES),
        _steps((place[1] for place in places), _MICRODEGREES),
        _steps((sample.at - end for sample in wheel), _TENTHS),
        _steps((min(sample.speed_kmh, _TOP_KMH) for sample in wheel), _TENTHS),
        [
            (round((at - end) * _TENTHS), name, suffix)
            for at, name, suffix in trace.movements.balises
            if begin < at <= end
        ],
    )
    return zlib.compress(msgspec.msgpack.encode(packed), 9)


def _steps(values: Iterable[float], scale: float) -> list[int]:
    return [
        after - before
        for before, after in itertools.pairwise([0, *(round(value * scale) for value in values)])
    ]


def _sums(steps: list[int], scale: float) -> list[float]:
    return [total / scale for total in itertools.accumulate(steps)]
