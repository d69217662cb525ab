"""Names the map formats that are not read here, with the command that turns each into GeoJSON."""

import contextlib
import io
import re
import shlex
import zipfile
from pathlib import Path

from iwf.text.problems import FileError
from iwf.text.sources import Source

_HEAD = 4096
_BY_CONTENT = {
    rb"\A\0\0\x27\x0a": "a shapefile",
    rb"\ASQLite format 3": "a GeoPackage",
    rb"\Afgb\x03": "FlatGeobuf",
    rb"\APAR1": "GeoParquet",
    rb"\A\x1e": "a GeoJSON sequence",
    rb"(?s)\A.{4,8}OSMHeader": "OpenStreetMap's PBF",
    rb"(?s)\A\W*<.*\bosm\s": "OpenStreetMap's XML",
    rb"(?s)\A\W*<.*\bkml\b": "KML",
    rb"(?s)\A\W*<.*\bgpx\b": "GPX",
    rb"(?s)\A\W*<.*\bgml\b": "GML",
}
_BY_MEMBER = {".kml": "KMZ", ".shp": "a zipped shapefile", ".gpkg": "a zipped GeoPackage"}
_BESIDE_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg")


class ForeignError(FileError):
    """The file may be sound, but it is not GeoJSON in WGS84."""


def refuse_foreign(source: Source) -> None:
    if source.path.suffix.lower() in _BESIDE_A_SHAPEFILE:
        raise source.error(f"is a part of a shapefile; {_conversion(source.path.with_suffix('.shp'))}")
    if name := _format_of(source.data):
        raise foreign_error(source, name)


def foreign_error(source: Source, name: str) -> FileError:
    if name.startswith("OpenStreetMap"):
        command = shlex.join(["osmium", "export", str(source.path), "-o", "converted.geojson"])
        return source.error(f"is {name}, and not GeoJSON; convert it with: {command}")
    path = f"/vsizip/{source.path}" if name.startswith("a zipped") else source.path
    return ForeignError(source.path, (None, f"is {name}, and not GeoJSON; {_conversion(path)}"))


def _conversion(path: Path | str) -> str:
    return f"convert it with GDAL: ogr2ogr -t_srs EPSG:4326 converted.geojson {shlex.quote(str(path))}"


def _format_of(data: bytes) -> str | None:
    if data.startswith(b"PK\x03\x04"):
        with contextlib.suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
            endings = {Path(name).suffix.lower() for name in zipfile.ZipFile(io.BytesIO(data)).namelist()}
            return next((name for ending, name in _BY_MEMBER.items() if ending in endings), None)
    return next((name for mark, name in _BY_CONTENT.items() if re.search(mark, data[:_HEAD])), None)
