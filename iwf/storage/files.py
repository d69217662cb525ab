"""Files that are set aside, and files that only the journal's readers may read."""

import contextlib
import grp
import os
import stat
from pathlib import Path

from iwf.config.groups import READERS_GROUP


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
    """Only its owner and the readers' group may enter it. One that exists is left as it is."""
    if not path.is_dir():
        path.mkdir(0o700, parents=True)
        _close_to_others(path, 0o700, 0o050)


def _close_to_others(place: int | Path, owners_mode: int, readers_mode: int) -> None:
    # A memory stick has no modes, and only root or a member can give a file to the group.
    with contextlib.suppress(OSError, KeyError):
        os.chmod(place, owners_mode)
        os.chown(place, -1, grp.getgrnam(READERS_GROUP).gr_gid)
        os.chmod(place, owners_mode | readers_mode)
