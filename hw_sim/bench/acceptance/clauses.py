"""The mandatory clauses of the eLDA specification. The table in docs/conformance.md is made from this one."""

from typing import Literal, NamedTuple

from hw_sim.bench.acceptance import ground_checks as ground
from hw_sim.bench.acceptance import train_checks as train
from hw_sim.bench.acceptance.finding import Check

STANDARD = "UIC eLDA Interface Requirements Specification 5.0"
NOT_CHECKED = (
    "Clauses 2.5.4e, 4.1a and 4.2.1a refer on to the UUIE usage specification, the location dependent "
    "addressing FIS and the EIRENE SRS, which in turn requires the eLDA FRS. We did not check against those "
    "four texts, and claim no conformance to them, nor to ETSI TS 102 610 or TS 103 368."
)


class Clause(NamedTuple):
    name: str
    requires: str
    check: Check
    binds: Literal["train", "ground"] = "train"


_ROWS = (
    "With nothing fitted, the cell decides",
    "Odometry alone is ignored",
    "A suffix alone decides within the cell",
    "Odometry is ignored, and the suffix decides",
    "GPS alone decides",
    "GPS and odometry decide",
    "GPS and the suffix decide",
    "GPS, odometry and the suffix decide",
)
CLAUSES = (
    Clause("2.2b", "Location data is accepted without malfunction", ground.accepts_anything, "ground"),
    Clause("2.2c", "GPS and odometry use data format 1, and the short code format 2", train.formats),
    Clause("2.3a", "The system behaves as Table 2-2 says", train.all_rows),
    *(Clause(f"Table 2-2, row {row}", text, train.table_row(row)) for row, text in enumerate(_ROWS, 1)),
    Clause("2.3c", "The train controls the quality of GPS", train.quality),
    Clause("2.5.1a", "Each point of contact has an area of track", ground.areas, "ground"),
    Clause("2.5.4a", "Location goes in the SETUP, as UUS1", train.element_in_setup),
    Clause("2.5.4b", "A tag marks the data as location", train.location_tag),
    Clause(
        "2.5.4c",
        "The last two digits come from a balise or on-board equipment",
        train.dials({"balise 07": "1207", "set 12": "1212"}),
    ),
    Clause("2.5.4d", "The location has seven items", train.seven_items),
    Clause("2.5.4e", "Each part has a tag, a length and its content", train.tag_length_content),
    Clause("2.5.5a", "A network that needs no location is not disrupted", ground.ignores_location, "ground"),
    Clause("2.5.5b", "With absent or corrupt data, the cell decides", ground.falls_back, "ground"),
    Clause("4b.1", "The SETUP has the short code", train.dials({"running": "1200"})),
    Clause("4b.2", "The SETUP has the element", train.element_in_setup),
    Clause("4.1a", "The short code has its set format", train.short_code_format),
    Clause(
        "4.1b",
        "The last two digits follow what was received",
        train.dials({"no balise": "1200", "balise 07": "1207", "balise 30": "1230"}),
    ),
    Clause("4.1c", "A suffix is unique within a cell, which is the planner's duty", train.unique_in_a_cell),
    Clause("4.1e", "The last two digits are 00 to 30", train.suffix_range),
    Clause("4.2a.1", "The element has the functional number", train.has_number),
    Clause("4.2a.2", "The element has the location, and 35 octets at most", train.has_location),
    Clause("4.2.1a", "The functional number has its set format", train.number_format),
    Clause("4.2.2a", "Location is tag 06", train.location_tag),
    Clause("4.2.3a", "Coordinates are in WGS84", train.datum),
    Clause("4.2.3b", "Location is coded by Tables 4-2 to 4-4", train.location_coding),
    Clause("4.2.3e", "The elapsed time stops at 2047 s", train.saturation),
    Clause("4.2.3h", "The last valid fix is retained and sent", train.retention),
    Clause("4.2.3i", "Odometry is used only with GPS", train.odometry_needs_gps),
    Clause("4.2.3j", "The position sent is odometry's reference", train.reaches_the_train),
    Clause("4.2.3m", "Without valid odometry, the scale is 3", train.scale_3),
    Clause("4.2.4a", "The element is coded by Table 4-5", train.whole_element),
)


def as_markdown() -> str:
    rows = [f"| {clause.name} | {clause.requires} | {clause.binds} |" for clause in CLAUSES]
    return "\n".join(["| Clause | Requires | Binds |", "|---|---|---|", *rows])
