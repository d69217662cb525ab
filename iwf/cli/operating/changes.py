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
    controllers: dict[str, str]  # of those entries that name one; as it now is, unless the entry is removed


class _Entry(NamedTuple):
    content: object
    controller: str


def changes_between(old: Loaded | None, new: Loaded) -> Changes:
    before = _entries(old)
    after = _entries(new)
    differing = {
        name: entry for name, entry in (before | after).items() if before.get(name) != after.get(name)
    }
    return Changes(
        0 if old is None else len(old),
        len(new),
        added=[name for name in differing if name not in before],
        changed=[name for name in differing if name in before and name in after],
        removed=[name for name in differing if name not in after],
        controllers={name: entry.controller for name, entry in differing.items() if entry.controller},
    )


def _entries(index: Loaded | None) -> dict[str, _Entry]:
    if isinstance(index, BaliseTable):
        return _balises(index)
    return _zones(index) if isinstance(index, ZoneMap) else {}


def _balises(table: BaliseTable) -> dict[str, _Entry]:
    controllers = table.controllers()
    entries = {}
    for group, sides in table.listed():
        names = (controllers.get((group, side.suffix)) for side in sides if side)
        entries[name_of(group)] = _Entry(sides, " or ".join(dict.fromkeys(filter(None, names))))
    return entries


def _zones(zones: ZoneMap) -> dict[str, _Entry]:
    alike: defaultdict[str, list[_Entry]] = defaultdict(list)
    for zone, bounds in zones.listed():
        content = (zone.suffix, round(zone.area_km2, 6), bounds)
        alike[zone.name or f"suffix {zone.suffix:02d}"].append(_Entry(content, zone.controller))
    return {
        name + (f" ({count})" if count > 1 else ""): entry
        for name, entries in alike.items()
        for count, entry in enumerate(entries, 1)
    }
