"""The zones, the tracks and the balises as a map in one web page, for `iwf check --map`."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING

from iwf.cli.pages.drawing import Flat, page_head, suffix_colour
from iwf.cli.planning.file_checks import Checked
from iwf.tables.grid import UNITS_PER_DEGREE, Place
from iwf.tables.zones.index import Ring, Zone

if TYPE_CHECKING:
    from iwf.cli.planning.coverage import Coverage, Gap

_STYLE = """
svg { height: 60vh; touch-action: none; cursor: grab }
path { fill-opacity: .3; fill-rule: evenodd; stroke: #1c2430; stroke-width: 1;
       vector-effect: non-scaling-stroke }
path.chosen { stroke-width: 3; fill-opacity: .55 }
path.track, path.gap { fill: none; stroke-width: 2; stroke-linejoin: round; stroke-linecap: round }
path.gap { stroke: #e0190a; stroke-width: 6 } path.gap.chosen { stroke-width: 9 }
path.balise { stroke-width: 8; stroke-linecap: round }
text { text-anchor: middle; dominant-baseline: middle; pointer-events: none; font-weight: 600 }
i { display: inline-block; width: .9em; height: .9em; margin-right: .4em; opacity: .7 }
button { font: inherit; min-width: 2.4em } td { white-space: nowrap } td:nth-child(2) { white-space: normal }
"""
_SCRIPT = """
const map = document.querySelector("svg"), view = map.viewBox.baseVal;
const about = document.querySelector("#about");
const whole = [view.x, view.y, view.width, view.height], metres = () => 1 / map.getScreenCTM().a;
function show(x, y, width, height) {
  map.setAttribute("viewBox", [x, y, width, height].join(" "));
  const across = map.clientWidth * metres();
  document.querySelector("#scale").textContent = `The view is ${(across / 1000).toPrecision(3)} km wide.`;
  map.querySelector("g").setAttribute("font-size", 14 * metres());
}
function zoom(by, at = {x: view.x + view.width / 2, y: view.y + view.height / 2}) {
  show(at.x + (view.x - at.x) * by, at.y + (view.y - at.y) * by, view.width * by, view.height * by);
}
function choose(path) {
  map.querySelector(".chosen")?.classList.remove("chosen");
  path.classList.add("chosen");
  about.textContent = path.textContent;
}
function visit(id) {
  const path = document.getElementById(id), box = path.getBBox();
  choose(path); show(box.x - 50, box.y - 50, box.width + 100, box.height + 100); zoom(1.5); scrollTo(0, 0);
}
map.onwheel = event => {
  event.preventDefault();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  zoom(event.deltaY > 0 ? 1.3 : 1 / 1.3, at);
};
map.onpointermove = event => event.buttons && show(
  view.x - event.movementX * metres(), view.y - event.movementY * metres(), view.width, view.height);
map.onclick = event => event.target.tagName == "path" && choose(event.target);
show(...whole);
"""
_LABELLED_UP_TO = 300  # more labels than this hide the map
_DRAWN_UP_TO = 20_000  # balises
_GAPS_LISTED = 500

Bounds = tuple[float, ...]  # west, south, east, north


def plan_page(names: list[str], found: Checked) -> Iterator[str]:
    """`names` are those of the files."""
    listed = list(found.zones.listed()) if found.zones is not None else []
    parts, gaps = found.coverage[:2] if found.coverage else ([], [])
    balises = list(itertools.islice(found.table.placed(), _DRAWN_UP_TO)) if found.table else []
    yield page_head(f"The plan in {', '.join(names)}", _STYLE)
    hashes = ", ".join(f"{kind} {digits}" for kind, digits in found.hashes.items() if kind != "config")
    yield f'<p class="note">Zones read: {len(listed)}. Balises drawn: {len(balises)}. Hashes: {hashes}.</p>'
    if found.problems:
        yield '<p class="problem"><b>The daemon refuses this file.</b></p>'
    yield from (f'<p class="problem">{escape(text)}</p>' for text in found.problems)
    places = [place for _, place in balises] + [place for part in parts for place in part.piece.places()]
    if everything := [bounds for _, bounds in listed] + ([_bounds(places)] if places else []):
        yield from _map(found, listed, balises, _around(everything))
    yield from _gap_table(gaps)
    yield from _zone_table(listed, found.coverage.trackless if found.coverage else [])
    yield from (f'<p class="warning">{escape(text)}</p>' for text in found.warnings)
    yield f"<script>{_SCRIPT}</script></html>\n" if everything else "</html>\n"


def _map(
    found: Checked, listed: list[tuple[Zone, Bounds]], balises: list[tuple[str, Place]], whole: Bounds
) -> Iterator[str]:
    west, south, east, north = whole
    flat = Flat((south + north) / 2, (west + east) / 2)
    width, height = (2.1 * abs(metres) + 200 for metres in flat(south, east))
    view = f"{-width / 2:.0f} {-height / 2:.0f} {width:.0f} {height:.0f}"
    yield f'<svg role="img" aria-label="The zones and the tracks" viewBox="{view}">'
    for zone, _ in listed:
        assert found.zones
        outline = "".join(flat.path(_corners(ring)) + "Z" for ring in found.zones.rings(zone))
        title = f"Suffix {zone.suffix:02d}: {zone.name or zone.label}"
        yield _path(f'id="z{zone.number}" fill="{suffix_colour(zone.suffix)}"', outline, title)
    if found.coverage:
        yield from _tracks(found.coverage, flat)
    for name, place in balises:
        yield _path('class="balise"', flat.path([place]) + "h1", f"Balise {name}")
    yield f'<g font-size="{max(width, height) / 40:.0f}">'
    for zone, bounds in listed if len(listed) <= _LABELLED_UP_TO else ():
        x, y = flat((bounds[1] + bounds[3]) / 2, (bounds[0] + bounds[2]) / 2)
        yield f'<text x="{x:.0f}" y="{y:.0f}" dy="-1em">{zone.suffix:02d}</text>'
    yield (
        '</g></svg><p><button onclick="zoom(.5)" aria-label="Zoom in">+</button> '
        '<button onclick="zoom(2)" aria-label="Zoom out">&minus;</button> '
        '<button onclick="show(...whole)">All</button> <b id="about"></b></p><p class="note">'
    )
    yield "Track has the colour of its suffix, and is grey with none. A gap is red. " * bool(found.coverage)
    yield "A black dot is a balise. " * bool(balises)
    yield (
        f"North is up. The map spans latitude {south:.4f} to {north:.4f}, "
        f'and longitude {west:.4f} to {east:.4f}. <span id="scale"></span></p>'
    )


def _tracks(coverage: "Coverage", flat: Flat) -> Iterator[str]:
    """One path for each suffix, since a browser is slow with thousands."""
    by_suffix = defaultdict(list)
    for part in coverage.parts:
        by_suffix[part.suffix].append(flat.path(part.places()))
    for suffix, lines in by_suffix.items():
        title = "Track with no suffix" if suffix is None else f"Track with suffix {suffix:02d}"
        yield _path(f'class="track" style="stroke:{suffix_colour(suffix, 35)}"', "".join(lines), title)
    for number, gap in enumerate(coverage.gaps[:_GAPS_LISTED]):
        line = "".join(flat.path(part.places()) for part in gap.parts)
        yield _path(f'id="g{number}" class="gap"', line, f"A gap of {gap.length_m:,.0f} m")


def _gap_table(gaps: "list[Gap]") -> Iterator[str]:
    if gaps:
        yield f"<h2>Track with no suffix: {len(gaps):,} gaps</h2><table><tr><th>Between<th>Length<th></tr>"
        for number, gap in enumerate(gaps[:_GAPS_LISTED]):
            yield (
                f"<tr><td>{gap.suffixes[0]:02d} and {gap.suffixes[1]:02d}<td>{gap.length_m:,.0f} m"
                f"<td><button onclick=\"visit('g{number}')\">Show</button></tr>\n"
            )
        yield "</table>"


def _zone_table(listed: list[tuple[Zone, Bounds]], trackless: list[Zone]) -> Iterator[str]:
    if listed:
        yield "<h2>Zones</h2><table><tr><th>Suffix<th>Zone<th>km²<th></tr>"
        without_track = set(trackless)
        for zone, _ in listed:
            controller = f" ({zone.controller})" * (zone.controller not in ("", zone.name))
            warning = ' <span class="warning">holds no track</span>' * (zone in without_track)
            yield (
                f'<tr><td><i style="background:{suffix_colour(zone.suffix)}"></i>{zone.suffix:02d}'
                f"<td>{escape((zone.name or zone.label) + controller)}{warning}<td>{zone.area_km2:.2f}"
                f"<td><button onclick=\"visit('z{zone.number}')\">Show</button></tr>\n"
            )
        yield "</table>"


def _path(attributes: str, line: str, title: str) -> str:
    return f'<path {attributes} d="{line}"><title>{escape(title)}</title></path>'


def _corners(ring: Ring) -> list[Place]:
    return [(y / UNITS_PER_DEGREE, x / UNITS_PER_DEGREE) for x, y in zip(ring[::2], ring[1::2], strict=True)]


def _bounds(places: list[Place]) -> Bounds:
    latitudes, longitudes = zip(*places, strict=True)
    return min(longitudes), min(latitudes), max(longitudes), max(latitudes)


def _around(boxes: list[Bounds]) -> Bounds:
    wests, souths, easts, norths = zip(*boxes, strict=True)
    return min(wests), min(souths), max(easts), max(norths)
