"""The zones as a map in one web page, for `iwf check --map`."""

from collections.abc import Iterator
from html import escape

from iwf.cli.pages import Flat, page_head
from iwf.tables.zone_index import UNITS_PER_DEGREE, Zone, ZoneMap

_STYLE = """
svg { height: 60vh; touch-action: none; cursor: grab }
path { fill-opacity: .5; fill-rule: evenodd; stroke: #1c2430; stroke-width: 1;
       vector-effect: non-scaling-stroke }
path.chosen { stroke-width: 3; fill-opacity: .75 }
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
function visit(number) {
  const path = document.getElementById("z" + number), box = path.getBBox();
  choose(path); show(box.x, box.y, box.width, box.height); zoom(1.5); scrollTo(0, 0);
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
_GOLDEN_ANGLE_DEG = 137.5  # so that near suffixes get far hues


def zone_page(file_name: str, zone_map: ZoneMap) -> Iterator[str]:
    summary, listed = zone_map.summary, list(zone_map.listed())
    yield page_head(f"The zones of {file_name}", _STYLE)
    yield f'<p class="note">Zones read: {len(listed)}. The file\'s hash is {summary.short_hash}.</p>'
    if summary.problems:
        yield '<p class="problem"><b>The daemon refuses this file.</b></p>'
    for kind, texts in (("problem", summary.problems), ("warning", summary.warnings)):
        yield from (f'<p class="{kind}">{escape(text)}</p>' for text in texts)
    if listed:
        yield from _map(zone_map, listed)
        yield "<table><tr><th>Suffix<th>Zone<th>km²<th></tr>"
        for zone, _ in listed:
            yield (
                f'<tr><td><i style="background:{_colour(zone)}"></i>{zone.suffix:02d}'
                f"<td>{escape(zone.name or zone.label)}<td>{zone.area_km2:.2f}"
                f'<td><button onclick="visit({zone.number})">Show</button></tr>\n'
            )
        yield f"</table><script>{_SCRIPT}</script>"
    yield "</html>\n"


def _map(zone_map: ZoneMap, listed: list[tuple[Zone, tuple[float, ...]]]) -> Iterator[str]:
    wests, souths, easts, norths = zip(*(bounds for _, bounds in listed), strict=True)
    west, south, east, north = min(wests), min(souths), max(easts), max(norths)
    flat = Flat((south + north) / 2, (west + east) / 2)
    width, height = (2.1 * abs(metres) + 1 for metres in flat(south, east))
    view = f"{-width / 2:.0f} {-height / 2:.0f} {width:.0f} {height:.0f}"
    yield f'<svg role="img" aria-label="The zones" viewBox="{view}">'
    for zone, _ in listed:
        outline = "".join(
            "M"
            + " ".join(
                "{:.0f},{:.0f}".format(*flat(y / UNITS_PER_DEGREE, x / UNITS_PER_DEGREE))
                for x, y in zip(ring[::2], ring[1::2], strict=True)
            )
            + "Z"
            for ring in zone_map.rings(zone)
        )
        title = escape(f"Suffix {zone.suffix:02d}: {zone.name or zone.label}")
        yield f'<path id="z{zone.number}" fill="{_colour(zone)}" d="{outline}"><title>{title}</title></path>'
    yield f'<g font-size="{max(width, height) / 40:.0f}">'
    for zone, bounds in listed if len(listed) <= _LABELLED_UP_TO else ():
        x, y = flat((bounds[1] + bounds[3]) / 2, (bounds[0] + bounds[2]) / 2)
        yield f'<text x="{x:.0f}" y="{y:.0f}">{zone.suffix:02d}</text>'
    yield (
        '</g></svg><p><button onclick="zoom(.5)" aria-label="Zoom in">+</button> '
        '<button onclick="zoom(2)" aria-label="Zoom out">&minus;</button> '
        '<button onclick="show(...whole)">All</button> <b id="about"></b></p>'
        f'<p class="note">North is up. The zones span latitude {south:.4f} to {north:.4f}, '
        f'and longitude {west:.4f} to {east:.4f}. <span id="scale"></span></p>'
    )


def _colour(zone: Zone) -> str:
    return f"hsl({zone.suffix * _GOLDEN_ANGLE_DEG % 360:.0f} 70% 55%)"
