"""What is wired to the U3 or the module: the wheel's sensor, buttons, keys, lamp and buzzer."""

import bisect
import math
from array import array
from collections.abc import Sequence

from hw_sim.world.faults import Fault
from hw_sim.world.motion import Place
from hw_sim.world.scenario import BUTTONS, KEYS, OUTPUTS, PressPlan
from hw_sim.world.world import PULSES_PER_REVOLUTION, WHEEL_DIAMETER_M, World

_LONGEST_HOLD_S = 5.0


class Wheel:
    def __init__(self, world: World) -> None:
        self._motion = world.motion
        self._faults = world.faults.of("wheel_")
        self._creep = world.scenario.train.creep
        diameter_m = WHEEL_DIAMETER_M * (1 + world.scenario.train.wheel_error)
        self._pulse_m = math.pi * diameter_m / PULSES_PER_REVOLUTION

    def pulses(self, time_s: float) -> tuple[float, float]:
        """The pulses of one channel so far: net of direction, and in all."""
        net_m, _, path_m = self._turned(time_s)
        for fault in self._faults:
            if time_s > fault.at_s:
                extra_net_m, extra_path_m = self._error_m(fault, min(time_s, fault.end_s))
                net_m += extra_net_m
                path_m += extra_path_m
        return net_m / self._pulse_m, path_m / self._pulse_m

    def _turned(self, time_s: float) -> Place:
        """Creep is in proportion to speed and acceleration, so its sum depends on the speed alone."""
        chainage_m, speed_mps, path_m = self._motion.at(time_s)
        crept_m = self._creep * speed_mps**2 / 2
        return Place(chainage_m + math.copysign(crept_m, speed_mps), speed_mps, path_m + crept_m)

    def _error_m(self, fault: Fault, time_s: float) -> tuple[float, float]:
        first = self._turned(fault.at_s)
        last = self._turned(time_s)
        seconds = time_s - fault.at_s
        if fault.kind in ("wheel_dead", "wheel_slide"):
            lost = 1.0 if fault.kind == "wheel_dead" else 2 / 3
            return lost * (first.chainage_m - last.chainage_m), lost * (first.path_m - last.path_m)
        if fault.kind == "wheel_slip":
            extra_m = (5 + 0.15 * abs(first.speed_mps)) * seconds
        elif fault.kind == "wheel_slow_slip":
            swell = math.tau / min(fault.for_s, 60)
            extra_m = 0.075 * abs(first.speed_mps) * (seconds - math.sin(swell * seconds) / swell)
        else:
            extra_m = (fault.size or 40) * min(seconds / min(fault.for_s, 0.3), 1)
        return math.copysign(extra_m, first.speed_mps), extra_m


class Buttons:
    """`readings_s` has the time of every intact reply, and `seen` the first two that showed each press."""

    def __init__(self, world: World) -> None:
        self._faults = world.faults
        self._dice = world.dice("buttons")
        self.presses: list[PressPlan] = []
        self.seen: dict[PressPlan, list[float]] = {}
        self.readings_s = array("d")
        self.keys: set[str] = set()  # the cabs that have theirs in
        self.outputs: dict[str, list[tuple[float, bool]]] = {name: [] for name in OUTPUTS}  # each change
        self._times: list[float] = []
        self._read_s = math.inf
        self.longest_gap_s = 0.0  # between two readings of the lines
        self._open_since = math.inf
        self._chatter_closed = False
        self._let_go: set[PressPlan] = set()
        for press in world.presses:
            self.press(press)
            if world.faults.active("button_pair", press.at_s) and press.button == "primary":
                self.press(PressPlan(press.at_s, "urgent", hold_s=press.hold_s))
        for fault in world.faults.of("button_urgent"):
            self.press(PressPlan(fault.at_s, "urgent"))
        self._held = [
            PressPlan(fault.at_s, "spare", hold_s=fault.for_s) for fault in world.faults.of("button_stuck")
        ]
        self._held += [press for press in self.presses if press.hold_s > _LONGEST_HOLD_S]
        for press in self._held:
            if press not in self.seen:
                self.press(press)

    def press(self, press: PressPlan) -> None:
        index = bisect.bisect(self._times, press.at_s)
        self.seen[press] = []
        self.presses.insert(index, press)
        self._times.insert(index, press.at_s)

    def let_go(self, press: PressPlan) -> None:
        """Ends it now, before its planned time."""
        self._let_go.add(press)

    @property
    def read_open_s(self) -> float:
        """For how long the readings have shown every contact open."""
        return self._read_s - self._open_since

    def closed(self, time_s: float) -> list[PressPlan]:
        self.longest_gap_s = max(self.longest_gap_s, time_s - self._read_s)
        self._read_s = time_s
        recent = self.presses[
            bisect.bisect(self._times, time_s - _LONGEST_HOLD_S - 1) : bisect.bisect(self._times, time_s)
        ]
        bounces = self._faults.has("button_bounce")
        closed = []
        for press in (*recent, *(press for press in self._held if press not in recent)):
            since_s = time_s - press.at_s
            if bounces and (0 <= since_s < 0.015 or 0 <= since_s - press.hold_s < 0.03):
                if self._dice.random() < 0.5:
                    closed.append(press)
            elif 0 <= since_s < press.hold_s and press not in self._let_go:
                closed.append(press)
        self._chatter_closed = (
            bool(self._faults.active("button_chatter", time_s)) and not self._chatter_closed
        )
        self._open_since = math.inf if closed else min(self._open_since, time_s)
        return closed

    def lines(self, closed: list[PressPlan]) -> int:
        """The active ones, by the U3's numbers."""
        lines = {BUTTONS[press.button][0] for press in closed} | {KEYS[cab] for cab in self.keys}
        return sum(1 << line for line in lines | ({BUTTONS["spare"][0]} if self._chatter_closed else set()))

    def shown(self, closed: Sequence[PressPlan], time_s: float) -> None:
        self.readings_s.append(time_s)
        for press in closed:
            if len(self.seen[press]) < 2:
                self.seen[press].append(time_s)

    def is_on(self, output: str) -> bool:
        return any(on for _, on in self.outputs[output][-1:])

    def drive(self, lines: int, time_s: float) -> None:
        for name, line in OUTPUTS.items():
            if (on := bool(lines >> line & 1)) != self.is_on(name):
                self.outputs[name].append((time_s, on))
