"""Two small files of the radio's side, each one JSON object with a version."""

import hashlib
from pathlib import Path

import msgspec

from iwf.atomic import write_atomically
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


class PinMark:
    """The file that shows a PIN to have had its one try. There is none while no PIN is spent.

    A mark that the disk refuses goes beside the socket, in memory, for the next daemon in this boot.
    """

    def __init__(self, state_dir: str, socket: str, command: str) -> None:
        self._path = Path(state_dir, PIN_FILE)
        self._spare = Path(f"{socket}.pin")
        self._sha256 = _digest(command)

    def is_set(self) -> bool:
        """It raises OSError."""
        return self._is_in(self._spare) or self._is_in(self._path)

    def set(self, is_spent: bool) -> None:
        """It raises OSError."""
        if is_spent:
            self._write()
        self._spare.unlink(missing_ok=True)
        if not is_spent:
            self._path.unlink(missing_ok=True)

    def _write(self) -> None:
        data = msgspec.json.encode(_PinTried(VERSION, self._sha256))
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, data)
        except OSError:
            write_atomically(self._spare, data)
            raise

    def _is_in(self, path: Path) -> bool:
        try:
            return msgspec.json.decode(path.read_bytes(), type=_PinTried).sha256 == self._sha256
        except (FileNotFoundError, NotADirectoryError):
            return False
        except msgspec.DecodeError:  # some PIN was spent, and it may be this one
            return True


def _digest(command: str) -> str:
    digits = "".join(filter(str.isdigit, command))
    return hashlib.sha256(digits.encode()).hexdigest()
