"""File operations that hold across a power cut, and files that only the journal's readers may read."""

import contextlib
import grp
import os
import stat
from pathlib import Path

from iwf.config.groups import READERS_GROUP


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


def open_closed(path: str, flags: int) -> int:
    """An opener for a file that only its owner may read, and the readers' group if it can be given that."""
    fd = os.open(path, flags, 0o600)
    if stat.S_ISREG(os.fstat(fd).st_mode):
        _close_to_others(fd, 0o600, 0o040)
    return fd


def make_closed_folder(path: Path) -> None:
    """The same for a folder. One that exists is left as it is."""
    if not path.is_dir():
        path.mkdir(0o700, parents=True)
        _close_to_others(path, 0o700, 0o050)


def _close_to_others(place: int | Path, owners_mode: int, readers_mode: int) -> None:
    # A memory stick has no modes, and only root or a member can give a file to the group.
    with contextlib.suppress(OSError, KeyError):
        os.chmod(place, owners_mode)
        os.chown(place, -1, grp.getgrnam(READERS_GROUP).gr_gid)
        os.chmod(place, owners_mode | readers_mode)
