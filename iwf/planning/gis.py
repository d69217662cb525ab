"""The features of any GIS file, as GeoJSON in WGS84. All but plain GeoJSON needs the extra `gis`."""

import contextlib
import json
import math
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy
import shapely

from iwf.tables.formats.foreign import ForeignError
from iwf.tables.formats.geojson import is_json, read_features
from iwf.tables.loading.job import LIMITS_MIB
from iwf.text.problems import FileError, unreadable
from iwf.text.sources import read_source

Feature = dict[str, Any]  # the keys of its properties are in lower case


def features_in(path: Path, keys: Sequence[str] = ()) -> list[Feature]:
    """Of a file with several layers, those count that have all the keys, if any has."""
    try:
        is_folder = path.is_dir()
    except OSError as error:
        raise unreadable(path, error) from None
    if not is_folder and is_json(source := read_source(path, LIMITS_MIB["tracks"])):
        with contextlib.suppress(ForeignError):
            return list(read_features(source))
    return list(_through_gdal(path, keys))


def _through_gdal(path: Path, keys: Sequence[str]) -> Iterator[Feature]:
    try:
        import pyogrio
        import pyproj
    except ImportError:
        command = f"{shlex.quote(sys.executable)} -m pip install '.[gis]'"
        cure = f"run this in iwf's source folder: {command}"
        raise FileError(path, (None, f"is not GeoJSON in WGS84, so it needs the extra gis; {cure}")) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # such as that a height is dropped
            names = [name for name, kind in pyogrio.list_layers(path) if kind]
            layers = [pyogrio.raw.read(path, layer=name, force_2d=True) for name in names]
        keyed = [layer for layer in layers if set(keys) <= {name.lower() for name in layer[0]["fields"]}]
        for about, _, shapes, columns in keyed or layers:
            if not about["crs"]:
                cure = "put its .prj file beside it, or export it again"
                raise FileError(path, (None, f"names no coordinate system; {cure}"))
            to_wgs84 = pyproj.Transformer.from_crs(about["crs"], "EPSG:4326", always_xy=True)
            yield from _features(about["fields"], columns, _in_degrees(shapely.from_wkb(shapes), to_wgs84))
    except (RuntimeError, shapely.errors.ShapelyError) as error:  # as which both libraries raise theirs
        raise FileError(path, (None, f"is no map that GDAL reads ({error})")) from None


def _in_degrees(shapes: Any, transformer: Any) -> Any:
    return shapely.transform(shapes, lambda points: numpy.column_stack(transformer.transform(*points.T)))


def _features(fields: Sequence[str], columns: Sequence[Any], shapes: Any) -> Iterator[Feature]:
    values = {name.strip().lower(): column.tolist() for name, column in zip(fields, columns, strict=True)}
    for place, shape in enumerate(shapes):
        properties = {name: _plain(column[place]) for name, column in values.items()}
        yield {"properties": properties, "geometry": None if shape is None else _as_json(shape)}


def _as_json(shape: Any) -> Any:
    return json.loads(shapely.to_geojson(shape))


def _plain(value: object) -> object:
    """GDAL gives an empty number as NaN."""
    return None if isinstance(value, float) and math.isnan(value) else value
