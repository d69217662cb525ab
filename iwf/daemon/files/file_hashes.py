"""The hash of each configured file as it is on the disk now, which need not be the one in use."""

import hashlib
import math
import os
import stat
import threading
from pathlib import Path

from drivers.clock import boot_time
from iwf.config.load import config_source, shareable
from iwf.text.problems import FileError
from iwf.text.sources import HASH_DIGITS

MISSING = "missing"
_EVERY_S = 5.0


class FileHashes:
    """`run` is a thread's job, so nobody else waits for the disk. A file is hashed only when it changes."""

    def __init__(self, paths: dict[str, str]) -> None:
        self._paths = paths
        self._seen: dict[str, tuple[object, str]] = {}  # what the file system said of each, and its hash
        self._wanted = threading.Event()
        self.hashes: dict[str, str] = {}
        self.looked_at = -math.inf  # when the last whole look began

    def look(self) -> None:
        self._wanted.set()

    def run(self) -> None:
        while True:
            self._wanted.wait(_EVERY_S)
            self._wanted.clear()
            began = boot_time()
            self.hashes = {name: self._hash(name, path) for name, path in self._paths.items()}
            self.looked_at = began

    def _hash(self, name: str, path: str) -> str:
        try:
            found = os.stat(path)
            if not stat.S_ISREG(found.st_mode):
                return MISSING
            marks = (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
            if self._seen.get(name, (None,))[0] != marks:
                self._seen[name] = (marks, _sha256(name, path)[:HASH_DIGITS])
        except (OSError, FileError):
            return MISSING
        return self._seen[name][1]


def _sha256(name: str, path: str) -> str:
    if name == "config":
        return shareable(config_source(Path(path))).sha256
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
