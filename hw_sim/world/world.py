"""One train on one line: the truth behind every device."""

import bisect
import math
import random

from hw_sim.world.faults import Faults, ended_by
from hw_sim.world.line import Line, Point, lay
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import BUTTONS, CABS, BaliseGroup, PressPlan, Scenario

WHEEL_DIAMETER_M = 0.92  # as configured; the true one is off by the scenario's `wheel_error`
PULSES_PER_REVOLUTION = 100
NID_C = 44
NID_XUSER = 300
RECOVERY_S = 30.0  # our own bar: this long after the last fault, the daemon must be whole again
LATEST_DIAL_S = 10.0  # the longest time that EIRENE allows for setting up any call
_LAST_CALL_S = 3.0


class World:
    def __init__(
        self,
        scenario: Scenario,
        line: Line | None = None,
        motion: Motion | None = None,
        cells: tuple[tuple[float, int], ...] = ((0, 1),),
    ) -> None:
        """`cells` gives the chainage at which each cell begins."""
        self.scenario, plan = scenario, scenario.line
        start = Point(plan.latitude, plan.longitude, plan.height_m)
        sections = [(part.length_m, part.radius_m, part.gradient) for part in plan.sections]
        self.line = line or lay(start, plan.bearing_deg, sections)
        self.motion = motion or _planned_motion(scenario)
        self.faults_end_s = scenario.faults_end_s or math.inf
        self.faults = Faults(ended_by(scenario.faults, self.faults_end_s))
        self.presses: list[PressPlan] = sorted(scenario.presses, key=lambda press: press.at_s)
        self.inspection_s = self.faults_end_s + RECOVERY_S
        self.duration_s = scenario.duration_s or (self.presses[-1].at_s if self.presses else 0) + _LAST_CALL_S
        if scenario.faults_end_s:
            self.presses.append(PressPlan(self.inspection_s + 0.5, label="after the faults"))
            self.duration_s = self.presses[-1].at_s + LATEST_DIAL_S
        self.groups: dict[int, BaliseGroup] = dict(enumerate(plan.balises, 1))  # by NID_BG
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


def _planned_motion(scenario: Scenario) -> Motion:
    train = scenario.train
    motion = Motion(train.start_m, train.speed_kmh / 3.6)
    for change in train.changes:
        motion.hold(change.at_s - motion.end_s)
        motion.change_speed(change.speed_kmh / 3.6, change.rate_ms2)
    return motion
