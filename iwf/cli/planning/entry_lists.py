"""The balises and zones as they were understood, for `iwf check --show`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from iwf.tables.balises.index import BaliseTable
from iwf.tables.zones.index import ZoneMap

if TYPE_CHECKING:
    from iwf.cli.checks.coverage import Coverage


def balises(table: BaliseTable | None) -> Iterator[dict[str, Any]]:
    if not table:
        return
    controllers = table.controllers()
    for group, (nominal, reverse) in table.listed():
        identity = {"tag": group} if isinstance(group, str) else {"nid_c": group[0], "nid_bg": group[1]}
        sides = {"both": nominal} if nominal == reverse else {"nominal": nominal, "reverse": reverse}
        for direction, entry in sides.items():
            if entry:
                cells = [f"{cell:04X}" for cell in entry.cells]
                controller = controllers.get((group, entry.suffix))
                yield {
                    **identity,
                    "direction": direction,
                    "suffix": entry.suffix,
                    "valid_m": entry.valid_m,
                    "cells": cells,
                    **({"controller": controller} if controller else {}),
                }


def zones(zone_map: ZoneMap | None) -> Iterator[dict[str, Any]]:
    if not zone_map:
        return
    for zone, bounds in zone_map.listed():
        yield {
            "feature": zone.number,
            "name": zone.name,
            "suffix": zone.suffix,
            "area_km2": round(zone.area_km2, 4),
            "bbox": bounds,
            **({"controller": zone.controller} if zone.controller else {}),
        }


def coverage(found: "Coverage") -> dict[str, Any]:
    gaps = [
        {
            "length_m": round(gap.length_m),
            "suffixes": gap.suffixes,
            "latitude_deg": round(gap.middle[0], 6),
            "longitude_deg": round(gap.middle[1], 6),
        }
        for gap in found.gaps
    ]
    trackless = [
        {"feature": zone.number, "name": zone.name, "suffix": zone.suffix} for zone in found.trackless
    ]
    return {"gaps": gaps, "zones_without_track": trackless}


def lines(table: BaliseTable | None, zone_map: ZoneMap | None) -> Iterator[str]:
    if table:
        yield f"{'Balise':<18}{'Direction':<11}{'Suffix':<8}{'Valid for':<12}{'In the cells':<14}Controller"
        for row in balises(table):
            name = row.get("tag") or f"{row['nid_c']}/{row['nid_bg']}"
            valid = f"{row['valid_m']:.10g} m"
            cells = " ".join(row["cells"]) or "any"
            figures = f"{name:<17} {row['direction']:<11}{row['suffix']:02d}      {valid:<11} {cells:<13} "
            yield (figures + row.get("controller", "")).rstrip()
        yield ""
    if zone_map:
        yield f"{'Feature':<9}{'Suffix':<8}{'Area, km2':<11}{'Latitude, longitude':<24}Name, controller"
        for row in zones(zone_map):
            west, south, east, north = row["bbox"]
            middle = f"{(south + north) / 2:.5f}, {(west + east) / 2:.5f}"
            figures = f"{row['feature']:<9}{row['suffix']:02d}      {row['area_km2']:<10.3f} {middle:<24}"
            yield (
                figures + ", ".join(filter(None, dict.fromkeys((row["name"], row.get("controller")))))
            ).rstrip()
        yield ""
