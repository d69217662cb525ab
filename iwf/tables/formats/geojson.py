"""Reads GeoJSON as far as its features, within limits that are checked before anything is built."""

import json
import re
from typing import Any

from iwf.config.text import Source

_MAX_DEPTH = 32  # a MultiPolygon in a FeatureCollection is 8 deep
_MAX_POINTS = 3_000_000
_READ_KEYS = ("features", "geometry", "coordinates", "properties", "suffix", "crs")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
# The names that QGIS, GDAL and the OGC give to WGS84, in two or three dimensions.
_WGS84 = re.compile(r"(.*[:/])?CRS:?84h?|(.*EPSG.*[:/#])?(4326|4979)|WGS[ _-]?(19)?84", re.I)
_KNOWN_SYSTEMS = {
    "4277": "OSGB36",
    "27700": "the British National Grid",
    "4258": "ETRS89",
    "4230": "ED50",
    "4314": "DHDN",
    "3857": "Web Mercator",
}


def read_features(source: Source) -> list[Any]:
    """The keys of every object are in lower case."""
    _check_limits(source)
    try:
        document = json.loads(source.text(), object_pairs_hook=_members, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise source.error(f"is not JSON ({error.msg}); export it again as GeoJSON", error.lineno) from None
    except RecursionError:
        raise source.error(f"is nested over the limit of {_MAX_DEPTH} deep; export it again") from None
    except _RefusedError as error:
        raise source.error(str(error)) from None
    document = document if isinstance(document, dict) else {}
    features = document.get("features", [document] if "geometry" in document else None)
    if not isinstance(features, list):
        raise source.error("has no features; give a GeoJSON FeatureCollection")
    for part in (document, *features, *(members(feature).get("geometry") for feature in features)):
        if (system := _other_system(members(part).get("crs"))) is not None:
            raise source.error(f"its coordinates are in {system}; export it in WGS84 (EPSG:4326)")
    return features


def members(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


class _RefusedError(Exception):
    pass


def _integer(digits: str) -> float:
    """Python refuses to make an int of thousands of digits. As a float it is merely out of range."""
    return int(digits) if len(digits) < 20 else float(digits)


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for written, value in pairs:
        key = written.strip().lower()
        if found.setdefault(key, value) != value and key in _READ_KEYS:
            raise _RefusedError(f"an object gives {key} twice, so one would be lost; remove one")
    return found


def _check_limits(source: Source) -> None:
    data = source.data
    if data.count(b"[") + data.count(b"{") > _MAX_POINTS:
        raise source.error(
            f"is over the limit of {_MAX_POINTS:,} points; simplify it, or export a smaller region"
        )
    plain = data.replace(b"\0", b"").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = plain.translate(_AS_BRACKETS, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = re.sub(rb'"[^"]*+"?', b"", marks)
    for _ in range(_MAX_DEPTH):  # each round takes off the innermost level
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or b"[" * _MAX_DEPTH in brackets:
        raise source.error(f"is nested over the limit of {_MAX_DEPTH} deep; export it again as GeoJSON")


def _other_system(crs: object) -> str | None:
    if crs is None:
        return None
    about = members(members(crs).get("properties"))
    name = str(about.get("name") or about.get("code") or about.get("href") or crs).strip()[:120]
    if _WGS84.fullmatch(re.sub(r"/(proj4|ogcwkt|esriwkt)?/?$", "", name)):
        return None
    known = _KNOWN_SYSTEMS.get(re.split(r"\D", name)[-1])
    return f"{name} ({known})" if known else name
