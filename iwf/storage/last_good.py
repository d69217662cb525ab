"""A copy of the last file of each kind that was good, so that a bad one costs no suffix, even after a reboot.

Its name holds all that is known of it: the kind, the format's version, a hash of the configured path,
the number of entries, and the file's SHA-256. So one rename replaces both the copy and its description.
"""

import contextlib
import hashlib
import os
import re
from pathlib import Path
from typing import NamedTuple

from iwf.atomic import replacing
from iwf.tables.index import Summary
from iwf.tables.loading.job import Job

_VERSION = 1
_CHUNK = 1 << 20


class Copy(NamedTuple):
    path: Path
    entries: int
    sha256: str

    def summary(self) -> Summary:
        """As much as can be told without parsing it."""
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            size = file.seek(-2, os.SEEK_END) + 2
            ends_in_mid_line = not set(file.read()) & set(b"\r\n")
            return Summary(self.sha256, self.entries, ends_in_mid_line=ends_in_mid_line, size=size)
        return Summary(self.sha256, self.entries)


class _ChangedError(Exception):
    """The configured file is no longer the one that was read."""


class LastGood:
    def __init__(self, state_dir: Path, job: Job) -> None:
        self._job = job
        self._folder = state_dir / "last-good"
        self._stem = f"{job.kind}.{_VERSION}.{hashlib.sha256(os.fsencode(job.path)).hexdigest()[:8]}"
        # This holds the hash of the file that `iwf load` last put into use.
        self.confirmation = state_dir / f"{job.kind}.confirmed"

    def find(self) -> Copy | None:
        """The newer, if a power cut has left two."""
        copies = []
        with contextlib.suppress(OSError):
            for path in self._folder.iterdir():
                if named := re.fullmatch(rf"{re.escape(self._stem)}\.(\d+)\.([0-9a-f]{{64}})", path.name):
                    copies.append((path.stat().st_mtime, Copy(path, int(named[1]), named[2])))
        return max(copies)[1] if copies else None

    def is_confirmed(self, sha256: str) -> bool:
        with contextlib.suppress(OSError):
            return self.confirmation.read_bytes().strip() == sha256.encode()
        return False

    def keep(self, summary: Summary) -> None:
        """Copy the configured file, if it is still the one that was read. It raises OSError."""
        place = self._folder / f"{self._stem}.{summary.count}.{summary.sha256}"
        if not place.exists() and not self._copy_to(place, summary.sha256):
            return
        for other in self._folder.glob(f"{self._job.kind}.{_VERSION}.*"):
            if other != place:
                other.unlink()

    def _copy_to(self, place: Path, sha256: str) -> bool:
        self._folder.mkdir(parents=True, exist_ok=True)
        digest = hashlib.sha256()
        with (
            contextlib.suppress(_ChangedError),
            open(self._job.path, "rb") as source,
            replacing(place) as copy,
        ):
            while chunk := source.read(_CHUNK):
                digest.update(chunk)
                copy.write(chunk)
            if digest.hexdigest() != sha256:
                raise _ChangedError
        return place.exists()
