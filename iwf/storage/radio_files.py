"""Two small files of the radio's side, each one JSON object with a version."""

import hashlib
from pathlib import Path

import msgspec

from iwf.output.radio_state.memory import Memory

VERSION = 1
PIN_FILE = "pin-tried.json"


class _Calls(msgspec.Struct):
    version: int
    boot_id: str
    memory: Memory


class _PinTried(msgspec.Struct):
    """`sha256` is that of the command that was tried, so that another PIN gets a try of its own."""

    version: int
    sha256: str


def calls_path(socket: str) -> Path:
    """It changes every second of a call, so it lies beside the socket, in memory and not on flash."""
    return Path(f"{socket}.calls")


def encode_calls(memory: Memory, boot_id: str) -> bytes:
    return msgspec.json.encode(_Calls(VERSION, boot_id, memory))


def decode_calls(data: bytes, boot_id: str) -> Memory:
    """What another boot or another format left is of no use, since the calls are long over."""
    found = msgspec.json.decode(data, type=_Calls)
    return found.memory if (found.version, found.boot_id) == (VERSION, boot_id) else Memory()


def encode_pin_tried(command: str) -> bytes:
    """With no command, it says that no PIN is spent."""
    return msgspec.json.encode(_PinTried(VERSION, _digest(command) if command else ""))


def was_pin_tried(data: bytes, command: str) -> bool:
    return msgspec.json.decode(data, type=_PinTried).sha256 == _digest(command)


def _digest(command: str) -> str:
    digits = "".join(filter(str.isdigit, command))
    return hashlib.sha256(digits.encode()).hexdigest()
