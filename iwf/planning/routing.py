"""`routing.csv`, the network's half of the plan: who answers each short code in each cell."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from iwf.coding import with_suffix
from iwf.planning.sections import LIMIT_MIB
from iwf.storage.export import inert
from iwf.tables.formats.rows import Column, Rows
from iwf.text.sources import read_source

_COLUMNS = ("cell", "short_code", "controller")

Routing = dict[tuple[str, str], str]  # by cell and short code. An empty cell is every cell


def routing_csv(routes: Iterable[tuple[str, int, str]], short_code: str) -> bytes:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows(
        (inert(cell), with_suffix(short_code, suffix), inert(owner)) for cell, suffix, owner in routes
    )
    return text.getvalue().encode()


def read_routing(path: Path) -> Routing:
    source = read_source(path, LIMIT_MIB)
    routing = {}
    for line, row in Rows(source, {name: Column(True) for name in ("cell", "controller", "short_code")}):
        if not (row["short_code"].isascii() and row["short_code"].isdigit() and len(row["short_code"]) == 4):
            raise source.error(f"short_code is {row['short_code'][:40]!r}; give four digits", line)
        routing[row["cell"], row["short_code"]] = row["controller"]
    return routing


def suffixes_in(routing: Routing) -> dict[str, list[int]]:
    """By controller, with its name in lower case."""
    found: dict[str, dict[int, None]] = defaultdict(dict)
    for (_, short_code), controller in routing.items():
        found[controller.casefold()][int(short_code[2:])] = None
    return {controller: list(suffixes) for controller, suffixes in found.items()}
