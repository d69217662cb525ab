"""File operations that hold across a power cut."""

import os
from pathlib import Path


def write_atomically(path: Path, data: bytes) -> None:
    draft = path.with_name(path.name + ".new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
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
