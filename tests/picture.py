"""`make picture`: draws a recorded tunnel journey, with the anchors that `iwf replay` chose and their bounds.

The recording and the track are Infrabel's, from github.com/Matdata-eu/tp-lib (Apache-2.0).
"""

import json
import os
import sys
from pathlib import Path

from drivers.gps.epochs import EpochDecoder
from iwf.earth import offset_m
from tests.helpers import PROJECT, iwf

JOURNEY = "be-28573"
WIDTH, HEIGHT, MARGIN = 900, 620, 90
CHART_LEFT, CHART_WIDTH, CHART_FLOOR, CHART_HEIGHT, CHART_TOP_M = 60, 250, 570, 120, 400
SHOWN_S = (70, 610)  # from before the tunnel until after it
COLOURS = {"track": "#c9ced6", "estimated": "#e9b872", "refused": "#c8352b", "anchor": "#1f66b8"}
LEGEND = {
    "track": "Track",
    "estimated": "The receiver says that it is estimating",
    "refused": "The receiver says that it is measuring, but the anchor is better",
    "anchor": "The fix with the least error, which is sent",
}


def raw_positions(log):
    """By sentence, because the decoder drops the position of an estimate."""
    for fields in (line.split(",") for line in log.read_text().splitlines()):
        latitude, longitude = (
            int(float(text) // 100) + float(text) % 100 / 60 for text in (fields[2] or 0, fields[4] or 0)
        )
        yield latitude, longitude


def bound_chart(bounds):
    from_s, span_s = bounds[0][0], bounds[-1][0] - bounds[0][0]

    def y(metres):
        return CHART_FLOOR - metres / CHART_TOP_M * CHART_HEIGHT

    for metres in range(0, CHART_TOP_M + 1, 100):
        yield f'<path d="M{CHART_LEFT} {y(metres):.0f}h{CHART_WIDTH}" stroke="{COLOURS["track"]}"/>'
        place = f'x="{CHART_LEFT - 4}" y="{y(metres) + 4:.0f}"'
        yield f'<text {place} font-size="12" text-anchor="end">{metres} m</text>'
    line = " ".join(
        f"{CHART_LEFT + (at - from_s) / span_s * CHART_WIDTH:.0f},{y(m):.0f}" for at, m in bounds[::5]
    )
    yield f'<polyline points="{line}" fill="none" stroke="{COLOURS["anchor"]}" stroke-width="2"/>'
    yield f'<text x="{CHART_LEFT}" y="{CHART_FLOOR + 18}">Error bound, over {span_s / 60:.0f} minutes</text>'


def draw(folder):
    log = folder / f"{JOURNEY}.nmea"
    output = iwf("replay", log, "--wheel", log.with_suffix(".wheel.csv"), "--json").output
    decoder = EpochDecoder()
    epochs = decoder.feed(log.read_bytes(), 0, 0) + decoder.finish()
    rows = [
        (epoch, json.loads(line), position)
        for epoch, line, position in zip(epochs, output.splitlines(), raw_positions(log), strict=True)
        if SHOWN_S[0] <= epoch.utc_s - epochs[0].utc_s <= SHOWN_S[1] and position[0]
    ]
    origin = rows[0][2]
    places = [offset_m(origin, position) for _, _, position in rows]
    south, north = min(p.real for p in places), max(p.real for p in places)
    west, east = min(p.imag for p in places), max(p.imag for p in places)
    scale = min((WIDTH - 2 * MARGIN) / (east - west), (HEIGHT - 2 * MARGIN) / (north - south))

    def pixel(position):
        place = offset_m(origin, position)
        return round(WIDTH - MARGIN - (east - place.imag) * scale, 1), round(
            MARGIN + (north - place.real) * scale, 1
        )

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
    for feature in json.loads((folder / "be.geojson").read_text())["features"]:
        points = [pixel((point[1], point[0])) for point in feature["geometry"]["coordinates"]]
        path = " ".join(dict.fromkeys(f"{x:.0f},{y:.0f}" for x, y in points))
        parts.append(f'<polyline points="{path}" fill="none" stroke="{COLOURS["track"]}" stroke-width="2"/>')
    kinds = [
        "anchor" if line["valid"] else "estimated" if epoch.disowned else "refused" for epoch, line, _ in rows
    ]
    for kind, size in (("estimated", 2.5), ("refused", 5), ("anchor", 5)):
        dots = "".join(
            "M{} {}h0".format(*pixel(row[2])) for row, its in zip(rows, kinds, strict=True) if its == kind
        )
        parts.append(
            f'<path d="{dots}" stroke="{COLOURS[kind]}" stroke-width="{size}" stroke-linecap="round"/>'
        )
    held = max((line for _, line, _ in rows), key=lambda line: line["elapsed_s"])
    x, y = pixel((held["latitude_deg"], held["longitude_deg"]))
    parts.append(
        f'<circle cx="{x}" cy="{y}" r="9" fill="none" stroke="{COLOURS["anchor"]}" stroke-width="2.5"/>'
    )
    note = (
        f"The anchor: sent for {held['elapsed_s']} s, with up to {held['distance_m']:,.0f} m from the wheel"
    )
    parts.append(
        f'<text x="{x - 14}" y="{y - 14}" text-anchor="end" fill="{COLOURS["anchor"]}">{note}</text>'
    )
    for row, (kind, text) in enumerate(LEGEND.items()):
        parts.append(f'<circle cx="26" cy="{290 + 22 * row}" r="5" fill="{COLOURS[kind]}"/>')
        parts.append(f'<text x="40" y="{295 + 22 * row}">{text}</text>')
    parts.append(f'<path d="M20 400h{500 * scale:.0f}" stroke="black"/><text x="20" y="418">500 m</text>')
    parts += bound_chart([(epoch.utc_s, line["error_bound_m"]) for epoch, line, _ in rows])
    credit = "Recording and track: Infrabel, Brussels Airport"
    parts.append(f'<text x="20" y="{HEIGHT - 12}" font-size="12">{credit}</text>')
    font = 'font-family="sans-serif" font-size="14"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" {font}>'
    return "\n".join([head, *parts, "</svg>\n"])


if __name__ == "__main__":
    if not os.environ.get("IWF_SHARED"):
        sys.exit("Point IWF_SHARED at the outside test data; docs/measurements.md names its sources.")
    (PROJECT / "docs/tunnel.svg").write_text(draw(Path(os.environ["IWF_SHARED"], "journeys")))
