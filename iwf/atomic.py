"""Replaces a file in one step, so that a power cut leaves either the old one or the new."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal


@contextlib.contextmanager
def replacing(path: Path, mode: Literal["wb", "xb"] = "wb") -> Iterator[BinaryIO]:
    """Yields a draft, which takes the file's place unless an exception comes first."""
    draft = _draft_of(path)
    try:
        with draft.open(mode) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()  # on a full disk, the journal needs the room more
        raise
    sync_folder(path.parent)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def replace_for_others(path: Path, data: bytes) -> None:
    """For a file that another user reads, which keeps its owner and its mode."""
    # That user may also write to the folder, so a draft that is already there could be a link to anywhere.
    _draft_of(path).unlink(missing_ok=True)
    with replacing(path, "xb") as file:
        file.write(data)
        found = path.stat() if path.is_file() else None
        os.fchmod(file.fileno(), stat.S_IMODE(found.st_mode) if found else 0o644)
        if found and os.geteuid() == 0:
            os.fchown(file.fileno(), found.st_uid, found.st_gid)


def sync_folder(path: Path) -> None:
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _draft_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.new")
