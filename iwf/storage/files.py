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
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def set_aside(path: Path) -> Path:
    """Keep a file that cannot be used, for a person to look at. Of five, the oldest makes room."""
    places = [path.with_name(f"{path.name}.bad{count or ''}") for count in range(5)]
    return path.replace(min(places, key=lambda place: place.stat().st_ctime if place.exists() else 0))
