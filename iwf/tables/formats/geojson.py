"""Reads GeoJSON as far as its features, within limits that are checked before anything is built."""

import json
import re
from collections.abc import Iterator
from typing import Any

from iwf.tables.formats.foreign import ForeignError, foreign_error
from iwf.tables.formats.json_stream import JsonStream, NotJsonError
from iwf.text.problems import FileError
from iwf.text.sources import Source

_MAX_DEPTH = 32  # a MultiPolygon in a FeatureCollection is 8 deep
_MAX_POINTS = 3_000_000
_FARTHEST_PANNED_DEG = 1260  # three times round the world
_NO_POSITIONS = "the coordinates are no list of [longitude, latitude]; export it again"
_NO_FEATURES = "has no features; give a GeoJSON FeatureCollection"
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


def is_json(source: Source) -> bool:
    """Whether it is text that begins as JSON does. An empty file is left to this reader too."""
    try:
        return next(source.pieces(), "").lstrip()[:1] in "{["
    except FileError:
        return False


def read_features(source: Source) -> Iterator[dict[str, Any]]:
    """One at a time, with the keys of every object in lower case. A later fault is raised in its turn."""
    _check_limits(source)
    return _features(source)


def positions(coordinates: object) -> list[tuple[float, float]]:
    """The longitudes and latitudes of a line or a ring, without any height or measure."""
    if not isinstance(coordinates, list):
        raise ValueError(_NO_POSITIONS)
    found = [_position(each) for each in coordinates]
    if not found:
        return []
    longitudes = [longitude for longitude, _ in found]
    west = min(longitudes)
    east = max(longitudes)
    if east - west > 180 and max(-west, east) <= 180:
        raise ValueError("it spans over 180 degrees, and would be read inside out; cut it at longitude 180")
    # A web map that has been panned round the world adds a whole turn to every longitude.
    shift = 360 * round((west + east) / 720)
    if west - shift < -180 or east - shift > 180:
        raise ValueError("it crosses longitude 180; cut it there")
    return [(longitude - shift, latitude) for longitude, latitude in found] if shift else found


def members(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


class _RefusedError(Exception):
    pass


def _position(position: object) -> tuple[float, float]:
    if not isinstance(position, list) or bool in map(type, position[:2]):
        raise ValueError(_NO_POSITIONS)
    try:
        longitude, latitude = map(float, position[:2])  # some programs write them as text
    except (TypeError, ValueError):
        raise ValueError(_NO_POSITIONS) from None
    if not (abs(longitude) <= _FARTHEST_PANNED_DEG and abs(latitude) <= 180):
        raise ValueError("the coordinates are not degrees; export it in WGS84 (EPSG:4326)")
    if abs(latitude) > 90:
        raise ValueError(
            "latitude is over 90, so it is swapped with longitude; GeoJSON puts the longitude first"
        )
    return longitude, latitude


def _features(source: Source) -> Iterator[dict[str, Any]]:
    stream = JsonStream(source.pieces(), json.JSONDecoder(object_pairs_hook=_members, parse_int=_integer))
    try:
        for feature in map(members, _in_document(source, stream)):
            _check_feature(source, feature)
            yield feature
    except NotJsonError as error:
        raise source.error(f"is not JSON ({error.cause}); export it again as GeoJSON", error.line) from None
    except RecursionError:
        raise source.error(f"is nested over the limit of {_MAX_DEPTH} deep; export it again") from None
    except _RefusedError as error:
        raise source.error(str(error)) from None


def _in_document(source: Source, stream: JsonStream) -> Iterator[object]:
    if not stream.peek():
        raise source.error("is empty; export it again as GeoJSON")
    if stream.peek() != "{":
        stream.value()
        raise source.error(_NO_FEATURES)
    pairs: list[tuple[str, Any]] = []
    count = None
    for key in stream.names():
        if key.strip().lower() == "features" and stream.peek() == "[":
            _check_system(source, _members(pairs))
            pairs.append((key, object()))
            count = 0
            for feature in stream.elements():
                count += 1
                yield feature
        else:
            pairs.append((key, stream.value()))
    if stream.peek() == "{":
        raise foreign_error(source, "a GeoJSON sequence")
    if stream.peek():
        raise stream.error("Extra data")
    document = _members(pairs)
    _check_system(source, document)
    if count is not None:
        _check_is_whole(source, document, count)
    elif "geometry" in document:
        yield document
    elif "arcs" in document:
        raise foreign_error(source, "TopoJSON")
    elif "elements" in document:
        raise source.error("is Overpass's own JSON; in Overpass Turbo, choose Export and then GeoJSON")
    else:
        raise source.error(_NO_FEATURES)


def _check_feature(source: Source, feature: dict[str, Any]) -> None:
    geometry = members(feature.get("geometry"))
    if "rings" in geometry or "paths" in geometry:
        raise foreign_error(source, "Esri's JSON")
    _check_system(source, feature)
    _check_system(source, geometry)


def _check_system(source: Source, part: dict[str, Any]) -> None:
    if (system := _other_system(part.get("crs"))) is not None:
        raise ForeignError(
            source.path, (None, f"its coordinates are in {system}; export it in WGS84 (EPSG:4326)")
        )


def _check_is_whole(source: Source, document: dict[str, Any], count: int) -> None:
    """ArcGIS, a WFS and an OGC API each send only a first page, and say so in their own way."""
    about = members(document.get("properties")) | document
    totals = (about.get("numbermatched"), about.get("totalfeatures"))
    links = about["links"] if isinstance(about.get("links"), list) else []
    if (
        about.get("exceededtransferlimit") is True
        or any(isinstance(total, int) and total > count for total in totals)
        or any(members(link).get("rel") == "next" for link in links)
    ):
        raise source.error(f"was cut short by its server after {count:,} features; download all of them")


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
