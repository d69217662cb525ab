"""A journey through the daemon's state alone: no bytes, no radio, and a press every second."""

import itertools
import math
from collections.abc import Iterator

from drivers.gps.merge import Epoch
from drivers.inputs import CounterOpened, Poll
from hw_sim.bench.simulated_time.disk import BOOT_S, Disk
from hw_sim.devices.gps import Receiver, Solution
from hw_sim.devices.inputs import Wheel
from hw_sim.world.world import PULSES_PER_REVOLUTION, WHEEL_DIAMETER_M, World
from iwf.config.schema import Config, Gps, Odometer
from iwf.state.train import Snapshot, TrainState
from iwf.tables.tracks.index import TrackMap

_POLLS_A_SECOND = 5
_KMH_PER_KNOT = 1.852


class Ride:
    def __init__(self, world: World, tracks: TrackMap | None = None) -> None:
        self._tracks = tracks
        self._faults = world.faults
        train = world.scenario.train
        self.receiver = Receiver(world)
        self._wheel = Wheel(world)
        self._disk = Disk(world, self.receiver)
        self._phase_s = world.dice("presses").random()
        self._quadrature = train.odometer == "quadrature"
        self._proves_count = train.inputs == "u3"
        odometer = Odometer(WHEEL_DIAMETER_M, PULSES_PER_REVOLUTION, self._quadrature)
        gps = Gps("", latency_ms=world.scenario.gps.latency_ms)
        self._config = Config(gps=gps, odometer=None if train.odometer == "none" else odometer)
        self._epoch = 0
        self._origins = (0.0, 0.0)
        self._set_ups = 0
        self._polling = False
        self._zeroed = True

    def presses(self) -> Iterator[tuple[float, Snapshot]]:
        """Without end: each second in which a daemon is running, with what a press would send."""
        state = None
        active = self._faults.active
        for tick in itertools.count():
            time_s = self._phase_s + tick / _POLLS_A_SECOND
            self._zeroed = self._zeroed or bool(active("u3_power_cycle", time_s))
            epochs = self._epochs(time_s)
            if active("host_killed", time_s):
                state = None
                self._polling = False
            elif not active("host_frozen", time_s):
                state = state or self._start(time_s)
                if state.odometer:
                    self._poll(state, time_s)
                for epoch in epochs:
                    state.apply(epoch)
                if tick % _POLLS_A_SECOND == 0:
                    state.advance(BOOT_S + time_s)
                    yield time_s, state.snapshot(BOOT_S + time_s)
                    self._disk.save_if_due(state, time_s)

    def _start(self, time_s: float) -> TrainState:
        state = TrainState(self._config, BOOT_S + time_s)
        state.position.tracks = self._tracks
        self._disk.restore(state, time_s)
        return state

    def _poll(self, state: TrainState, time_s: float) -> None:
        active = self._faults.active
        if active("u3_unplugged", time_s) or active("u3_power_cycle", time_s):
            self._polling = False
            return
        net, total = self._wheel.pulses(time_s)
        if not self._polling:
            if self._zeroed:
                self._set_ups += 1
                self._origins = (net, total)
            # A Modbus module cannot show that its count ran on.
            state.apply(CounterOpened(f"set-up {self._set_ups}", self._proves_count and not self._zeroed))
            self._polling = True
            self._zeroed = False
        if not active("u3_quadrature_error", time_s):
            count = 4 * (net - self._origins[0]) if self._quadrature else total - self._origins[1]
            state.apply(Poll(BOOT_S + time_s, math.floor(count) % 2**32, 0))

    def _epochs(self, time_s: float) -> list[Epoch]:
        """Those that the receiver has sent since the last call."""
        epochs = []
        while (sent_s := self.receiver.send_time(self._epoch)) <= time_s:
            solution = self.receiver.solve(self._epoch)
            self._epoch += 1
            if solution and not self._faults.active("gps_unplugged", sent_s):
                epochs.append(self._as_epoch(solution, BOOT_S + sent_s))
        return epochs

    def _as_epoch(self, solution: Solution, at: float) -> Epoch:
        utc_s = self.receiver.utc_s(solution.time_s)
        point = solution.point
        if point is None:
            return Epoch(at, utc_s, disowned="void")
        knots, course_deg = solution.velocity or (None, None)
        satellites, hdop = solution.geometry or (None, None)
        return Epoch(
            at,
            utc_s,
            point[:2],
            point.height_m,
            speed_kmh=None if knots is None else knots * _KMH_PER_KNOT,
            course_deg=course_deg,
            satellites=satellites,
            hdop=hdop,
            disowned="estimated" if solution.estimated else "",
        )
