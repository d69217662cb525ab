"""Marks of calls that did not reach the journal.

A mark is an empty file whose name holds all that it says, because a full disk still takes one of those.
The name has the format's version, the daemon's run, the number of calls, and the first and last one's time.
"""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from iwf.atomic import sync_folder
from iwf.text.times import local_text

_STEM = "calls.gap.1"
_NAME = re.compile(rf"{re.escape(_STEM)}\.([0-9a-f]+)\.(\d{{1,9}})\.(\d{{1,11}})\.(\d{{1,11}})", re.ASCII)


class Gap(NamedTuple):
    run: str
    calls: int = 0
    first_time: int = 0
    last_time: int = 0

    def with_calls(self, times: list[float]) -> "Gap":
        if not times:
            return self
        ends = [max(int(time), 0) for time in times]
        if self.calls:
            ends += [self.first_time, self.last_time]
        return Gap(self.run, self.calls + len(times), min(ends), max(ends))

    @property
    def note(self) -> str:
        first, last = map(local_text, (self.first_time, self.last_time))
        if self.calls == 1:
            which = f"1 call is missing, made at {first}. It"
        else:
            which = f"{self.calls} calls are missing, made from {first} to {last}. Each"
        return f"{which} could not be written to the journal, and is in the log as call_not_journalled"


def gaps_in(folders: Iterable[Path]) -> list[Gap]:
    """One for each run, the oldest first. Where its marks differ, the one with the most calls counts."""
    marked = sorted((gap for folder in folders for _, gap in _marks(folder)), key=lambda gap: gap.calls)
    return sorted({gap.run: gap for gap in marked}.values(), key=lambda gap: gap.first_time)


def mark(folder: Path, gap: Gap) -> None:
    """It replaces the run's earlier mark. A gap of no calls has none."""
    if gap.calls:
        (folder / ".".join(map(str, (_STEM, *gap)))).touch()
    outdated = [path for path, found in _marks(folder) if found.run == gap.run and found != gap]
    for path in outdated:
        path.unlink(missing_ok=True)
    if gap.calls or outdated:
        sync_folder(folder)


def _marks(folder: Path) -> list[tuple[Path, Gap]]:
    marks = []
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            if named := _NAME.fullmatch(path.name):
                marks.append((path, Gap(named[1], int(named[2]), int(named[3]), int(named[4]))))
    return marks
