"""The button thread: polls the U3 for the count and the buttons."""

import time
from collections.abc import Callable

from drivers.clock import boot_time
from drivers.inputs import CounterOpened, Counting, Poll
from drivers.link import Link
from drivers.u3.buttons import POLL_PERIOD_S
from drivers.u3.session import Session
from drivers.u3.transport import open_u3


class U3Reader:
    def __init__(
        self,
        address: str,
        counting: Counting,
        button_lines: int,
        opened: Callable[[CounterOpened], None],
        polled: Callable[[Poll], object],
    ) -> None:
        self._address, self._counting, self._button_lines = address, counting, button_lines
        self._opened, self._polled = opened, polled
        self.session: Session | None = None

    def serve(self, link: Link) -> None:
        with open_u3(self._address) as transport:
            self.session = session = Session(
                transport, self._counting, self._button_lines, boot_time, self._polled
            )
            self._opened(session.open())
            link.opened()
            due = boot_time()
            while link.running():
                if poll := session.poll():
                    self._polled(poll)
                now = boot_time()
                due = max(due + POLL_PERIOD_S, now)
                time.sleep(due - now)
