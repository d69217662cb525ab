"""One train on one line: the truth behind every device."""

import bisect
import itertools
import math
import random
from typing import NamedTuple

from hw_sim.world.faults import Faults, ended_by
from hw_sim.world.line import Line, Point, lay
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import BUTTONS, CABS, Area, BaliseGroup, PressPlan, Scenario

WHEEL_DIAMETER_M = 0.92  # as configured; the true one is off by the scenario's `wheel_error`
PULSES_PER_REVOLUTION = 100
NID_C = 44
NID_XUSER = 300
RECOVERY_S = 30.0  # our own bar: this long after the last fault, the daemon must be whole again
LATEST_DIAL_S = 10.0  # the longest time that EIRENE allows for setting up any call
_LAST_CALL_S = 3.0
_FIRST_PRESS_S = 3.0  # by then the daemon has opened its devices
_BETWEEN_CALLS_S = 0.5
_LONGEST_S = 1e7


class Marking(NamedTuple):
    """What a balise group tells a reader. One that `faces_back` is nominal towards falling chainage."""

    nid_c: int
    nid_bg: int
    tag: str = ""
    faces_back: bool = False


class World:
    def __init__(
        self,
        scenario: Scenario,
        line: Line | None = None,
        motion: Motion | None = None,
        cells: tuple[tuple[float, int], ...] = ((0, 1),),
    ) -> None:
        """`cells` gives the chainage at which each cell begins."""
        self.scenario = scenario
        plan = scenario.line
        start = Point(plan.latitude, plan.longitude, plan.height_m)
        sections = [(part.length_m, part.radius_m, part.gradient) for part in plan.sections]
        self.line = line or lay(start, plan.bearing_deg, sections)
        self.motion = motion or _planned_motion(scenario)
        self.faults_end_s = scenario.faults_end_s or math.inf
        self.faults = Faults(ended_by(scenario.faults, self.faults_end_s))
        self.presses = sorted((*scenario.presses, *self._presses_along()), key=lambda press: press.at_s)
        self.inspection_s = self.faults_end_s + RECOVERY_S
        self.duration_s = scenario.duration_s or (self.presses[-1].at_s if self.presses else 0) + _LAST_CALL_S
        if scenario.faults_end_s:
            self.presses.append(PressPlan(self.inspection_s + 0.5, label="after the faults"))
            self.duration_s = self.presses[-1].at_s + LATEST_DIAL_S
        self.groups: dict[int, BaliseGroup] = dict(enumerate(plan.balises, 1))
        self.markings = {key: Marking(NID_C, key, f"E0040100{key:08X}") for key in self.groups}
        self.areas = sorted(plan.areas, key=lambda area: area.from_m)
        self._cells = cells

    def dice(self, device: str) -> random.Random:
        return random.Random(f"{self.scenario.seed}/{device}")

    def point(self, time_s: float) -> Point:
        return self.line.at(self.motion.at(time_s).chainage_m)[0]

    def cab_m(self, number: str) -> float:
        """From the antenna to the cab whose button dials that number, along the line."""
        offsets_m = zip(CABS, self.scenario.train.cabs_m or (), strict=False)
        return next((offset_m for button, offset_m in offsets_m if BUTTONS[button][1][:2] == number[:2]), 0.0)

    def in_tunnel(self, chainage_m: float) -> bool:
        return any(begin <= chainage_m < end for begin, end in self.scenario.line.tunnels)

    def cell(self, time_s: float) -> int:
        index = bisect.bisect(self._cells, self.motion.at(time_s).chainage_m, key=lambda cell: cell[0])
        return self._cells[max(index - 1, 0)][1]

    def handovers_s(self) -> list[float]:
        borders = [from_m for from_m, _ in self._cells[1:]]
        return [time_s for border in borders for time_s in self.motion.crossings(border, self.duration_s)]

    def _presses_along(self) -> list[PressPlan]:
        """One at each multiple of `presses_every_m`, unless a press of the scenario's own is in its way."""
        scenario = self.scenario
        every_m = self.scenario.presses_every_m
        if every_m is None:
            return []
        apart_s = scenario.radio.set_up_s + scenario.radio.call_s + _BETWEEN_CALLS_S
        until_s = (
            scenario.duration_s - _LAST_CALL_S if scenario.duration_s else min(self.faults_end_s, _LONGEST_S)
        )
        places_m = (count * every_m for count in range(math.ceil(self.line.length_m / every_m)))
        passed = sorted((at_s, at_m) for at_m in places_m for at_s in self.motion.crossings(at_m, until_s))
        closest_s = min((b[0] - a[0] for a, b in itertools.pairwise(passed) if a[1] != b[1]), default=apart_s)
        if closest_s < apart_s:
            raise ValueError(
                f"presses_every_m: the presses would be {closest_s:.1f} s apart, and a call takes "
                f"{apart_s:.1f} s; raise it, or lower the speed"
            )
        return [
            PressPlan(round(at_s, 3), label=f"km {at_m / 1000:g}", expect=None)
            for at_s, at_m in passed
            if at_s >= _FIRST_PRESS_S and all(abs(at_s - press.at_s) >= apart_s for press in scenario.presses)
        ]


def area_at(areas: list[Area], chainage_m: float) -> Area:
    """They are in order. Before the first, there is no controller."""
    count = bisect.bisect(areas, chainage_m, key=lambda area: area.from_m)
    return areas[count - 1] if count else Area(chainage_m, "")


def _planned_motion(scenario: Scenario) -> Motion:
    train = scenario.train
    motion = Motion(train.start_m, train.speed_kmh / 3.6)
    for change in train.changes:
        motion.hold(change.at_s - motion.end_s)
        motion.change_speed(change.speed_kmh / 3.6, change.rate_ms2)
    return motion
