"""What a new table, zones file or track map changes, against the one before."""

from collections import defaultdict
from typing import NamedTuple

from iwf.tables.balises.index import BaliseTable, name_of
from iwf.tables.loading.loader import Loaded
from iwf.tables.zones.index import ZoneMap


class Changes(NamedTuple):
    """The names of the entries. A map's lines have none, so only its counts tell."""

    before: int
    after: int
    added: list[str]
    changed: list[str]
    removed: list[str]


def changes_between(old: Loaded | None, new: Loaded) -> Changes:
    before, after = _entries(old), _entries(new)
    return Changes(
        0 if old is None else len(old),
        len(new),
        added=[name for name in after if name not in before],
        changed=[name for name in after if name in before and after[name] != before[name]],
        removed=[name for name in before if name not in after],
    )


def _entries(index: Loaded | None) -> dict[str, object]:
    if isinstance(index, BaliseTable):
        return {name_of(group): sides for group, sides in index.listed()}
    shapes: defaultdict[str, list[object]] = defaultdict(list)
    for zone, bounds in index.listed() if isinstance(index, ZoneMap) else ():
        shapes[zone.name or f"suffix {zone.suffix:02d}"].append(
            (zone.suffix, round(zone.area_km2, 6), bounds)
        )
    return {
        name + (f" ({count})" if count > 1 else ""): shape
        for name, alike in shapes.items()
        for count, shape in enumerate(alike, 1)
    }
