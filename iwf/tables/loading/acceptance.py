"""Whether a file that reads well may be only a part of the one that was meant.

`iwf load` refuses such a file. The daemon, which finds it in place, uses its whole rows and shows a fault.
"""

from typing import Literal, NamedTuple

from iwf.tables.index import Summary
from iwf.tables.loading.job import ENTRIES, Kind

_LINE_ENDING = len(b"\r\n")


class Doubt(NamedTuple):
    name: Literal["shrunk", "cut"]
    text: str


def doubt_about(kind: Kind, new: Summary, old: Summary, removed: int = 0) -> Doubt | None:
    """`old` is the last good file, and `removed` counts those of its entries that are known to be gone."""
    lost = max(removed, old.count - new.count)
    if 2 * lost > old.count:
        if not new.count:
            change = "is empty"
        elif new.count < old.count:
            change = "has shrunk"
        else:
            change = "has changed"
        return Doubt("shrunk", f"it {change}, so that {lost:,} of {old.count:,} {ENTRIES[kind]} would go")
    has_lost_its_end = not old.ends_in_mid_line and new.size < old.size - _LINE_ENDING
    if new.ends_in_mid_line and (new.last_row_is_short or has_lost_its_end):
        return Doubt("cut", "its last row may have been cut short")
    return None
