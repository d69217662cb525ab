"""The journal's tables, and a call as it is stored in them: JSON that ends with its own CRC-32.

The checksum is one more member of the object. The first releases wrote none.
"""

import re
import zlib

import msgspec

from iwf.output.record import IGNORED, CallRecord

VERSION = 1
TABLES = {
    "calls": "CREATE TABLE calls (id INTEGER PRIMARY KEY AUTOINCREMENT, "
    "key TEXT NOT NULL UNIQUE, record TEXT NOT NULL)",
    "traces": "CREATE TABLE traces (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, data BLOB NOT NULL)",
    "repairs": "CREATE TABLE repairs (last_id INTEGER NOT NULL, note TEXT NOT NULL)",
}
# A call's time, read from its record by functions that no damage can make fail.
TIME = """CAST(substr(record, instr(record, '"time":') + 7, 24) AS REAL)"""
UNDIALLED = """instr(record, '"dialled_ms":null') > 0"""
INDEXES = (
    f"CREATE INDEX calls_by_time ON calls ({TIME})",
    f"CREATE INDEX undialled_calls ON calls (id) WHERE {UNDIALLED}",
)
_SEAL = re.compile(rb',"crc32":"(.{8})"\}\Z', re.S)
_DECODER = msgspec.json.Decoder(CallRecord)
_LAST_TIME = 2**37  # the year 6325


def encode_call(call: CallRecord) -> str:
    body = msgspec.json.encode(call)[:-1]
    return f'{body.decode()},"crc32":"{zlib.crc32(body):08x}"}}'


def decode_call(record: object) -> CallRecord | None:
    """None if it is damaged. In a record without a checksum, only nonsense shows."""
    if not isinstance(record, bytes):
        return None
    seal = _SEAL.search(record, max(len(record) - 20, 0))
    if seal and seal[1] != b"%08x" % zlib.crc32(record[: seal.start()]):
        return None
    try:
        call = _DECODER.decode(record.decode())
        bytes.fromhex(call.uuie)
    except (ValueError, RecursionError):
        return None
    if call.cause.startswith(IGNORED):  # releases up to 0.3.0 stored that outcome as "failed"
        call = msgspec.structs.replace(call, outcome="ignored")
    has_times = all(-1e9 < time < _LAST_TIME for time in (call.time, call.receiver_time or 0))
    return call if has_times and call.number.isascii() and call.number.isdigit() else None
