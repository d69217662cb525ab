"""Reads a scenario or a map as an editor on any system saved it."""

from pathlib import Path

_LIMIT_MIB = 64


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read((_LIMIT_MIB << 20) + 1)
    if len(data) > _LIMIT_MIB << 20:
        raise ValueError(f"it is over the limit of {_LIMIT_MIB} MiB")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
