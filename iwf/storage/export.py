"""The journal for other tools: JSON, CSV and a pcap for Wireshark."""

import csv
import struct
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import msgspec

from iwf.coding import Location
from iwf.coding.numbers import encode_bcd
from iwf.output.record import CallRecord
from iwf.text.times import utc_text

_EXPORTED_PDU = 252
_DISSECTOR = b"\x00\x0c\x00\x0cgsm_a_dtap\0\0" + bytes(4)
_SPEECH_SETUP = bytes.fromhex("03 05 04 01 A0")
_INTERNAL = ("key", "pressed_at")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_json(number: int, call: CallRecord) -> dict[str, Any]:
    fields = {name: value for name, value in msgspec.to_builtins(call).items() if name not in _INTERNAL}
    receiver_time = None if call.receiver_time is None else utc_text(call.receiver_time)
    return {"id": number, **fields, "time": utc_text(call.time), "receiver_time": receiver_time}


def write_csv(rows: Iterable[dict[str, Any]], out: TextIO, more_columns: list[str]) -> None:
    """Each row is a call as `as_json` gives it."""
    names = [name for name in CallRecord.__struct_fields__ if name not in (*_INTERNAL, "location")]
    first = names.index("cell")  # the location's columns stand between the outcome and the rest
    columns = ["id", *names[:first], *Location.__struct_fields__, *names[first:], *more_columns]
    writer = csv.DictWriter(out, columns, lineterminator="\n")
    writer.writeheader()
    for fields in rows:
        fields |= fields.pop("location") or {}
        cells = {name: _listed(value) if isinstance(value, dict) else value for name, value in fields.items()}
        writer.writerow({name: inert(cell) for name, cell in cells.items()})


def _listed(fields: dict[str, Any]) -> str:
    """Such as `state: trusted; refused: (jump: 2; leap: 1)`. A field with no value is left out."""
    parts = []
    for name, value in fields.items():
        if value not in (None, "", {}):
            text = f"({_listed(value)})" if isinstance(value, dict) else value
            parts.append(f"{name}: {text}")
    return "; ".join(parts)


def as_pcap(calls: Iterable[CallRecord]) -> Iterator[bytes]:
    """The file's header, and then a 24.008 SETUP for each call that was dialled, as the radio had it."""
    yield struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _EXPORTED_PDU)
    for call in calls:
        if call.dialled_ms is not None:
            digits = encode_bcd(call.number)
            element = bytes.fromhex(call.uuie) if call.element == "stored" else b""
            packet = _DISSECTOR + _SPEECH_SETUP + bytes([0x5E, len(digits) + 1, 0x81]) + digits + element
            seconds, micro = divmod(int(max(call.time, 0) * 1e6), 1_000_000)
            yield struct.pack("<IIII", seconds & 0xFFFF_FFFF, micro, len(packet), len(packet)) + packet


def inert(value: object) -> object:
    """A spreadsheet must not run a button's name or a radio's "+CME ERROR" as a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
