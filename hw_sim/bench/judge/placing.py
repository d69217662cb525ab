"""How far from the train the ground would place it: by what was sent, and by the newest fix in its stead.

The newest fix is given the wheel's raw distance, or else the true speed and direction, which flatters it.
"""

import bisect
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from hw_sim.bench import sent_calls
from hw_sim.bench.judge.location import MOST_ELAPSED_S
from hw_sim.devices.gps import Measurement
from hw_sim.devices.inputs import Wheel
from hw_sim.ground.message import Report
from hw_sim.world.world import PULSES_PER_REVOLUTION, WHEEL_DIAMETER_M, World

WORST_M = 1000.0  # what no location counts as, and the most that any does
_SPEED_STEP_KMH = 10


def in_steps_kmh(speed_kmh: float) -> int:
    return round(speed_kmh / _SPEED_STEP_KMH) * _SPEED_STEP_KMH


class Placings:
    """`was_heard` says whether the epoch of that time reached a running daemon."""

    def __init__(
        self, world: World, measurements: list[Measurement], was_heard: Callable[[float], bool]
    ) -> None:
        self._world = world
        self._measurements = measurements
        self._wheel = Wheel(world)
        self._sound = [each for each in measurements if each.sound and was_heard(each.time_s)]

    def counts(self, report: Report | None, bound_m: float, at_s: float, cab_m: float = 0.0) -> Counter[str]:
        """One press's part of the sums that `figures` takes. Both ways are held to the bound that we gave."""
        counts = Counter(placed=1)
        for name, sent in (("sent", report), ("newest", self._newest_fix(at_s))):
            error_m = WORST_M
            if sent:
                error_m = sent_calls.ground_error_m(self._world, self._measurements, sent, at_s, cab_m)
                counts[f"{name}_beyond"] = int(error_m > bound_m)
            counts[f"{name}_error_cm"] = round(min(error_m, WORST_M) * 100)
        return counts

    def _newest_fix(self, at_s: float) -> Report | None:
        """With the wheel's raw distance. It is given the true speed and direction, which flatters it."""
        world = self._world
        arrived_by_s = at_s - world.scenario.gps.latency_ms / 1000
        if not (count := bisect.bisect(self._sound, arrived_by_s, key=lambda each: each.time_s)):
            return None
        fix = self._sound[count - 1]
        then = world.motion.at(fix.time_s)
        now = world.motion.at(at_s)
        heading_deg = world.line.at(then.chainage_m)[1] + (180 if now.chainage_m < then.chainage_m else 0)
        distance_m = None
        if (odometer := world.scenario.train.odometer) != "none":
            net_or_total = 0 if odometer == "quadrature" else 1
            pulses = self._wheel.pulses(at_s)[net_or_total] - self._wheel.pulses(fix.time_s)[net_or_total]
            distance_m = abs(pulses) * math.pi * WHEEL_DIAMETER_M / PULSES_PER_REVOLUTION
        elapsed_s = min(int(at_s - fix.time_s), MOST_ELAPSED_S)
        return Report(
            fix.point, in_steps_kmh(abs(then.speed_mps) * 3.6), round(heading_deg), elapsed_s, distance_m
        )


def figures(counts: Counter[str]) -> dict[str, Any]:
    presses = max(counts["placed"], 1)

    def of(name: str) -> dict[str, float]:
        mean_m = counts[f"{name}_error_cm"] / 100 / presses
        return {"mean_error_m": round(mean_m, 1), "beyond_bound": counts[f"{name}_beyond"] / presses}

    return {**of("sent"), "newest_fix": of("newest")}


def summary(result: dict[str, Any]) -> list[str]:
    rows = {"As sent": result, "With the newest fix": result["newest_fix"]}
    return [
        f"{'Where the ground places the train':<36}{'Mean error':>11}{'Beyond the bound':>18}",
        *(
            f"  {title:<34}{row['mean_error_m']:>9.1f} m{row['beyond_bound']:>18.2%}"
            for title, row in rows.items()
        ),
    ]
