"""Asks the daemon, over its control socket."""

import contextlib
import os
import socket
from pathlib import Path
from typing import Any

import msgspec

from iwf.cli.shared.options import JOIN_THE_READERS, read_config
from iwf.cli.shared.printing import Failure
from iwf.config.schema import DEFAULT_PATH, Daemon
from iwf.daemon.control_socket.protocol import Request, Response

_PATIENCE_S = 5.0


class NotRunning(Failure):
    """Nothing listens."""

    exit_code = 2


class Unreachable(Failure):
    """A daemon may well be running, but it cannot be asked."""

    exit_code = 2


def socket_of(config_path: Path) -> str:
    try:
        return read_config(config_path, Unreachable).daemon.socket
    except Unreachable:
        # A slip in the installed file must not cut a technician off from a daemon that still runs.
        if config_path == Path(DEFAULT_PATH) and os.path.exists(Daemon().socket):
            return Daemon().socket
        raise


def ask(path: str, request: Request) -> Any:
    try:
        with socket.socket(socket.AF_UNIX) as peer:
            peer.settimeout(_PATIENCE_S)
            peer.connect(path)
            with contextlib.suppress(BrokenPipeError):  # a refusal may be waiting all the same
                peer.sendall(msgspec.json.encode(request) + b"\n")
            with peer.makefile("rb") as replies:
                response = msgspec.json.decode(replies.readline(), type=Response)
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        cure = "start it with systemctl start iwf, or on the bench with iwf run"
        raise NotRunning(f"the daemon is not running (nothing listens on {path}); {cure}") from None
    except PermissionError:
        raise Unreachable(f"permission denied on {path}; {JOIN_THE_READERS}") from None
    except (OSError, msgspec.DecodeError) as error:
        cure = "see: systemctl status iwf"
        raise Unreachable(f"the daemon does not answer on {path} ({error}); {cure}") from None
    if not response.ok:
        raise Failure(response.message)
    return response.result
