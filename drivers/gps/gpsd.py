"""Epochs from gpsd's JSON, of one of its receivers.

The NMEA that gpsd makes up for a binary receiver calls dead reckoning a fix, and names no device. So
the JSON gives the epoch. A real sentence of the same time and place adds what the JSON leaves out.

gpsd 3.22 reports no fix when a receiver has one only from constellations other than GPS. The receiver's own
sentences then count, unless gpsd has another receiver. After a receiver's reset, gpsd rounds its next look at
the port to the nearest 128 s, and no client can hurry it.
"""

import contextlib
import datetime
import json
import math
import re
from collections import deque
from dataclasses import dataclass, field

import msgspec
from msgspec.structs import replace

from drivers.framing import Splitter
from drivers.gps.framer import SentenceFramer
from drivers.gps.merge import Epoch, Merger, apart, quality_of
from drivers.gps.sentences import Sentence, datum_named, parse
from drivers.link import LinkError

SILENCE_S = 0.25  # gpsd reports again as each sentence of a burst comes, which at 4800 baud takes 0.17 s
_MAX_LINE = 1 << 16
_MAX_RECEIVERS = 16
_SWITCH_AFTER_S = 3.0  # without a fix; two receivers differ, so each switch may cost the anchor's trust
_ENOUGH_SATELLITES = 4
_SKY_HOLDS_S = 120.0
_NO_FIX = 1
_FLAT_FIX = 2
_DISOWNING = {5: "estimated", 7: "manual", 8: "simulated"}  # by TPV's status
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T([01]\d|2[0-3]):([0-5]\d):((?:[0-5]\d|60)(?:\.\d{1,9})?)Z", re.ASCII)


class _Satellite(msgspec.Struct):
    used: bool = False


class _Report(
    msgspec.Struct, rename={"kind": "class", "alt_msl": "altMSL", "geoid": "geoidSep", "used": "uSat"}
):
    """The fields that we read of TPV, SKY, DEVICE and DEVICES."""

    kind: str = ""
    device: str = ""
    path: str = ""
    driver: str = ""
    native: int = 0
    devices: "list[_Report]" = []
    mode: int = 0
    status: int = 0
    time: str = ""
    datum: str = ""
    lat: float | None = None
    lon: float | None = None
    alt_msl: float | None = None
    alt: float | None = None
    geoid: float | None = None
    speed: float | None = None
    track: float | None = None
    hdop: float | None = None
    used: int | None = None
    satellites: list[_Satellite] | None = None


@dataclass
class _Receiver:
    """`reports` are those of the open epoch."""

    speaks_nmea: bool | None = None
    reports: list[_Report] = field(default_factory=list)
    opened_at: float = 0.0
    heard_at: float = 0.0
    closed_time: str = ""
    fixed_at: float = -math.inf
    sky_at: float = -math.inf
    satellites: int | None = None
    hdop: float | None = None
    datum: tuple[str, float] = ("W84", -math.inf)  # as its reports last named it, and when


_DECODER = msgspec.json.Decoder(_Report)


def watch_request(device: str) -> bytes:
    watch = {"enable": True, "json": True, "nmea": True} | ({"device": device} if device else {})
    return f"?DEVICES;\n?WATCH={json.dumps(watch, separators=(',', ':'))}\n".encode()


class GpsdDecoder:
    """With no `device`, it keeps to one receiver for as long as that has a fix."""

    def __init__(self, device: str = "", opened_at: float = -math.inf) -> None:
        self._wanted = self.device = device
        self.framer = SentenceFramer()
        self.last_byte_at = opened_at
        self._lines = Splitter(b"\r\n", _MAX_LINE)
        self._receivers: dict[str, _Receiver] = {}
        self._paths: set[str] = set()  # of gpsd's first two receivers, wanted or not
        self._sentences: deque[tuple[float, Sentence]] = deque(maxlen=24)
        self._datum = ("W84", -math.inf)

    @property
    def open(self) -> bool:
        return any(receiver.reports for receiver in self._receivers.values())

    @property
    def binary(self) -> bool:
        """Whether gpsd talks to the receiver in its maker's protocol, which can hide an estimated fix."""
        receiver = self._receivers.get(self.device)
        return receiver is not None and receiver.speaks_nmea is False

    def feed(self, data: bytes, first_at: float, last_at: float) -> list[Epoch]:
        epochs = self.idle(first_at)
        for line in filter(None, self._lines.feed(data)):
            if line.startswith(b"{"):
                try:
                    report = _DECODER.decode(line)
                except (ValueError, RecursionError):
                    self.framer.noise_bytes += len(line)
                    continue
                epochs += self._take(report, first_at)
            else:
                for sentence in (parse(body) for _, body in self.framer.feed(line)):
                    self.last_byte_at = last_at
                    self._datum = (sentence.datum, first_at) if sentence.datum else self._datum
                    if sentence.position or sentence.disowned:
                        self._sentences.append((first_at, sentence))
        return epochs

    def idle(self, now: float) -> list[Epoch]:
        due = [
            name
            for name, each in self._receivers.items()
            if each.reports and now - each.heard_at >= SILENCE_S
        ]
        return [epoch for name in due for epoch in self._close(name)]

    def _take(self, report: _Report, at: float) -> list[Epoch]:
        if report.kind == "DEVICES":
            paths = [device.path for device in report.devices]
            if self._wanted and self._wanted not in paths:
                raise LinkError(
                    "missing", f"gpsd has no {self._wanted}; it has {', '.join(paths)[:200] or 'none'}"
                )
            for device in report.devices:
                self._describe(device)
        elif report.kind == "DEVICE":
            self._describe(report)
        elif report.kind in ("TPV", "SKY") and (receiver := self._receiver(report.device)):
            self.last_byte_at = at
            if datum := datum_named(report.datum):
                receiver.datum = (datum, at)
            if report.kind == "SKY":
                _look_at_sky(receiver, report, at)
            elif not report.time or report.time != receiver.closed_time:
                reports = receiver.reports
                later = reports and (report.time != reports[0].time or at - receiver.opened_at > 1)
                epochs = self._close(report.device) if later else []
                if not receiver.reports:
                    receiver.opened_at = at
                receiver.reports = [*receiver.reports[-15:], report]
                receiver.heard_at = at
                return epochs
        return []

    def _receiver(self, name: str) -> _Receiver | None:
        if len(self._paths) < 2:
            self._paths.add(name)
        is_wanted = self._wanted in ("", name)
        if is_wanted and name not in self._receivers and len(self._receivers) < _MAX_RECEIVERS:
            self._receivers[name] = _Receiver()
        return self._receivers.get(name)

    def _describe(self, device: _Report) -> None:
        if (receiver := self._receiver(device.path)) and device.driver:
            receiver.speaks_nmea = not device.native and device.driver != "u-blox"

    def _close(self, name: str) -> list[Epoch]:
        receiver = self._receivers[name]
        epoch = self._merged(receiver)
        receiver.closed_time = receiver.reports[0].time
        receiver.reports = []
        if not (
            epoch.disowned or epoch.damaged or (epoch.satellites or _ENOUGH_SATELLITES) < _ENOUGH_SATELLITES
        ):
            receiver.fixed_at = epoch.at
        chosen = self._receivers.get(self.device)
        if chosen is None or (receiver.fixed_at == epoch.at and epoch.at - chosen.fixed_at > _SWITCH_AFTER_S):
            self.device = name
        return [epoch] if name == self.device else []

    def _merged(self, receiver: _Receiver) -> Epoch:
        last = receiver.reports[-1]
        at = receiver.opened_at
        date, utc_s = _time_of(last.time)
        named = (name for name, then in (self._datum, receiver.datum) if at - then < _SKY_HOLDS_S)
        datum = next((name for name in named if name != "W84"), "W84")
        if last.mode <= _NO_FIX or last.lat is None or last.lon is None:
            return replace(self._without_fix(receiver, utc_s), datum=datum, date=date)
        position = (last.lat, last.lon)
        heard = [(then, each) for then, each in self._heard(utc_s) if _could_be_of(each, position)]
        at = min([at, *(then for then, _ in heard)])
        sky_holds = at - receiver.sky_at < _SKY_HOLDS_S
        satellites, hdop = (receiver.satellites, receiver.hdop) if sky_holds else (None, None)
        own_satellites, own_hdop, disowned = quality_of([each for _, each in heard], absent=[])
        if own_satellites is not None and (receiver.speaks_nmea or satellites is None):
            satellites = own_satellites
            hdop = own_hdop or hdop
        for report in receiver.reports:
            disowned = _DISOWNING.get(report.status, disowned)
        # gpsd 3.22 gives a u-blox's dead reckoning as a 2D fix. From NMEA, that may only mean "no GGA".
        if last.mode == _FLAT_FIX and not receiver.speaks_nmea:
            disowned = disowned or "estimated"
        speed_kmh = None if last.speed is None else last.speed * 3.6
        sound = abs(last.lat) <= 90 and abs(last.lon) <= 180 and 0 <= (speed_kmh or 0) < 2000
        height_m = last.alt if last.alt_msl is None else last.alt_msl
        damaged = (
            "" if sound and abs(height_m or 0) < 1e5 else "gpsd's position, height or speed is out of range"
        )
        motion = (speed_kmh, None if last.track is None else last.track % 360)
        return Epoch(
            at,
            utc_s,
            position,
            height_m,
            last.geoid,
            *motion,
            satellites,
            hdop,
            disowned,
            damaged,
            datum,
            date=date,
        )

    def _without_fix(self, receiver: _Receiver, utc_s: float | None) -> Epoch:
        """gpsd 3.22 reads only GPS's letter in a GNS, and so voids a fix from the other constellations."""
        alone = receiver.speaks_nmea and len(self._paths) == 1  # so the sentences can only be its own
        heard = self._heard(utc_s) if alone else []
        own = [sentence for _, sentence in heard]
        if not any(each.satellites or each.disowned for each in own):  # then a GSA may be what voids it
            return Epoch(receiver.opened_at, utc_s, disowned="void")
        return Merger().merge(min(receiver.opened_at, heard[0][0]), own, [], clipped=False)

    def _heard(self, utc_s: float | None) -> list[tuple[float, Sentence]]:
        return [
            (heard_at, sentence)
            for heard_at, sentence in self._sentences
            if utc_s is not None and sentence.utc_s is not None and abs(sentence.utc_s - utc_s) < 0.011
        ]


def _could_be_of(sentence: Sentence, position: tuple[float, float]) -> bool:
    """A void sentence with no position may be another receiver's."""
    return not apart(sentence.position, position) if sentence.position else sentence.disowned != "void"


def _look_at_sky(receiver: _Receiver, sky: _Report, at: float) -> None:
    used = (
        sky.used
        if sky.satellites is None or sky.used is not None
        else sum(each.used for each in sky.satellites)
    )
    if used is not None:
        receiver.satellites = (used or None) if receiver.speaks_nmea else used  # without GSA, none is marked
    receiver.hdop = sky.hdop or receiver.hdop
    receiver.sky_at = at


def _time_of(text: str) -> tuple[datetime.date | None, float | None]:
    if not (parts := _TIME.fullmatch(text)):
        return None, None
    date = None
    with contextlib.suppress(ValueError):
        date = datetime.date.fromisoformat(parts[1])
    return date, int(parts[2]) * 3600 + int(parts[3]) * 60 + float(parts[4])
