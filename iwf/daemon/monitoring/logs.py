"""Structured logs that never block their caller, with journald's priorities."""

import math
import os
import queue
import select
import threading
from collections.abc import MutableMapping
from typing import Any

import structlog

from drivers.clock import boot_time
from iwf.text.printable import printable

_PRIORITIES = {"error": 3, "warning": 4, "info": 6}
_BACKLOG = 1000
_BLOCKED_S = 5.0


class LogWriter:
    """structlog's last stage. A line that cannot be written is dropped and counted."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self.dropped = 0
        self._error = ""  # of the latest write
        self._busy_since = math.inf
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def write(self, line: str | None) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped += 1

    info = warning = error = write

    @property
    def is_blocked(self) -> bool:
        return self._lines.full() or boot_time() - self._busy_since > _BLOCKED_S

    @property
    def failure(self) -> str:
        """Why no line can be written, if none can. A reader that has gone shows before the next line."""
        hang_up = select.poll()
        hang_up.register(self._fd, 0)
        return "its reader has closed the stream" if hang_up.poll(0) else self._error

    def close(self, timeout_s: float) -> None:
        self.write(None)
        self._thread.join(timeout_s)

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            self._busy_since = boot_time()
            try:
                self._write_whole(line.encode(errors="replace") + b"\n")
                self._error = ""
            except OSError as error:
                self._error = error.strerror or str(error)
                self.dropped += 1
            self._busy_since = math.inf

    def _write_whole(self, data: bytes) -> None:
        while data:
            data = data[os.write(self._fd, data) :]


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
