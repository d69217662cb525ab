"""Writes on a thread of its own, so that a full, read-only or stalled disk delays no call."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from drivers.clock import boot_time

_T = TypeVar("_T")
_STALL_S = 5.0
_RETRY_S = 2.0
_BACKLOG = 2000


class Writer(Generic[_T]):
    """Keeps the latest item under each key until it is written. With `opens`, it first writes nothing."""

    def __init__(self, write: Callable[[list[_T]], None], opens: bool = False) -> None:
        self._write, self._unopened = write, opens
        self._pending: dict[str, _T] = {}
        self._changed = threading.Condition()
        self._busy_since: float | None = None
        self._stopping = threading.Event()
        self._error = ""
        self.dropped = 0

    @property
    def fault(self) -> str:
        since = self._busy_since
        return "the disk is stalled" if since and boot_time() - since > _STALL_S else self._error

    def put(self, key: str, item: _T) -> None:
        with self._changed:
            self._pending[key] = item
            if len(self._pending) > _BACKLOG:
                del self._pending[next(iter(self._pending))]
                self.dropped += 1
            self._changed.notify_all()

    @property
    def is_done(self) -> bool:
        return not self._pending

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pending or self._unopened or self._stopping.is_set())
                batch = dict(self._pending)
            if not batch and not self._unopened:
                return
            last_try, self._busy_since = self._stopping.is_set(), boot_time()
            try:
                self._write(list(batch.values()))
            except OSError as error:
                self._busy_since, self._error = None, str(error)
                if last_try:
                    return
                self._stopping.wait(_RETRY_S)
                continue
            self._busy_since, self._error, self._unopened = None, "", False
            with self._changed:
                for key, item in batch.items():
                    if self._pending.get(key) is item:
                        del self._pending[key]

    def stop(self) -> None:
        """`run` returns once all is written, or cannot be."""
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()
