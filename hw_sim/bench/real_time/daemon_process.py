"""The real daemon, in a process of its own."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from iwf.config.load import load_config

_T = TypeVar("_T")
IWF = [sys.executable, "-m", "iwf"]


def wait_for(
    condition: Callable[[], _T | None], what: str, patience_s: float = 30.0, every_s: float = 0.01
) -> _T:
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(every_s)
    return result


class DaemonProcess:
    """Its log goes to `daemon.log` beside the configuration, or to `log_fd`."""

    def __init__(
        self, config: Path, log_fd: int | None = None, environment: dict[str, str] | None = None
    ) -> None:
        self.config = config
        self._log_fd = log_fd
        self._environment = os.environ | (environment or {})
        self.log = config.with_name("daemon.log")
        self.socket = load_config(config).daemon.socket
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def pid(self) -> int:
        assert self.process
        return self.process.pid

    def start(self, wait: bool = True, program: Sequence[str] = IWF) -> None:
        with self.log.open("ab") as log:
            command = [*program, "run", "--config", str(self.config)]
            errors = log if self._log_fd is None else self._log_fd
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stderr=errors, env=self._environment
            )
        if wait:
            wait_for(self.is_ready, "the daemon to start")

    def is_ready(self) -> bool:
        if self.process is None or self.process.poll() is not None:
            raise RuntimeError(f"the daemon has exited:\n{self.log.read_text()[-2000:]}")
        try:
            return bool(self.ask("status"))
        except OSError:
            return False

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Its exit status."""
        if (process := self.process) is None:
            return None
        self.process = None
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        try:
            return process.wait(15)
        finally:
            process.kill()

    def finish_call(self, key: str) -> Any:
        """Wait for a call to end, and return its record."""
        wait_for(lambda: self.ask("outcome", key=key)["finished"], "the call to end")
        return self.ask("outcome", key=key)

    def ask(self, request: str, **fields: object) -> Any:
        with socket.socket(socket.AF_UNIX) as peer, peer.makefile("rb") as replies:
            peer.settimeout(10)
            peer.connect(self.socket)
            peer.sendall(json.dumps({"version": 1, "request": request, **fields}).encode() + b"\n")
            response = json.loads(replies.readline() or '{"ok": false, "message": "no answer"}')
        if not response["ok"]:
            raise OSError(response["message"])
        return response["result"]
