"""The button thread: polls the U3 or a Modbus module for the count and the lines, and sets the outputs."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from drivers.clock import boot_time
from drivers.inputs import POLL_PERIOD_S, Sensed, Session, Survey, Wiring
from drivers.link import Link

_CLEAR_TRIES = 8
_SURVEY_EVERY_S = 0.1
_SURVEY_FOR_S = 2.0


@contextlib.contextmanager
def connect(address: str, wiring: Wiring, sensed: Sensed) -> Iterator[Session]:
    """Each back end is imported only where it is used, to save the other's memory."""
    if address.startswith("modbus://"):
        from drivers.modbus.session import ModbusSession
        from drivers.modbus.transport import open_module

        with open_module(address) as connection:
            yield ModbusSession(connection, wiring, boot_time, sensed)
    else:
        from drivers.u3.session import U3Session
        from drivers.u3.transport import open_u3

        with open_u3(address) as transport:
            yield U3Session(transport, wiring, boot_time, sensed)


class GpioReader:
    """`outputs` gives those that should be on at a moment."""

    def __init__(self, address: str, wiring: Wiring, sensed: Sensed, outputs: Callable[[float], int]) -> None:
        self._address = address
        self._wiring = wiring
        self._sensed = sensed
        self._outputs = outputs
        self.session: Session | None = None
        self._survey: tuple[float, Survey | None] = (-math.inf, None)
        self._survey_until = -math.inf

    def survey(self) -> Survey | None:
        """For any thread. Surveys are made only while they are asked for, so the first answer is None."""
        now = boot_time()
        (made_at, survey) = self._survey
        self._survey_until = now + _SURVEY_FOR_S
        return survey if now - made_at < _SURVEY_FOR_S / 2 else None

    def serve(self, link: Link) -> None:
        with connect(self._address, self._wiring, self._sensed) as session:
            self.session = session
            self._sensed(session.open())
            link.opened()
            due = boot_time()
            while link.running():
                if poll := session.poll():
                    self._sensed(poll)
                now = boot_time()
                due = max(due + POLL_PERIOD_S, now)
                if self._between_polls(session, due, now):
                    now = boot_time()
                time.sleep(max(due - now, 0))
            for _ in range(_CLEAR_TRIES):
                if session.driven != 0:
                    session.drive(0)
                    session.poll()

    def _between_polls(self, session: Session, due: float, now: float) -> bool:
        """Halfway to the next poll, so that the dial which the last one began goes first."""
        outputs = self._outputs(now)
        surveys = self._survey[0] + _SURVEY_EVERY_S < now < self._survey_until
        if outputs == session.driven and not surveys:
            return False
        time.sleep(max(due - POLL_PERIOD_S / 2 - now, 0))
        if outputs != session.driven:
            session.drive(outputs)
        if surveys:
            self._survey = (now, session.survey())
        return True
