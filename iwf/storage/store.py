"""The retained state on disk: one JSON object, with a CRC-32 of the state that it wraps."""

import zlib
from pathlib import Path

import msgspec

from iwf.atomic import write_atomically
from iwf.state.retained import Retained
from iwf.storage.files import aside_place
from iwf.storage.migrations import state_from_version_1

VERSION = 2
STATE_FILE = "state.json"
_MAX_BYTES = 1 << 20


class _Envelope(msgspec.Struct):
    version: int
    crc32: int
    state: msgspec.Raw


def encode_state(state: Retained) -> bytes:
    body = msgspec.json.encode(state)
    return msgspec.json.encode(_Envelope(VERSION, zlib.crc32(body), msgspec.Raw(body))) + b"\n"


def decode_state(data: bytes) -> Retained:
    try:
        envelope = msgspec.json.decode(data, type=_Envelope)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if not 1 <= envelope.version <= VERSION:
        raise ValueError(f"it has format version {envelope.version}, and this release reads up to {VERSION}")
    if zlib.crc32(memoryview(envelope.state)) != envelope.crc32:
        raise ValueError("its checksum is wrong")
    if envelope.version == 1:
        return state_from_version_1(bytes(envelope.state))
    return msgspec.json.decode(envelope.state, type=Retained)


class Store:
    def __init__(self, folder: Path, name: str = STATE_FILE) -> None:
        self.path = folder / name

    def read(self) -> Retained:
        with self.path.open("rb") as file:
            return decode_state(file.read(_MAX_BYTES))

    def load(self) -> tuple[Retained | None, str]:
        """The state, or None and a warning. A missing file is a first start, and no cause for one.

        After an OSError the file is still in its place and unread, so nothing may be saved over it.
        """
        try:
            return self.read(), ""
        except (FileNotFoundError, NotADirectoryError):
            return None, ""
        except (ValueError, msgspec.DecodeError) as error:
            aside = self.path.replace(aside_place(self.path))
            return None, f"{self.path} cannot be used ({error}); it is set aside as {aside.name}"

    def save(self, state: Retained) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path, encode_state(state))
