"""Gives a random line the zones and the radio cells that a planner's line has. Its balises stay as drawn."""

import bisect
import random

from msgspec.structs import replace

from hw_sim.world.motion import Motion
from hw_sim.world.scenario import Area, LinePlan

Cells = tuple[tuple[float, int], ...]  # the chainage at which each begins, and its identity

ONE_CELL: Cells = ((0, 1),)
_CELL_M = (3000, 8000)
_BEYOND_M = 3000  # how far the plan reaches past the journey's ends


def planned(dice: random.Random, line: LinePlan, motion: Motion, duration_s: float) -> tuple[LinePlan, Cells]:
    """A controller's area begins at each group, and each row lists the cells in which its suffix is used."""
    passed_m = [motion.at(time_s).chainage_m for time_s in range(int(duration_s))]
    first_m = min(passed_m) - _BEYOND_M
    last_m = max(passed_m) + _BEYOND_M
    groups = sorted(line.balises, key=lambda group: group.at_m)
    starts = [(first_m, dice.randint(1, 30)), *((group.at_m, group.suffix or 0) for group in groups)]
    areas = [Area(from_m, f"Area {count}", suffix, True) for count, (from_m, suffix) in enumerate(starts)]
    borders_m = [first_m]
    while borders_m[-1] < last_m:
        borders_m.append(borders_m[-1] + dice.uniform(*_CELL_M))

    def cells_between(from_m: float, to_m: float) -> tuple[int, ...]:
        return tuple(range(bisect.bisect(borders_m, from_m), bisect.bisect(borders_m, to_m) + 1))

    edges_m = [first_m, *(group.at_m for group in groups), last_m]
    balises = []
    for group in line.balises:
        place = edges_m.index(group.at_m)
        ahead = cells_between(group.at_m, edges_m[place + 1])
        behind = cells_between(edges_m[place - 1], group.at_m)
        if group.reverse_suffix == "same":
            ahead = behind = tuple(sorted({*ahead, *behind}))
        balises.append(replace(group, cells=ahead, reverse_cells=behind))
    cells = tuple((from_m, count) for count, from_m in enumerate(borders_m, 1))
    return replace(line, balises=tuple(balises), areas=(*areas, Area(last_m, "Beyond"))), cells
