"""Places all along the sections, at which the plan is tried."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy
import shapely

from iwf.planning.cells import Cells
from iwf.planning.layout import Part
from iwf.planning.sections import Section

STEP_M = 50.0


@dataclass
class Trial:
    """It stands for the track from `from_km` to `to_km`, and lies in the middle of that."""

    part: Part
    from_km: float
    to_km: float
    point: Any
    length_m: float
    cells: tuple[str, ...] = ()

    @property
    def section(self) -> Section | None:
        return self.part.section


def trials_on(parts: list[Part]) -> list[Trial]:
    """In order along each part, and at most `STEP_M` apart."""
    trials = []
    for part in parts:
        count = math.ceil(part.shape.length / STEP_M)
        points = shapely.line_interpolate_point(
            part.shape, (numpy.arange(count) + 0.5) / count, normalized=True
        )
        borders_km = itertools.pairwise(
            numpy.linspace(part.span.from_km, part.span.to_km, count + 1).tolist()
        )
        length_m = part.shape.length / count
        trials += [Trial(part, *kms, point, length_m) for kms, point in zip(borders_km, points, strict=True)]
    return trials


def find_cells(trials: list[Trial], cells: Cells) -> float:
    """Give each trial its cells. It returns how many kilometres are in none."""
    serving, outside = cells.serving(numpy.array([trial.point for trial in trials]))
    for trial, names in zip(trials, serving, strict=True):
        trial.cells = names
    for before, after in itertools.pairwise(trials):
        if before.cells != after.cells and before.point.distance(after.point) < 2 * STEP_M:
            cells.join({*before.cells, *after.cells})
    return outside * STEP_M / 1000
