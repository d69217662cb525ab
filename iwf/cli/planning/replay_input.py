"""A recorded journey as the readings that the daemon's devices would have given."""

import bisect
import gzip
import io
import itertools
import math
import re
import zlib
from array import array
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from drivers.gps.epochs import EpochDecoder
from drivers.gps.merge import Epoch
from drivers.inputs import Poll
from iwf.cli.shared.recordings import ANY_START
from iwf.config import schema
from iwf.state.limits import utc_change_s
from iwf.state.position import Known
from iwf.state.retained import BaliseEvent
from iwf.state.wheel.odometer import Odometer
from iwf.storage.migrations import position_from_version_1
from iwf.tables.formats.rows import Column, Rows
from iwf.tables.formats.xlsx import CALCULATED_ZERO
from iwf.text.numbers import ungrouped
from iwf.text.problems import FileError
from iwf.text.sources import read_source

WHEEL = schema.Odometer(0.92, 100, quadrature=True)  # where no configuration gives one

_CHUNK = 1 << 16
_UNKNOWN_STEP_S = 1.0
_DAY_S = 86_400
_POLL_S = 0.1  # the odometer keeps no more than this of the daemon's 50 Hz
_LEAD_IN_S = 5.0  # of the wheel, before the log begins
_WHEEL_COLUMNS = ("utc_s", "distance_m")
_WHEEL_LIMIT_MIB = 256
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([Ee][-+]?\d{1,2})?", re.ASCII)
_GPSD_JSON = re.compile(rb'\{\s*"class"\s*:\s*"[A-Z]+"')


class Log:
    """An NMEA log, in any encoding and perhaps gzipped, read as a stream."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._path = Path(str(getattr(file, "name", "-")))
        self._head = b""

    def epochs(self, decoder: EpochDecoder) -> Iterator[Epoch]:
        chunks = self._chunks()
        self._head = next(chunks, b"")
        first = self._head.partition(b"\n")[2] if self._head.startswith(ANY_START) else self._head
        for chunk in itertools.chain([first], chunks):
            # Sentences are ASCII among other bytes. A log saved as UTF-16 or UTF-32 only has zeros between.
            yield from decoder.feed(chunk.replace(b"\0", b""), 0, 0)
        yield from decoder.finish()

    def start(self, first: Epoch) -> Known | None:
        """What the live daemon knew, moved to the log's clock by its first timed epoch."""
        line = self._head.partition(b"\n")[0]
        if not line.startswith(ANY_START) or first.utc_s is None:
            return None
        version, _, data = line.removeprefix(ANY_START).partition(b" ")
        if version not in (b"1", b"2"):
            raise FileError(
                self._path, (1, "a later release wrote this note of the anchor; delete that line")
            )
        try:
            known = (
                position_from_version_1(data) if version == b"1" else msgspec.json.decode(data, type=Known)
            )
        except (ValueError, RecursionError):
            known = None
        if known is None:
            raise FileError(self._path, (1, "the note of the anchor is damaged; delete that line"))
        newest_at = first.at - max(utc_change_s(known.newest.utc_s, first.utc_s), 0)
        return known.uncounted(newest_at - (known.newest.at or 0))

    def no_epochs(self) -> FileError:
        if _GPSD_JSON.search(self._head):
            return FileError(self._path, (None, "is gpsd's JSON, not NMEA; record it with gpspipe -r"))
        return FileError(
            self._path,
            (None, "has no RMC, GGA, GNS or GLL sentence with a good checksum; is it an NMEA log?"),
        )

    def _chunks(self) -> Iterator[bytes]:
        try:
            file = io.BufferedReader(self._file)  # type: ignore[type-var]
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            yield stream.read1(_CHUNK) if stream is not file else file.read(_CHUNK)
            yield from iter(lambda: stream.read1(_CHUNK), b"")  # read1, so that a cut file gives all it has
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FileError(self._path, (None, f"is gzip, but cut short or damaged ({error})")) from None
        except OSError as error:
            raise FileError(self._path, (None, f"cannot be read: {error.strerror}")) from None


def on_log_clock(epochs: Iterator[Epoch]) -> Iterator[Epoch]:
    """Time runs as the receiver's does. Where that is missing or goes back, an epoch counts as a second.

    An epoch whose time does not lie between its neighbours' is a stray, and takes no time at all.
    """
    now = known_at = 0.0
    known_utc: float | None = None
    for epoch, after in itertools.pairwise(itertools.chain(epochs, [Epoch(0, None)])):
        if epoch.utc_s is None or known_utc is None:
            now += _UNKNOWN_STEP_S
            known_at, known_utc = (known_at, known_utc) if epoch.utc_s is None else (now, epoch.utc_s)
        else:
            change_s = utc_change_s(known_utc, epoch.utc_s)
            span_s = -1.0 if after.utc_s is None else utc_change_s(known_utc, after.utc_s)
            if span_s < 0 or 0 <= change_s <= span_s:
                now = known_at + change_s if change_s >= 0 else now + _UNKNOWN_STEP_S
                known_at = now
                known_utc = epoch.utc_s
        # Sums of decimal times drift, and 2.9999 s must not be sent as 2.
        yield msgspec.structs.replace(epoch, at=round(now * 1024) / 1024)


class WheelFile:
    """A CSV of `utc_s,distance_m`, signed and cumulative, polled as if it were the odometer's counter."""

    def __init__(self, path: Path, odometer: Odometer) -> None:
        self._path = path
        self._times = array("d")
        self._counts = array("d")
        self._polled_at = -math.inf
        self._utc_s = math.nan
        self._used = False
        last_m = travelled_m = 0.0
        rows = Rows(read_source(path, _WHEEL_LIMIT_MIB), dict.fromkeys(_WHEEL_COLUMNS, Column(needed=True)))
        for line, row in rows:
            utc_s, distance_m = (self._number(line, name, row[name]) for name in _WHEEL_COLUMNS)
            if self._times:
                if (change_s := utc_change_s(self._times[-1] % _DAY_S, utc_s % _DAY_S)) < 0:
                    raise FileError(path, (line, f"utc_s goes back to {utc_s:g}; sort the rows by time"))
                utc_s = self._times[-1] + change_s
                travelled_m += (
                    distance_m - last_m if odometer.settings.quadrature else abs(distance_m - last_m)
                )
            self._times.append(utc_s)
            self._counts.append(travelled_m / odometer.count_m)
            last_m = distance_m
        if len(self._times) < 2:
            raise FileError(path, (None, "has fewer than two rows, so it gives no distance"))

    def polls(self, epoch: Epoch) -> Iterator[Poll]:
        """The polls since the last epoch, up to this one. Outside the file's times there are none."""
        if epoch.utc_s is None:
            return
        first_s = self._times[0]
        last_s = self._times[-1]
        near_s = (first_s + min(last_s, first_s + _DAY_S / 2)) / 2 if math.isnan(self._utc_s) else self._utc_s
        self._utc_s = utc_s = near_s + utc_change_s(near_s % _DAY_S, epoch.utc_s)
        span_s = min(epoch.at - self._polled_at, utc_s - first_s + _POLL_S / 2, epoch.at + _LEAD_IN_S)
        self._polled_at = max(self._polled_at, epoch.at)
        for back in reversed(range(math.ceil(span_s / _POLL_S - 0.05))):
            if first_s - 1e-3 <= (then_s := utc_s - back * _POLL_S) <= last_s + 1e-3:
                self._used = True
                yield Poll(epoch.at - back * _POLL_S, round(self._count(then_s)) & 0xFFFF_FFFF, 0)

    def check_used(self) -> None:
        if not self._used:
            span = f"{self._times[0]:g} to {self._times[-1]:g}"
            raise FileError(
                self._path, (None, f"covers no epoch: its utc_s, {span}, must be seconds of the UTC day")
            )

    def _count(self, utc_s: float) -> float:
        times = self._times
        counts = self._counts
        index = min(max(bisect.bisect(times, utc_s), 1), len(times) - 1)
        span_s = times[index] - times[index - 1]
        share = (utc_s - times[index - 1]) / span_s if span_s else 1
        return counts[index - 1] + (counts[index] - counts[index - 1]) * share

    def _number(self, line: int, name: str, text: str) -> float:
        if text == CALCULATED_ZERO:  # a journey's first distance
            return 0.0
        if not _DECIMAL.fullmatch(plain := ungrouped(text).replace(",", ".")) or abs(float(plain)) > 1e10:
            raise FileError(self._path, (line, f"{name} is {text[:40]!r}; give a number"))
        return float(plain)


class BaliseFile:
    """The `balises.jsonl` of a recording."""

    def __init__(self, path: Path) -> None:
        self._events: deque[BaliseEvent] = deque()
        for number, line in enumerate(read_source(path, _WHEEL_LIMIT_MIB).text().splitlines(), 1):
            try:
                self._events += [msgspec.json.decode(line, type=BaliseEvent)] if line.strip() else []
            except (ValueError, RecursionError) as error:
                raise FileError(path, (number, f"is not as iwf record writes it ({error})")) from None
            passage = self._events[-1].passage if self._events else None
            if passage and any(set(packet.data) - set("01") for packet in passage.packets):
                raise FileError(path, (number, "is not as iwf record writes it (a packet's data is no bits)"))

    def due(self, epoch: Epoch) -> Iterator[tuple[float, BaliseEvent]]:
        """The events since the last epoch, up to this one, each with its time on the log's clock."""
        while self._events and epoch.utc_s is not None:
            if (ago_s := utc_change_s(self._events[0].utc_s, epoch.utc_s)) < 0:
                return
            yield epoch.at - ago_s, self._events.popleft()
