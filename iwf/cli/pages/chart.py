"""What a chart of a page draws. Places are shares of the chart, so its text keeps its size at any width."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from iwf.cli.pages.map_view import Shape

SIZE = 1000  # of a chart each way, in its own units
_MOST_STEPS = 5  # whose labels fit a phone

Point = tuple[float, float]


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20 and so on that is no less."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least)


def metres_text(metres: float) -> str:
    return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


class Axis(NamedTuple):
    """`ticks` has the label at each value."""

    low: float
    high: float
    ticks: dict[float, str]

    @classmethod
    def spanning(cls, low: float, high: float, label: Callable[[float], str]) -> "Axis":
        """It is widened to round values."""
        step = round_step((high - low) / _MOST_STEPS)
        values = [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
        return cls(values[0], values[-1], {value: label(value) for value in values})

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class Chart:
    def __init__(self, across: Axis, up: Axis) -> None:
        self.across = across
        self.up = up
        self.shapes: list[Shape] = []

    def lines(self, kind: str, lines: Iterable[Iterable[Point]], title: str, colour: str = "") -> None:
        outline = "".join("M" + " ".join(map(self._place, line)) for line in lines)
        self.shapes.append(Shape(kind, outline, title, colour))

    def points(self, kind: str, points: Iterable[Point], title: str, colour: str = "") -> None:
        outline = "".join(f"M{self._place(point)}h0" for point in points)
        self.shapes.append(Shape(kind, outline, title, colour))

    def _place(self, point: Point) -> str:
        return f"{SIZE * self.across.share(point[0]):.1f},{SIZE * (1 - self.up.share(point[1])):.1f}"
