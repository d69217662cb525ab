"""The daemon without its I/O: readings to state, and presses to the dialler.

A reading is only appended to an inbox. Whoever needs the state takes its lock and applies the inbox first;
at a press, that is the thread which polls the buttons. The state does no I/O, so the lock is never held for
long; and if it ever is, the press goes out without a location.
The bench drives this same class on simulated time.
"""

import contextlib
import functools
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterator

from msgspec.structs import replace

from drivers.buttons import Contact, Debouncer, Press
from drivers.inputs import CounterOpened, Poll
from iwf import __version__
from iwf.coding import CodingError
from iwf.config.schema import Config
from iwf.config.wiring import buttons_in_order, wiring_of
from iwf.daemon.cabs import Cabs
from iwf.daemon.monitoring.caught_errors import CaughtErrors
from iwf.output.composing import compose
from iwf.output.feedback import Feedback
from iwf.output.record import IGNORED, OPTED_OUT, CallRecord, Source
from iwf.output.stage import OutputStage
from iwf.state.train import CellChange, Reading, Snapshot, TrainState

_LOCK_PATIENCE_S = 0.25
_INBOX = 10_000
_PRESS_TAKES_S = 0.06


class Core:
    def __init__(
        self,
        config: Config,
        clock: Callable[[], float],
        wall_clock: Callable[[], float],
        wake_radio: Callable[[], None] = lambda: None,
    ) -> None:
        self.config = config
        self._wall_clock = wall_clock
        self._wake_radio = wake_radio
        self.clock = clock
        self._state = TrainState(config, clock())
        self._lock = threading.Lock()
        self._inbox: deque[Reading] = deque(maxlen=_INBOX)
        self.deliver = self._inbox.append
        self.reports: deque[CallRecord] = deque(maxlen=_INBOX)
        self.errors = CaughtErrors(clock)
        self.health: dict[str, str] = {}  # as of the last tick, for the journal; replaced, and never changed
        self.hashes: dict[str, str] = {}
        self.tap: Callable[[Reading, TrainState], None] | None = None  # sees each reading, once applied
        self.quiet_until = 0.0  # while a press is on its way, the control socket keeps out of it
        self._run = f"{wall_clock():.6f}-{clock():.6f}"
        self._presses = itertools.count()
        self._drafts: dict[str, CallRecord] = {}  # by button
        self.wiring = wiring_of(config)
        self.cabs = Cabs(config)
        self.feedback = Feedback(config.feedback)
        self.buttons = Debouncer(
            buttons_in_order(config), config.gpio.debounce_ms / 1000 if config.gpio else 0
        )
        self.output = OutputStage(config.radio, self) if config.radio else None
        self.dialler = self.output.dialler if self.output else None

    @property
    def press_in_flight(self) -> bool:
        """A fresh press is still short of its ATD, and other work should wait."""
        return bool(self.dialler and self.dialler.presses) and self.clock() < self.quiet_until

    @contextlib.contextmanager
    def state(self, patience_s: float = -1) -> Iterator[TrainState]:
        """The state, locked and up to date."""
        if not self._lock.acquire(timeout=patience_s):
            raise TimeoutError("the state is locked")
        try:
            while self._inbox:
                reading = self._inbox.popleft()
                try:
                    self._state.apply(reading)
                    if self.tap:
                        self.tap(reading, self._state)
                except Exception as error:  # one reading that we mishandle must not cost the rest
                    self.caught(error)
            yield self._state
        finally:
            self._lock.release()

    def watch(self, sensed: Poll | CounterOpened) -> list[Contact | Press]:
        self.deliver(sensed)
        if isinstance(sensed, CounterOpened):
            return []
        self.cabs.feed(sensed.active)
        return self.buttons.feed(sensed)

    def polled(self, sensed: Poll | CounterOpened) -> None:
        for event in self.watch(sensed):
            makes_calls = self.config.buttons[event.button].action == "call"
            if isinstance(event, Contact):
                if makes_calls:
                    self._touched(event)
            elif makes_calls:
                self._pressed(event)
            else:
                self._hung_up(event)

    def _hung_up(self, press: Press) -> None:
        if self.dialler and not self.cabs.overruling(self.config.buttons[press.button].cab):
            self.dialler.hang_up()
            self._wake_radio()

    def _touched(self, contact: Contact) -> None:
        """The contact is the moment of the press, so the call is made ready while it settles."""
        if self.dialler:
            self.quiet_until = self.clock() + _PRESS_TAKES_S
            self.dialler.expect_press(contact.at)
            self._wake_radio()
        self._drafts[contact.button] = self._compose_for(contact.button, contact.at)

    def _compose_for(self, name: str, at: float) -> CallRecord:
        button = self.config.buttons[name]
        return self.compose(button.short_code, button.priority, "button", name, at)

    def _pressed(self, press: Press) -> None:
        button = self.config.buttons[press.button]
        call = self._drafts.pop(press.button, None)
        if call is None or call.pressed_at != press.at:
            call = self._compose_for(press.button, press.at)
        if other := self.cabs.overruling(button.cab):
            cause = f"{IGNORED}cab {other} has its key in, and cab {button.cab} has not"
            self.report(call.ended("ignored", cause, self.clock()))
            self._wake_radio()
        else:
            self.press(call)

    def may_miss_a_balise(self) -> bool:
        """Whether a missed balise would matter: the train is moving with an earlier balise's suffix."""
        with self.state() as state:
            return not (state.balise and state.balise.held and state.position.way.is_moving)

    def outputs(self, now: float) -> int:
        """The lamps and the buzzer that should be on."""
        output = self.output
        return self.feedback.outputs(
            now, lambda: bool(output and output.is_ready() and self.buttons.are_read(now))
        )

    def snapshot(self, moment: float, cab_m: float = 0.0) -> Snapshot:
        try:
            with self.state(_LOCK_PATIENCE_S) as state:
                state.advance(moment)
                return state.snapshot(moment, cab_m)
        except Exception as error:  # a press always becomes a call
            return self._number_alone(error)

    def for_button(self, snapshot: Snapshot, name: str) -> Snapshot:
        """Without its suffix, for a button that has opted out of one."""
        if not name or self.config.buttons[name].suffix is not False:
            return snapshot
        omissions = snapshot.omissions | {"suffix": OPTED_OUT}
        return replace(
            snapshot,
            suffix=0,
            suffix_source="none",
            suffix_detail="",
            controller="",
            suffix_sources={},
            omissions=omissions,
        )

    def _number_alone(self, error: Exception) -> Snapshot:
        self.caught(error)
        return Snapshot(self.functional_number(), omissions={"location": f"the state failed: {error}"})

    def wall_time(self, at: float) -> float:
        return self._wall_clock() - (self.clock() - at)

    def compose(
        self, short_code: str, priority: int | None, source: Source, button: str, at: float
    ) -> CallRecord:
        key = f"{self._run}-{next(self._presses)}"
        time = self.wall_time(at)
        call_of = functools.partial(
            compose,
            short_code=short_code,
            priority=priority,
            source=source,
            button=button,
            key=key,
            time=time,
            pressed_at=at,
        )
        cab_m = self.cabs.offset_m(button)
        try:
            call = call_of(self.for_button(self.snapshot(at, cab_m), button))
        except Exception as error:  # the snapshot holds something that cannot be encoded
            call = call_of(self._number_alone(error))
        cab = " and ".join(self.cabs.calling(button))
        return replace(
            call, cab=cab, cab_offset_m=cab_m, version=__version__, health=self.health, hashes=self.hashes
        )

    def press(self, call: CallRecord) -> CallRecord:
        """Returns the call as it then stands."""
        self.quiet_until = self.clock() + _PRESS_TAKES_S
        if self.dialler:
            self.report(call)
            self.dialler.press(call)
        else:
            call = call.ended("failed", "no radio is fitted", self.clock())
            self.report(call)
        self._wake_radio()
        return call

    def obstacle(self) -> str:
        """Why a press would be refused just now, if it would."""
        return self.dialler.obstacle() if self.dialler else "no radio is fitted"

    # What the output stage asks of us.

    def functional_number(self) -> str:
        """A number that cannot be encoded, as from a damaged state file, gives way to the configured one."""
        try:
            return self.config.train.functional_number(self._state.train_number.digits)
        except CodingError as error:
            self.caught(error)
            return self.config.train.functional_number()

    def equipment_call(self, short_code: str, priority: int | None, at: float) -> CallRecord:
        return self.compose(short_code, priority, "passthrough", "", at)

    def report(self, record: CallRecord) -> None:
        self.feedback.note(record, self.clock())
        self.reports.append(record)

    def caught(self, error: Exception) -> None:
        self.errors.note(error)

    def cell_changed(self, cell: int | None) -> None:
        self.deliver(CellChange(cell))
