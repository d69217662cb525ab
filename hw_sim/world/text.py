"""Reads a scenario or a map as an editor on any system saved it."""

import json
import math
import re
import tomllib
from pathlib import Path
from typing import Any

import charset_normalizer

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_MAX_DEPTH = 32
_DEEP_KEY = re.compile(
    r"""(?<![\w"'.-])(?:(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')[ \t]*+\.[ \t]*+){32}"""
)
_TOO_DEEP = f"it is nested over the limit of {_MAX_DEPTH} deep"


def read_toml(path: Path) -> dict[str, Any]:
    if _DEEP_KEY.search(text := _read_text(path, 4)):  # tomllib's memory grows with the square of the depth
        raise ValueError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None


def read_json(path: Path) -> Any:
    try:
        level = [document := json.loads(_read_text(path, 64))]
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    for _ in range(_MAX_DEPTH):
        level = [
            item
            for holder in level
            if isinstance(holder, list | dict)
            for item in (holder.values() if isinstance(holder, dict) else holder)
        ]
    if level:
        raise ValueError(_TOO_DEEP)
    return document


def _read_text(path: Path, limit_mib: int) -> str:
    with path.open("rb") as file:
        data = file.read((limit_mib << 20) + 1)
    if len(data) > limit_mib << 20:
        raise ValueError(f"it is over the limit of {limit_mib} MiB")
    match = charset_normalizer.from_bytes(data, threshold=math.inf, cp_isolation=_ENCODINGS).best()
    return str(match).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
