"""File operations that hold across a power cut."""

import contextlib
import os
import stat
from pathlib import Path


def write_atomically(path: Path, data: bytes) -> None:
    draft = path.with_name(path.name + ".new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    sync_folder(path.parent)


def replace_for_others(path: Path, data: bytes) -> None:
    """The same for a file that another user reads. It keeps its owner and mode, and no draft is left."""
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            found = path.stat() if path.is_file() else None
            os.fchmod(file.fileno(), stat.S_IMODE(found.st_mode) if found else 0o644)
            if found and os.geteuid() == 0:
                os.fchown(file.fileno(), found.st_uid, found.st_gid)
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def aside_place(path: Path) -> Path:
    """Where to keep a file that cannot be used, for a person to look at. Of five, the oldest makes room."""
    places = [path.with_name(f"{path.name}.bad{count or ''}") for count in range(5)]
    return min(places, key=lambda place: place.stat().st_ctime if place.exists() else 0)
