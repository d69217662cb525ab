"""Wireshark's reading of the calls, where tshark is installed."""

import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from hw_sim.bench.acceptance.element import LOCATION_BITS, reading

# In the order of tag 06. Two of the names have an underscore in Wireshark itself.
_LOCATION_FIELDS = (
    "elda.lat.deg elda.lat.min elda.lat.sec elda.lat.hem elda.long.deg elda.long.min elda_long.sec "
    "elda_long.hem elda.height elda.speed elda.heading elda.e_time elda.distance elda.scale elda.spare"
)
_FIELDS = (
    "gsm_a.dtap.cld_party_bcd_num",
    *(f"gsm-r-uus1.{name}" for name in ("pfn.digits", *_LOCATION_FIELDS.split())),
)
_TRUTHS = {"True": "1", "False": "0"}
_PATIENCE_S = 60


class Dissection(NamedTuple):
    """`packets` has the number dialled and the element's reading. `note` has the version, or a cause."""

    packets: list[tuple[str, str]]
    note: str


def dissect(pcap: Path) -> Dissection:
    if not shutil.which("tshark"):
        return Dissection([], "Wireshark's reading is left out, because tshark is not installed.")
    try:
        version = _tshark("--version").partition("\n")[0].partition(" (Git")[0].rstrip(".")
        lines = _tshark("-n", "-r", str(pcap), "-T", "fields", *(f"-e{field}" for field in _FIELDS))
        packets = [_packet(line.split("\t")) for line in lines.splitlines()]
    except (OSError, ValueError, subprocess.SubprocessError):
        return Dissection([], "Wireshark's reading is left out, because this tshark cannot read eLDA.")
    return Dissection(packets, f"Wireshark's reading is by {version}.")


def _tshark(*words: str) -> str:
    command = ["tshark", *words]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=_PATIENCE_S).stdout


def _packet(texts: list[str]) -> tuple[str, str]:
    dialled, digits, *location = texts
    if not all(location):
        return dialled, reading(digits, {})
    values = (int(_TRUTHS.get(text, text), 0) for text in location)
    fields = dict(zip(LOCATION_BITS, values, strict=True))
    # Wireshark gives these three in their units, and not as they are coded.
    fields["height"] += 100
    fields["speed"] //= 10
    fields["heading"] //= 10
    return dialled, reading(digits, fields)
