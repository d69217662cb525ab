"""Structured logs that never block their caller, with journald's priorities."""

import contextlib
import os
import queue
import threading
from collections.abc import MutableMapping
from typing import Any

import structlog

from iwf.config.text import printable

_PRIORITIES = {"error": 3, "warning": 4, "info": 6}
_BACKLOG = 1000


class LogWriter:
    """structlog's last stage. When the pipe is blocked, lines are dropped and counted."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self.dropped = 0
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def write(self, line: str | None) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped += 1

    info = warning = error = write

    @property
    def blocked(self) -> bool:
        return self._lines.full()

    def close(self, timeout_s: float) -> None:
        self.write(None)
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(self._fd, line.encode(errors="replace") + b"\n")


def make_logger(writer: LogWriter, fd: int) -> Any:
    """logfmt lines. For journald each starts with its priority; elsewhere, with the time."""
    status = os.fstat(fd)
    to_journal = os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    logfmt = structlog.processors.LogfmtRenderer(
        key_order=["timestamp", "level", "event"], drop_missing=True, bool_as_flag=False
    )

    def render(logger: object, level: str, event: MutableMapping[str, Any]) -> str:
        line = printable(
            logfmt(logger, level, {key: value for key, value in event.items() if value not in (None, "")})
        )
        return f"<{_PRIORITIES[level]}>{line}" if to_journal else line

    stamps = [] if to_journal else [structlog.processors.TimeStamper("iso")]
    return structlog.wrap_logger(writer, [*stamps, structlog.processors.add_log_level, render]).bind()
