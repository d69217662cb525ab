"""What OpenStreetMap's tags say of a feature, in the forms that its exports give them."""

import re
from typing import Any

from iwf.tables.formats.geojson import members
from iwf.text.printable import printable

_OUT_OF_USE = ("abandoned", "disused", "razed", "dismantled", "demolished", "removed", "proposed", "planned")
# Values of `railway` for lines on which no train runs. Track under `construction` may carry trains.
_NO_TRACK = frozenset(
    (
        "tram",
        "subway",
        "monorail",
        "funicular",
        "miniature",
        "platform",
        "platform_edge",
        "station",
        "historic",
    )
) | frozenset(_OUT_OF_USE)
_LOCAL_TRACKS = ("siding", "yard")
_OTHER_TAG = re.compile(r'"([^"]*)"=>"([^"]*)"')  # GDAL gathers the rarer tags into one text


class Tags:
    def __init__(self, feature: dict[str, Any]) -> None:
        properties = members(feature.get("properties"))
        others = dict(_OTHER_TAG.findall(str(properties.get("other_tags") or "")))
        self._tags = others | properties | members(properties.get("tags"))

    def __getitem__(self, key: str) -> str:
        value = self._tags.get(key)
        return "" if value is None else str(value).strip().lower()

    @property
    def why_no_track(self) -> str:
        """The tag by which no train runs on it, if there is one."""
        keys = ["railway", "fclass"]  # the second is Geofabrik's name for the first
        if self["railway"] in ("construction", ""):
            keys += ["construction", "construction:railway"]
        against = [key for key in keys if self[key] in _NO_TRACK]
        against += [key for key in _OUT_OF_USE if self[key] in ("yes", "true")]
        if not self["railway"]:
            against += [f"{state}:railway" for state in _OUT_OF_USE if self[f"{state}:railway"]]
        return printable(f"{against[0]}={self[against[0]][:30]}") if against else ""

    @property
    def is_buffer_stop(self) -> bool:
        return self["railway"] == "buffer_stop"

    @property
    def ends_at_buffer_stops(self) -> bool:
        """A siding or a track of a yard leads nowhere, so an end of it that joins no track is a dead end."""
        return self["service"] in _LOCAL_TRACKS
