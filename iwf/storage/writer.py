"""Writes on a thread of its own, so that a full, read-only or stalled disk delays no call."""

import functools
import threading
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from drivers.clock import boot_time

_T = TypeVar("_T")
_SLOW_S = 1.0
_STALL_S = 5.0
_RETRY_S = 2.0
_BACKLOG = 2000


class Writer(Generic[_T]):
    """Keeps the latest item under each key until it is written.

    An OSError is the disk's fault, so the write is tried again. Any other error is an item's fault, so that
    item is given up. Nothing is written until `first` has succeeded. `tried` is called after each attempt.
    """

    def __init__(
        self,
        write: Callable[[list[_T]], None],
        first: Callable[[], None] | None = None,
        tried: Callable[[], None] = lambda: None,
    ) -> None:
        self._write = write
        self._first = first
        self._tried = tried
        self._pending: dict[str, _T] = {}
        self._given_up: deque[_T] = deque(maxlen=_BACKLOG)
        self._changed = threading.Condition()
        self._busy_since: float | None = None
        self._stopping = threading.Event()
        self._error = ""

    @property
    def fault(self) -> str:
        """Why the latest attempt has not succeeded."""
        return "the disk is stalled" if self._busy_for_s() > _STALL_S else self._error

    @property
    def is_done(self) -> bool:
        return not self._pending

    @property
    def is_behind(self) -> bool:
        return bool(self._error) or self._busy_for_s() > _SLOW_S

    def put(self, key: str, item: _T) -> None:
        with self._changed:
            self._pending[key] = item
            if len(self._pending) > _BACKLOG:
                self._given_up.append(self._pending.pop(next(iter(self._pending))))
            self._changed.notify_all()

    def waiting(self) -> list[_T]:
        with self._changed:
            return list(self._pending.values())

    def take_given_up(self) -> list[_T]:
        """The items that will never be written."""
        return [self._given_up.popleft() for _ in range(len(self._given_up))]

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._pending or self._first or self._stopping.is_set())
                batch = dict(self._pending)
            if not batch and not self._first:
                return
            is_last_try = self._stopping.is_set()
            if not self._attempt(self._begin if self._first else functools.partial(self._write_all, batch)):
                if is_last_try:
                    return
                self._stopping.wait(_RETRY_S)

    def stop(self) -> None:
        """`run` returns once all is written, or cannot be."""
        with self._changed:
            self._stopping.set()
            self._changed.notify_all()

    def _busy_for_s(self) -> float:
        since = self._busy_since
        return 0.0 if since is None else boot_time() - since

    def _attempt(self, work: Callable[[], str]) -> bool:
        """False if it must be tried again. The work returns what it had to give up, if anything."""
        self._busy_since = boot_time()
        try:
            self._error = work()
            return True
        except Exception as error:
            self._error = str(error) if isinstance(error, OSError) else repr(error)
            return False
        finally:
            self._busy_since = None
            self._tried()

    def _begin(self) -> str:
        if self._first:
            self._first()
        self._first = None
        return ""

    def _write_all(self, batch: dict[str, _T]) -> str:
        problem = ""
        try:
            self._write(list(batch.values()))
        except OSError:
            raise
        except Exception as error:
            if len(batch) > 1:
                return max(self._write_all({key: item}) for key, item in batch.items())
            self._given_up.extend(batch.values())
            problem = f"a record cannot be written, and is skipped: {error!r}"
        with self._changed:
            for key, item in batch.items():
                if self._pending.get(key) is item:
                    del self._pending[key]
        return problem
