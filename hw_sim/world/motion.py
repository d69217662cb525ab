"""How the train moves along its line: phases of constant acceleration, exact at any time."""

import bisect
import math
from typing import NamedTuple


class Place(NamedTuple):
    """`speed_mps` is negative towards falling chainage. `path_m` counts both directions."""

    chainage_m: float
    speed_mps: float
    path_m: float


class Motion:
    """Built from the start onward; after the last step the train keeps its speed."""

    def __init__(self, chainage_m: float, speed_mps: float) -> None:
        self._times = [0.0]
        self._phases = [(Place(chainage_m, speed_mps, 0.0), 0.0)]

    @property
    def end_s(self) -> float:
        return self._times[-1]

    @property
    def end(self) -> Place:
        return self._phases[-1][0]

    def at(self, time_s: float) -> Place:
        index = max(bisect.bisect(self._times, time_s) - 1, 0)
        (chainage_m, speed_mps, path_m), acceleration = self._phases[index]
        seconds = time_s - self._times[index]
        gone_m = (speed_mps + acceleration * seconds / 2) * seconds
        return Place(chainage_m + gone_m, speed_mps + acceleration * seconds, path_m + abs(gone_m))

    def hold(self, seconds: float) -> None:
        self._extend(seconds, 0.0, self.end.speed_mps)

    def change_speed(self, speed_mps: float, rate_mps2: float) -> None:
        if speed_mps * self.end.speed_mps < 0:
            self.change_speed(0.0, rate_mps2)  # so that no phase holds a reversal
        change = speed_mps - self.end.speed_mps
        self._extend(abs(change) / rate_mps2, math.copysign(rate_mps2, change), speed_mps)

    def run_to(self, chainage_m: float, top_mps: float, final_mps: float, rate_mps2: float) -> None:
        """Arrive there at the final speed, going at up to the top speed on the way."""
        way_m = chainage_m - self.end.chainage_m
        start_mps = abs(self.end.speed_mps)
        sign = math.copysign(1, way_m)
        top_mps = min(top_mps, math.sqrt(rate_mps2 * abs(way_m) + (start_mps**2 + final_mps**2) / 2))
        final_mps = min(final_mps, top_mps)
        self.change_speed(sign * top_mps, rate_mps2)
        braking_m = (top_mps**2 - final_mps**2) / (2 * rate_mps2)
        self.hold((sign * (chainage_m - self.end.chainage_m) - braking_m) / top_mps)
        self.change_speed(sign * final_mps, rate_mps2)

    def crossings(self, chainage_m: float, until_s: float) -> list[float]:
        """Every time at which the train passes a chainage."""
        found = []
        for begin_s, end_s in zip(self._times, [*self._times[1:], max(until_s, self.end_s)], strict=True):
            before = self.at(begin_s).chainage_m - chainage_m
            after = self.at(end_s).chainage_m - chainage_m
            if (before < 0) != (after < 0):
                for _ in range(40):
                    middle_s = (begin_s + end_s) / 2
                    if (self.at(middle_s).chainage_m < chainage_m) == (before < 0):
                        begin_s = middle_s
                    else:
                        end_s = middle_s
                found.append(end_s)
        return [time_s for time_s in found if time_s <= until_s]

    def time_of(self, path_m: float) -> float:
        """When the train has gone that far."""
        early_s = 0.0
        late_s = self.end_s
        for _ in range(40):
            middle_s = (early_s + late_s) / 2
            if self.at(middle_s).path_m < path_m:
                early_s = middle_s
            else:
                late_s = middle_s
        return late_s

    def _extend(self, seconds: float, acceleration: float, final_mps: float) -> None:
        if seconds > 0:
            self._phases[-1] = (self.end, acceleration)
            place = self.at(self.end_s + seconds)
            self._times.append(self.end_s + seconds)
            self._phases.append((place._replace(speed_mps=final_mps), 0.0))
