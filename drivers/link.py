"""The one supervised loop that opens, serves, backs off and reopens every device."""

import errno
import os
import termios
import threading
from collections.abc import Callable
from typing import Literal

import msgspec

from drivers.clock import boot_time

LinkState = Literal[
    "opening",
    "open",
    "missing",
    "permission",
    "busy",
    "no_libusb",
    "lost",
    "silent",
    "late",
    "foreign",
    "refused",
    "crashed",
    "hung",
]

_FIRST_RETRY_S = 0.1
_LAST_RETRY_S = 1.0
_STATE_BY_ERRNO: dict[int | None, LinkState] = {
    errno.ENOENT: "missing",
    errno.ENODEV: "missing",
    errno.ENXIO: "missing",
    errno.EISDIR: "missing",
    errno.ENOTDIR: "missing",
    errno.ECONNREFUSED: "missing",
    errno.EHOSTUNREACH: "missing",
    errno.ENETUNREACH: "missing",
    errno.EADDRNOTAVAIL: "missing",
    errno.EADDRINUSE: "busy",
    errno.EACCES: "permission",
    errno.EPERM: "permission",
    errno.EAGAIN: "busy",
    errno.EBUSY: "busy",
    errno.ELIBACC: "no_libusb",
}


class LinkChange(msgspec.Struct, frozen=True):
    device: str
    at: float
    state: LinkState
    detail: str = ""


class LinkError(OSError):
    """A failure that has a name of its own."""

    def __init__(self, state: LinkState, detail: str) -> None:
        super().__init__(detail)
        self.state = state


class _UselessError(Exception):
    pass


class Link:
    """Runs `serve` until stopped.

    `serve` opens the device, calls `opened`, works while `running()`, and closes the device however
    it ends. `idle` waits between attempts; a device with duties while it is away supplies its own.
    A link that is open but gives nothing usable is reopened at once, with no change of state.
    """

    def __init__(
        self,
        device: str,
        serve: Callable[["Link"], None],
        report: Callable[[LinkChange], None],
        idle: Callable[[float], None] | None = None,
        caught: Callable[[Exception], None] = lambda error: None,
    ) -> None:
        self.change = LinkChange(device, boot_time(), "opening")
        self.progress_at = self._useful_at = boot_time()
        self.reopened = 0  # for giving nothing usable
        self._serve = serve
        self._report = report
        self._caught = caught
        self._stop = threading.Event()
        self._idle = idle or self._stop.wait

    def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stop.is_set():
            began = self.progress_at = boot_time()
            try:
                self._serve(self)
            except _UselessError:
                self.reopened += 1
                continue
            except LinkError as error:
                self.mark(error.state, str(error))
            except (OSError, termios.error) as error:  # a hung-up tty raises either
                self.mark(*_explain(error, self.change.state == "open"))
            except Exception as error:  # a fault of ours must not cost the device for good
                self.mark("crashed", repr(error))
                self._caught(error)
            lasted = boot_time() - began > _LAST_RETRY_S
            retry_s = _FIRST_RETRY_S if lasted else min(retry_s * 2, _LAST_RETRY_S)
            if not self._stop.is_set():
                self._idle(retry_s)

    def running(self) -> bool:
        """Each call also counts as progress for the supervisor."""
        self.progress_at = boot_time()
        if self.change.state == "hung":
            raise OSError("its thread was stalled, so what is queued is stale")
        return not self._stop.is_set()

    def opened(self) -> None:
        self.useful()
        self.mark("open")

    def useful(self) -> None:
        self._useful_at = boot_time()

    def reopen_if_useless(self, for_s: float, harmless: Callable[[], bool] = lambda: True) -> None:
        if self.progress_at - self._useful_at > for_s and harmless():
            raise _UselessError

    def mark(self, state: LinkState, detail: str = "") -> None:
        if (state, detail) != (self.change.state, self.change.detail):
            self.change = LinkChange(self.change.device, boot_time(), state, detail)
            self._report(self.change)

    def stop(self) -> None:
        self._stop.set()


def _explain(error: BaseException, was_open: bool) -> tuple[LinkState, str]:
    number = getattr(error, "errno", None) or getattr(error.__context__, "errno", None)
    state = "lost" if was_open else _STATE_BY_ERRNO.get(number, "lost")
    if state == "busy":
        return state, "another program has it open"
    if state != "lost" and type(error).__module__.startswith("serial"):
        return state, os.strerror(number or 0)  # pyserial's own text repeats the path three times
    return state, getattr(error, "strerror", None) or str(error)
