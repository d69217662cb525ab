"""Starts threads, and starts again any that dies."""

import threading
from collections.abc import Callable


class Threads:
    def __init__(self) -> None:
        self._jobs: dict[str, tuple[Callable[[], None], threading.Thread]] = {}

    def start(self, name: str, job: Callable[[], None]) -> None:
        # As daemon threads, hung ones cannot keep the process from exiting.
        thread = threading.Thread(target=job, name=name, daemon=True)
        self._jobs[name] = (job, thread)
        thread.start()

    def revive(self) -> list[str]:
        dead = [name for name, (_, thread) in self._jobs.items() if not thread.is_alive()]
        for name in dead:
            self.start(name, self._jobs[name][0])
        return dead

    def join(self, name: str, timeout_s: float) -> None:
        if name in self._jobs:
            self._jobs[name][1].join(max(timeout_s, 0))
