"""Lays a table's sections on the map's lines, and names by row whatever does not fit."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from iwf.planning.kilometres import km_text
from iwf.planning.lines import LineMap, Span
from iwf.planning.sections import Section
from iwf.text.problems import FileError, placed

_SAME_KM = 0.0005  # measures are rounded to the metre
_SLIVER_KM = 0.005  # one section may end at km 25.499, and the next begin at 25.500
_UNREMARKED_KM = 0.05
_ROUNDED_KM = 1.0  # a table may round a line's end to the whole kilometre
_PARALLEL_M = 60.0


class Part(NamedTuple):
    """A span of track, all in one section or in none.

    It `is_doubled` where a jump in the chainage gives its kilometres to a second place too, and a section
    ends among them. Nothing then says at which of the two places.
    """

    span: Span
    section: Section | None = None
    is_doubled: bool = False

    @property
    def shape(self) -> Any:
        return self.span.shape


class Layout:
    """`sections` are those of the table, under the map's names for their lines."""

    def __init__(self, path: Path, sections: list[Section], lines: LineMap) -> None:
        self._path = path
        self._lines = lines
        self._problems: list[tuple[int | None, str]] = []
        self._warnings: list[tuple[int, str]] = []
        self.sections = list(filter(None, map(self._on_its_line, sections)))

    @property
    def warnings(self) -> list[str]:
        return [placed(self._path, row, text) for row, text in sorted(self._warnings)]

    def check(self) -> None:
        if self._problems:
            raise FileError(self._path, *sorted(self._problems))

    def each_alone(self) -> Iterator[Part]:
        """The track of each section. They may overlap, as cells do."""
        for section in self.sections:
            for span in self._lines.spans[section.line]:
                from_km = max(span.from_km, section.from_km)
                to_km = min(span.to_km, section.to_km)
                if span.shape and to_km - from_km > _SAME_KM:
                    yield Part(span.between(from_km, to_km), section)

    def divided(self) -> list[Part]:
        """All the map's track, cut where a section ends. No two sections may give it different owners."""
        by_line = defaultdict(list)
        for section in self.sections:
            by_line[section.line].append(section)
        parts = [Part(Span(line, 0, 0, shape)) for line, shape in self._lines.unmeasured]
        for line, spans in self._lines.spans.items():
            sections = list(self._in_turn(sorted(by_line[line], key=lambda section: section.from_km), spans))
            parts += self._cut([span for span in spans if span.shape], sections)
        return parts

    def _on_its_line(self, section: Section) -> Section | None:
        try:
            section = section._replace(line=self._lines.named(section.line))
        except ValueError as error:
            self._problems.append((section.row, str(error)))
            return None
        spans = self._lines.spans[section.line]
        first_km = spans[0].from_km
        last_km = max(span.to_km for span in spans)
        beyond_km, km = max(
            (first_km - section.from_km, section.from_km), (section.to_km - last_km, section.to_km)
        )
        ends = f"which runs from km {km_text(first_km)} to {km_text(last_km)}"
        beyond = f"km {km_text(km)} is beyond the end of line {section.line}, {ends}"
        if beyond_km >= _ROUNDED_KM or section.to_km <= first_km or section.from_km >= last_km:
            self._problems.append((section.row, beyond))
            return None
        if beyond_km > _UNREMARKED_KM:
            self._warnings.append((section.row, f"{beyond}; the section ends with the line"))
        undrawn_km = _covered_km([span for span in spans if not span.shape], section.from_km, section.to_km)
        if undrawn_km > _UNREMARKED_KM:
            self._warnings.append(
                (section.row, f"the map does not draw {km_text(undrawn_km)} km of {section}")
            )
        elif not _covered_km(spans, section.from_km, section.to_km):
            self._warnings.append(
                (section.row, f"{section} lies in a jump of the chainage, and has no track")
            )
        return section

    def _in_turn(self, sections: list[Section], spans: list[Span]) -> Iterator[Section]:
        """One line's sections, none of them overlapping the one before."""
        before = None
        for section in sections:
            if before and section.from_km < before.to_km - _SAME_KM:
                self._note_overlap(before, section)
                section = section._replace(from_km=before.to_km)
            elif before and section.from_km - before.to_km < _SLIVER_KM:
                section = section._replace(from_km=before.to_km)
            elif before and _covered_km(spans, before.to_km, section.from_km) > _SAME_KM:
                hole = section._replace(from_km=before.to_km, to_km=section.from_km)
                self._warnings.append(
                    (section.row, f"there is a hole after row {before.row}: {hole} gets no suffix")
                )
            if section.to_km > section.from_km:
                yield (before := section)

    def _note_overlap(self, before: Section, section: Section) -> None:
        shared = section._replace(to_km=min(before.to_km, section.to_km))
        if (before.owner, before.suffix) == (section.owner, section.suffix):
            self._warnings.append((section.row, f"it overlaps row {before.row} on {shared}"))
        else:
            differs = f"{section.owner} here and {before.owner} there"
            if section.owner == before.owner:
                differs = "the two rows do not give the same suffix"
            self._problems.append((section.row, f"it overlaps row {before.row} on {shared}: {differs}"))

    def _cut(self, spans: list[Span], sections: list[Section]) -> Iterator[Part]:
        doubled = list(self._doubled(spans, sections))
        cuts_km = sorted({km for each in sections for km in (each.from_km, each.to_km)}.union(*doubled))
        for span in spans:
            first = bisect.bisect(cuts_km, span.from_km + _SLIVER_KM)
            last = bisect.bisect(cuts_km, span.to_km - _SLIVER_KM)
            for from_km, to_km in itertools.pairwise((span.from_km, *cuts_km[first:last], span.to_km)):
                if (piece := span.between(from_km, to_km)).shape.length:
                    is_doubled = any(low_km < piece.middle_km < high_km for low_km, high_km in doubled)
                    yield Part(piece, _section_at(sections, piece.middle_km), is_doubled)

    def _doubled(self, spans: list[Span], sections: list[Section]) -> Iterator[tuple[float, float]]:
        """The kilometres that occur in two places, where a section ends among them."""
        for span, other in _overlapping(spans):
            low_km = other.from_km
            high_km = min(span.to_km, other.to_km)
            at_ends = [_section_at(sections, km) for km in (low_km + _SAME_KM, high_km - _SAME_KM)]
            if len({section and section.owner for section in at_ends}) == 1:
                continue
            one, another = (each.between(low_km, high_km).shape.centroid for each in (span, other))
            if one.distance(another) > _PARALLEL_M:
                twice = f"line {span.line} has km {km_text(low_km)} to {km_text(high_km)} twice"
                row = max(section.row for section in at_ends if section)
                self._warnings.append((row, f"{twice}, and the section ends there; both get no suffix"))
                yield low_km, high_km


def _overlapping(spans: list[Span]) -> Iterator[tuple[Span, Span]]:
    """They must be in the order of their beginnings."""
    for place, span in enumerate(spans):
        last = bisect.bisect(spans, span.to_km - _SAME_KM, key=lambda other: other.from_km)
        yield from ((span, other) for other in spans[place + 1 : last])


def _section_at(sections: list[Section], km: float) -> Section | None:
    place = bisect.bisect(sections, km, key=lambda section: section.from_km)
    return sections[place - 1] if place and km < sections[place - 1].to_km else None


def _covered_km(spans: list[Span], from_km: float, to_km: float) -> float:
    return sum(max(min(span.to_km, to_km) - max(span.from_km, from_km), 0) for span in spans)
