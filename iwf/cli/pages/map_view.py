"""What the map of a page draws. `base.html` has the look of each kind of shape."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from iwf.earth import Bounds, Place, metres_per_degree

_MARGIN = 1.06
_LEAST_MARGIN_M = 200
_LEAST_ASPECT = 1.3  # of a still picture: its width over its height
_MOST_ASPECT = 2.4


class Flat:
    """Metres east and south of a place, which is how SVG counts."""

    def __init__(self, latitude: float, longitude: float) -> None:
        self._latitude = latitude
        self._longitude = longitude
        self._north_m, self._east_m = metres_per_degree(latitude)

    def __call__(self, latitude: float, longitude: float) -> tuple[float, float]:
        return (longitude - self._longitude) * self._east_m, (self._latitude - latitude) * self._north_m

    def path(self, places: Iterable[Place]) -> str:
        return "M" + " ".join("{:.0f},{:.0f}".format(*self(*place)) for place in places)


class Shape(NamedTuple):
    kind: str
    outline: str
    title: str
    colour: str = ""
    id: str = ""  # for a button that shows it


class Label(NamedTuple):
    x: int
    y: int
    text: str
    kind: str = ""


class Frame(NamedTuple):
    """A rectangle around the map's middle."""

    width_m: int
    height_m: int

    @property
    def box(self) -> str:
        return f"{-self.width_m // 2} {-self.height_m // 2} {self.width_m} {self.height_m}"

    def for_a_page(self) -> "Frame":
        """Grown, so that it is neither tall nor a thin strip."""
        width_m = max(self.width_m, round(self.height_m * _LEAST_ASPECT))
        return Frame(width_m, max(self.height_m, round(width_m / _MOST_ASPECT)))


class MapView:
    """Shapes are drawn in the order in which they are added."""

    def __init__(self, bounds: Bounds) -> None:
        self.bounds = bounds
        self._flat = Flat(*bounds.middle)
        corner_m = self._flat(bounds.south, bounds.east)
        self.frame = Frame(*(math.ceil(2 * _MARGIN * abs(metres)) + _LEAST_MARGIN_M for metres in corner_m))
        self.shapes: list[Shape] = []
        self.labels: list[Label] = []

    def lines(
        self, kind: str, lines: Iterable[Iterable[Place]], title: str, colour: str = "", id: str = ""
    ) -> None:
        """As one shape, since a browser is slow with thousands."""
        self.shapes.append(Shape(kind, "".join(map(self._flat.path, lines)), title, colour, id))

    def area(self, rings: Iterable[Iterable[Place]], title: str, colour: str, id: str = "") -> None:
        self.shapes.append(
            Shape("zone", "".join(self._flat.path(ring) + "Z" for ring in rings), title, colour, id)
        )

    def points(self, kind: str, places: Iterable[Place], title: str, colour: str = "", id: str = "") -> None:
        self.shapes.append(
            Shape(kind, "".join(self._flat.path([place]) + "h0" for place in places), title, colour, id)
        )

    def circle(self, place: Place, radius_m: float, title: str) -> None:
        x, y = self._flat(*place)
        half = f"a{radius_m:.0f},{radius_m:.0f} 0 1 0 "
        outline = f"M{x - radius_m:.0f},{y:.0f}{half}{2 * radius_m:.0f},0{half}{-2 * radius_m:.0f},0"
        self.shapes.append(Shape("bound", outline, title))

    def label(self, place: Place, text: str, kind: str = "") -> None:
        x, y = self._flat(*place)
        self.labels.append(Label(round(x), round(y), text, kind))
