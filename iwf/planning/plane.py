"""A flat drawing of a railway, in metres. It is stereographic, so it is true to 1% within 1,200 km."""

import math
from typing import Any

import numpy
import shapely
from numpy.typing import NDArray

from iwf.earth import MEAN_RADIUS_M

_DIAMETER_M = 2 * MEAN_RADIUS_M
# A leg is straight in degrees in a file, and straight in metres here. At these lengths both are alike.
_LONGEST_LEG_DEG = 0.01
_LONGEST_LEG_M = 1000.0

Points = NDArray[numpy.float64]  # a row for each: longitude and latitude, or metres east and north


class Plane:
    def __init__(self, longitude: float, latitude: float) -> None:
        """That place is its middle."""
        self._longitude = longitude
        self._sine = math.sin(math.radians(latitude))
        self._cosine = math.cos(math.radians(latitude))

    def draw(self, shape: Any) -> Any:
        return shapely.transform(shapely.segmentize(shape, _LONGEST_LEG_DEG), self.metres)

    def lift(self, shape: Any) -> Any:
        return shapely.transform(shapely.segmentize(shape, _LONGEST_LEG_M), self.degrees)

    def metres(self, degrees: Points) -> Points:
        east = numpy.radians(degrees[:, 0] - self._longitude)
        latitude = numpy.radians(degrees[:, 1])
        towards_middle = numpy.cos(latitude) * numpy.cos(east)
        scale = _DIAMETER_M / (1 + self._sine * numpy.sin(latitude) + self._cosine * towards_middle)
        x = scale * numpy.cos(latitude) * numpy.sin(east)
        y = scale * (self._cosine * numpy.sin(latitude) - self._sine * towards_middle)
        return numpy.column_stack((x, y))

    def degrees(self, metres: Points) -> Points:
        x, y = (metres / _DIAMETER_M).T
        squared = x**2 + y**2
        latitude = numpy.arcsin((self._sine * (1 - squared) + 2 * self._cosine * y) / (1 + squared))
        east = numpy.arctan2(2 * x, self._cosine * (1 - squared) - 2 * self._sine * y)
        return numpy.column_stack((self._longitude + numpy.degrees(east), numpy.degrees(latitude)))
