"""A train that runs due north, with its receiver and its wheel, on an injected clock."""

import math

from geographiclib.geodesic import Geodesic

from drivers.inputs import Poll
from iwf.config.schema import Config, Gps, Odometer
from iwf.state.train import TrainState
from iwf.storage.store import decode_state, encode_state
from tests.helpers import epoch


class Drive:
    """A press follows each second's epoch. `wrong` has the seconds at which it broke the second rule."""

    def __init__(self, way, wheel=True, turned=None, tracks=None, zones=None):
        """`way` is a speed, or gives the metres gone at a time. `turned` does so for a faulty wheel."""
        self.way = way if callable(way) else lambda time_s: way * time_s
        self._turned = turned or self.way
        self._config = Config(gps=Gps("x"), odometer=Odometer(0.92, 100, True) if wheel else None)
        self._maps = zones, tracks
        self.state, self.suffixes = self._started(0), []
        self.sent, self.states, self.wrong, self._tenths = [], [], [], 0

    def run(self, until, change=lambda second: {}, arrival=lambda second: second):
        """`change` gives an epoch's other fields, among them `east_m` and `ahead_m`; None loses it."""
        for second in range(len(self.sent), until):
            now = arrival(second)
            while self._tenths <= now * 10:
                count = round(self._turned(self._tenths / 10) * 400 / math.pi / 0.92)
                self.state.apply(Poll(self._tenths / 10, count % 2**32, 0))
                self._tenths += 1
            if (fields := change(second)) is not None:
                fields = self.velocity(second) | {"at": now} | fields
                self.state.apply(epoch(second, self.way(second) + fields.pop("ahead_m", 0), **fields))
            snapshot = self.state.snapshot(now + 0.05)
            self.sent.append(sent := snapshot.location)
            self.suffixes.append(snapshot.suffix)
            self.states.append(self.state.position.choice.state)
            if sent and sent.elapsed_s < 2047 and not self._right(sent, now + 0.05):
                self.wrong.append(second)
        return self

    def velocity(self, time_s):
        speed_mps = (self.way(time_s + 0.01) - self.way(time_s - 0.01)) * 50
        return {"speed_kmh": abs(speed_mps) * 3.6, "course_deg": 180 * (speed_mps < 0)}

    def restart(self, boot_id="boot"):
        now = len(self.sent) - 0.5
        saved = decode_state(encode_state(self.state.retain("boot", now)))
        self.state = self._started(now)
        self.state.restore(saved, boot_id)
        return self

    def first(self, state, after=0):
        return self.states.index(state, after)

    def _started(self, now):
        state = TrainState(self._config, now)
        state.zones, state.position.tracks = self._maps
        return state

    def _right(self, sent, now):
        line = Geodesic.WGS84.Inverse(47, 3, sent.latitude_deg, sent.longitude_deg)
        north_m, east_m = (line["s12"] * part(math.radians(line["azi1"])) for part in (math.cos, math.sin))
        sent_m = (sent.distance_m or 0) * math.cos(math.radians(sent.heading_deg))
        for then in (now - sent.elapsed_s - tenth / 10 for tenth in range(11)):
            true_m = self.way(now) - self.way(then)
            if math.hypot(self.way(then) - north_m, east_m) <= 50 and (
                sent.distance_m is None or abs(sent_m - true_m) <= 10 + 0.05 * abs(true_m)
            ):
                return True
        return False


def between(start, end, **fields):
    return lambda second: dict(fields) if start <= second < end else {}


def tunnel(start, end):
    return between(start, end, disowned="void")


def stopping(stop_s, go_s):
    """At 20 m/s, braking to a stop at 1 m/s², and pulling away again."""

    def way(time_s):
        braking_s, pulling_s = min(max(time_s - stop_s + 20, 0), 20), min(max(time_s - go_s, 0), 20)
        cruising_s = min(time_s, stop_s - 20) + max(time_s - go_s - 20, 0)
        return 20 * (cruising_s + braking_s) + (pulling_s**2 - braking_s**2) / 2

    return way
