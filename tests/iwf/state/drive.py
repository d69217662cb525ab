"""A train that runs due north, with its receiver and its wheel, on an injected clock."""

import math

from geographiclib.geodesic import Geodesic

from drivers.inputs import Poll
from iwf.config.schema import Config, Gps, Odometer
from iwf.state.retaining import restore, retain
from iwf.state.train import TrainState
from iwf.storage.store import decode_state, encode_state
from tests.helpers import epoch

QUADRATURE = Odometer(0.92, 100, quadrature=True)
NO_VELOCITY = {"speed_kmh": None, "course_deg": None}


class Drive:
    """A press follows each second's epoch, and each list has an entry for each press.

    `errors_m` is how far from the cab the ground would place it. `wrong` has the seconds at which that was
    beyond the bound, or the distance was out by over 10 m + 5%.
    """

    def __init__(self, way, wheel=True, turned=None, tracks=None, zones=None, cab_m=0):
        """`way` is a speed, or gives the metres gone at a time. `turned` does so for a faulty wheel."""
        self.way = way if callable(way) else lambda time_s: way * time_s
        self._turned, self._cab_m = turned or self.way, cab_m
        self._config = Config(gps=Gps("x"), odometer=QUADRATURE if wheel is True else wheel or None)
        self._maps = zones, tracks
        self.state = self._started(0)
        self.snapshots, self.errors_m, self.wrong, self._tenths = [], [], [], 0

    @property
    def sent(self):
        return [snapshot.location for snapshot in self.snapshots]

    @property
    def suffixes(self):
        return [snapshot.suffix for snapshot in self.snapshots]

    @property
    def bounds_m(self):
        return [snapshot.error_bound_m for snapshot in self.snapshots]

    @property
    def states(self):
        return [snapshot.anchor.state for snapshot in self.snapshots]

    def run(self, until, change=lambda second: {}, arrival=lambda second: second):
        """`change` gives an epoch's other fields, among them `east_m` and `ahead_m`; None loses it."""
        for second in range(len(self.snapshots), until):
            now = arrival(second)
            while self._tenths <= now * 10:
                self._poll(self._tenths / 10)
                self._tenths += 1
            if (fields := change(second)) is not None:
                fields = self.velocity(second) | {"at": now} | fields
                self.state.apply(epoch(second, self.way(second) + fields.pop("ahead_m", 0), **fields))
            self.state.advance(now + 0.05)
            self.snapshots.append(snapshot := self.state.snapshot(now + 0.05, self._cab_m))
            self._judge(second, snapshot, now + 0.05)
        return self

    def velocity(self, time_s):
        speed_mps = (self.way(time_s + 0.01) - self.way(time_s - 0.01)) * 50
        return {"speed_kmh": abs(speed_mps) * 3.6, "course_deg": 180 * (speed_mps < 0)}

    def restart(self, boot_id="boot"):
        now = len(self.snapshots) - 0.5
        saved = decode_state(encode_state(retain(self.state, "boot", now)))
        self.state = self._started(now)
        restore(self.state, saved, boot_id)
        return self

    def first(self, state, after=0):
        return self.states.index(state, after)

    def _poll(self, time_s):
        wheel = self._config.odometer or QUADRATURE
        counts_a_turn = wheel.pulses_per_revolution * (4 if wheel.quadrature else 1)
        count = round(self._turned(time_s) * counts_a_turn / math.pi / wheel.wheel_diameter_m)
        self.state.apply(Poll(time_s, count % 2**32, 0))

    def _started(self, now):
        state = TrainState(self._config, now)
        state.zones, state.position.tracks = self._maps
        return state

    def _judge(self, second, snapshot, now):
        if (sent := snapshot.location) is None:
            self.errors_m.append(math.inf)
            return
        line = Geodesic.WGS84.Inverse(47, 3, sent.latitude_deg, sent.longitude_deg)
        north_m, east_m = (line["s12"] * part(math.radians(line["azi1"])) for part in (math.cos, math.sin))
        by_speed_m = round(sent.speed_kmh, -1) / 3.6 * sent.elapsed_s
        way_m = by_speed_m if sent.distance_m is None else sent.distance_m
        way_m = math.copysign(way_m, math.cos(math.radians(sent.heading_deg)))
        self.errors_m.append(math.hypot(north_m + way_m - self.way(now) - self._cab_m, east_m))
        cab_m = 0 if "cab_offset" in snapshot.omissions else self._cab_m
        thens = (now - sent.elapsed_s - tenth / 10 for tenth in range(11))
        true_ways_m = (self.way(now) + cab_m - self.way(then) for then in thens)
        distance_is_right = sent.distance_m is None or any(
            abs(way_m - true_m) <= 10 + 0.05 * abs(true_m) for true_m in true_ways_m
        )
        if self.errors_m[-1] > snapshot.error_bound_m or not distance_is_right:
            self.wrong.append(second)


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
