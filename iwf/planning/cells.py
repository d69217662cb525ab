"""The radio cells: which serve each place, and which are neighbours."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy
import shapely

from iwf.planning.gis import features_in
from iwf.planning.layout import Layout
from iwf.planning.lines import LineMap
from iwf.planning.sections import LIMIT_MIB, read_sections
from iwf.tables.formats.geojson import members
from iwf.tables.zones.reading import area_of
from iwf.text.printable import printable
from iwf.text.problems import FileError
from iwf.text.sources import read_source

ANY_CELL = ""
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
# The first property with these letters names a cell.
_NAMING = ("cell", "cellid", "cellname", "ci", "id", "name")
_IDENTITIES = re.compile(r"[0-9A-Fa-f]{4}([ ,;/|]+[0-9A-Fa-f]{4})+")
_HANDOVER_M = 500.0  # a radio keeps its cell for some way past the border
_WITHIN_M = 1.0


class Cells:
    def __init__(self, names: list[str], shapes: list[Any], warnings: list[str]) -> None:
        """A cell may have several shapes. Each is an area, or the track that it serves."""
        self._names = names
        self._tree = shapely.STRtree(shapes)
        self.warnings = warnings
        self.neighbours: dict[str, set[str]] = {name: {name} for name in names}  # each with itself
        for one, other in self._tree.query(shapes, "dwithin", _HANDOVER_M).T.tolist():
            self.neighbours[names[one]].add(names[other])

    def serving(self, points: Any) -> tuple[list[tuple[str, ...]], int]:
        """The cells at each point, and how many points are in none. Those have the nearest."""
        found: dict[int, set[str]] = defaultdict(set)
        for point, shape in self._tree.query(points, "dwithin", _WITHIN_M).T.tolist():
            found[point].add(self._names[shape])
        outside = numpy.array([point for point in range(len(points)) if point not in found], int)
        for point, shape in self._tree.query_nearest(points[outside]).T.tolist():
            found[outside[point]].add(self._names[shape])
        return [tuple(sorted(found[point])) for point in range(len(points))], len(outside)

    def join(self, names: set[str]) -> None:
        """A train passes straight from one of these to another."""
        for name in names:
            self.neighbours[name] |= names


def one_cell() -> Cells:
    """Where the cells are not known, any two places may share one."""
    everywhere = shapely.box(-1e8, -1e8, 1e8, 1e8)
    return Cells([ANY_CELL], [everywhere], [])


def read_cells(path: Path, lines: LineMap) -> Cells:
    """From a table by line and kilometre, or from a map of their areas."""
    return _from_table(path, lines) if path.suffix.lower() in _TABLES else _from_areas(path, lines)


def _from_table(path: Path, lines: LineMap) -> Cells:
    sections, warnings = read_sections(read_source(path, LIMIT_MIB), "cell")
    layout = Layout(path, sections, lines)
    layout.check()
    if not (parts := list(layout.each_alone())):
        raise FileError(path, (None, "none of its rows has track on the map"))
    served = [(name, part.shape) for part in parts if part.section for name in _listed(part.section.owner)]
    return Cells([name for name, _ in served], [shape for _, shape in served], warnings + layout.warnings)


def _listed(text: str) -> list[str]:
    """A row may list several cells by their identities, as in a balise table."""
    return re.findall(r"\w+", text) if _IDENTITIES.fullmatch(text) else [text]


def _from_areas(path: Path, lines: LineMap) -> Cells:
    names = []
    shapes = []
    for number, feature in enumerate(features_in(path), 1):
        properties = {
            re.sub(r"[\W_]", "", key): value for key, value in members(feature.get("properties")).items()
        }
        given = (*map(properties.get, _NAMING), feature.get("id"))
        try:
            if (name := next((value for value in given if value not in (None, "")), None)) is None:
                raise ValueError("it has no property cell, id or name")
            shapes.append(lines.plane.draw(area_of(members(feature.get("geometry")))))
        except ValueError as error:
            raise FileError(path, (None, f"feature {number}: {error}")) from None
        names.append(printable(re.sub(r"(?<=\d)\.0$", "", str(name).strip())))
    if not names:
        raise FileError(path, (None, "has no cells; give a polygon for each"))
    return Cells(names, shapes, [])
