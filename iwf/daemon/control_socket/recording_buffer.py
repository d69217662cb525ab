"""Keeps the receiver's bytes, the wheel's way and the balises for `iwf record`, which fetches them.

The daemon writes no file for it and never waits for it. What a slow recorder leaves is dropped, and
the numbering shows that.
"""

import itertools
import math
from collections import deque
from typing import Any

import msgspec

from drivers.balise.groups import Passage, Unreadable
from drivers.clock import boot_time
from drivers.gps.gpsd import GpsdDecoder
from drivers.gps.merge import Epoch
from drivers.gps.writing import as_nmea
from drivers.inputs import CounterOpened, Poll, count_change
from drivers.link import LinkChange
from iwf.daemon.control_socket.protocol import RequestError
from iwf.daemon.links.devices import Devices
from iwf.state.position import Known
from iwf.state.retained import BaliseEvent
from iwf.state.train import CellChange, Reading, TrainState

_KEPT = 2000  # entries: over a minute, and 2 MiB at most
_PIECE = 1024
_BATCH = 60  # so that an answer fits the socket's buffer
_WHEEL_EVERY_S = 0.09
_FORGET_S = 60.0


class Entry(msgspec.Struct, frozen=True, omit_defaults=True):
    """Bytes of NMEA; the wheel's signed distance at a time; whether an epoch was used; or a balise."""

    nmea: bytes = b""
    utc_s: float | None = None
    distance_m: float | None = None
    valid: bool | None = None
    balise: BaliseEvent | None = None


class Batch(msgspec.Struct, frozen=True):
    """`next` is what to ask for next, and `dropped` counts the entries that were not fetched in time."""

    next: int
    entries: list[Entry] = []
    dropped: int = 0
    more: bool = False
    start: Known | None = None


class Recorder:
    def __init__(self, devices: Devices) -> None:
        self._devices = devices
        self._core = devices.core
        self._entries: deque[Entry] = deque(maxlen=_KEPT)
        self._raw: deque[bytes] = deque(maxlen=_KEPT)
        self._added = 0
        self._asked_at = self._wheel_at = -math.inf
        self._count: int | None = None
        self._distance_m = 0.0

    def take(self, after: int | None) -> Batch:
        """Without `after`, a recording begins."""
        gps = self._devices.gps
        if gps is None:
            raise RequestError("bad_request", "there is nothing to record: the configuration has no [gps]")
        with self._core.state(1.0) as state:
            lapsed = self._core.tap is None
            if after is not None and (lapsed or after > self._added):
                raise RequestError(
                    "bad_request",
                    "the recording has ended: the daemon restarted, or was not asked for a minute",
                )
            self._asked_at = boot_time()
            self._core.tap = self._see
            gps.tap = self._hear
            self._add_raw()
            if after is None:
                batch = Batch(self._added, start=state.position.known())
                if balise := state.balise:
                    held = balise.held
                    is_open = balise.reader_open
                    self._add_balise(state, self._asked_at, reader_open=is_open, cell=state.cell, held=held)
                return batch
            first = max(after, self._added - len(self._entries))
            skipped = len(self._entries) - (self._added - first)
            entries = list(itertools.islice(self._entries, skipped, skipped + _BATCH))
        return Batch(first + len(entries), entries, first - after, len(entries) == _BATCH)

    def _hear(self, data: bytes) -> None:
        """On the GPS thread."""
        if self._devices.gps and not isinstance(self._devices.gps.decoder, GpsdDecoder):
            self._raw.extend(data[at : at + _PIECE] for at in range(0, len(data), _PIECE))

    def _see(self, reading: Reading, state: TrainState) -> None:
        """With the state's lock."""
        gps = self._devices.gps
        assert gps
        if isinstance(reading, Poll | Epoch) and reading.at - self._asked_at > _FORGET_S:
            self._core.tap = gps.tap = self._count = None
            self._entries.clear()
            self._raw.clear()
        elif isinstance(reading, Epoch):
            self._add_raw()
            if isinstance(gps.decoder, GpsdDecoder):
                self._add(Entry(as_nmea(reading)))
            self._add(Entry(utc_s=reading.utc_s, valid=not state.position.check))
        elif isinstance(reading, Passage):
            self._add_balise(state, reading.at, passage=reading)
        elif isinstance(reading, Unreadable):
            self._add_balise(state, reading.at, unreadable=True)
        elif isinstance(reading, CellChange) and state.balise:
            self._add_balise(state, boot_time(), cell=reading.cell)
        elif isinstance(reading, LinkChange) and reading.device == "balise":
            self._add_balise(state, reading.at, reader_open=reading.state == "open")
        elif isinstance(reading, CounterOpened) and not reading.ran_on:
            self._count = None
        elif isinstance(reading, Poll) and reading.counted and state.odometer:
            if self._count is not None:
                self._distance_m += count_change(self._count, reading.count) * state.odometer.count_m
            self._count = reading.count
            tie = state.position.timing.tie
            if tie and reading.at - self._wheel_at >= _WHEEL_EVERY_S:
                self._wheel_at = reading.at
                self._add(Entry(utc_s=(tie[0] + reading.at - tie[1]) % 86_400, distance_m=self._distance_m))

    def _add_balise(self, state: TrainState, at: float, **event: Any) -> None:
        """Until the receiver has given a time, nothing can be placed in its log."""
        if tie := state.position.timing.tie:
            self._add(Entry(balise=BaliseEvent(1, (tie[0] + at - tie[1]) % 86_400, **event)))

    def _add_raw(self) -> None:
        while self._raw:
            self._add(Entry(self._raw.popleft()))

    def _add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._added += 1
