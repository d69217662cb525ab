"""One replay of the daemon's output stage against the small radio, with departures at given steps.

A step is a command on its way to the radio, or a change in a call whose dial is still running. A command
that is repeated with nothing changed, as when a call is polled, is a step only the first time.
A departure is placed by its step's command, so that it stays in place when other commands come or go.
"""

import math
import re
from typing import Literal, NamedTuple, cast, get_args

from hw_sim.devices.small_radio import Call as RadioCall
from hw_sim.devices.small_radio import Mishandling, SmallRadio
from iwf.coding import Location
from iwf.config import schema
from iwf.output.composing import compose
from iwf.output.radio_state.memory import Memory
from iwf.output.record import CallRecord, Source
from iwf.output.stage import OutputStage
from iwf.state.train import Snapshot

Incident = Literal[
    "another call begins",
    "a group call rings",
    "the network goes",
    "the radio restarts",
    "the radio restarts unannounced",
    "the port is lost",
    "a data call is left online",
    "the daemon restarts",
    "the equipment dials",
    "the equipment dials an emergency",
]
Departure = Mishandling | Incident
Order = Literal["outranks", "is outranked", "is equal"]  # how the second press stands to the first

FUNCTIONAL_NUMBER = "04420073101"
EQUIPMENT_DIALS = {"the equipment dials": "1400", "the equipment dials an emergency": "112"}
RADIO_RESTARTS = ("the radio restarts", "the radio restarts unannounced")
GAPS = ("the daemon restarts", "the port is lost")  # the daemon misses what the radio says
DAEMON_DOWN_S = 0.3
_MISHANDLINGS: tuple[Departure, ...] = get_args(Mishandling)
_FIRST_PRESS_S = 0.3
_DEBOUNCE_S = 0.02
# Its priority, and when it comes: while the first call alerts, during it, and just after it.
_SECOND_PRESS: dict[Order, tuple[int, float]] = {
    "outranks": (2, 0.65),
    "is outranked": (4, 1.0),
    "is equal": (3, 2.05),
}
_GIVE_UP_S = 220.0  # longer than a radio may take over two dials
_ARGUMENTS = re.compile(r"(?<=^ATD).*|(?<=^AT\+CUUS1=).*|(?<=^AT\+CHLD=).*|\r$")
CALL_CHANGES = "the call changes"  # in place of a command


class Placed(NamedTuple):
    """A departure at the `nth` step with that command, counted from the departure before it."""

    departure: Departure
    command: str
    nth: int = 1


Placing = tuple[Placed, ...]


class Setting(NamedTuple):
    """`shared`: equipment uses the radio through passthrough. Otherwise the daemon switches the echo on."""

    shared: bool
    echo: bool
    ok_on_answer: bool
    order: Order

    def __str__(self) -> str:
        port = f"passthrough with echo {'on' if self.echo else 'off'}" if self.shared else "a port of our own"
        ok = "a late OK" if self.ok_on_answer else "an early OK"
        return f"{port}, {ok}, and a second press that {self.order}"


class Press(NamedTuple):
    at_s: float
    number: str
    priority: int


class Trial:
    """It is also the train, as far as the output stage needs one. Each call has a position of its own."""

    def __init__(self, setting: Setting, placing: Placing) -> None:
        self.setting = setting
        self.unplaced = list(placing)  # those that have yet to occur
        self.radio = SmallRadio(setting.echo, setting.ok_on_answer)
        priority, at_s = _SECOND_PRESS[setting.order]
        self.presses = [Press(_FIRST_PRESS_S, "1200", 3), Press(at_s, "1300", priority)]
        self.journal: dict[str, CallRecord] = {}
        self.incidents: list[tuple[float, Incident]] = []
        self._steps: list[str] = []  # the command of each, since the last departure
        self._situations: set[object] = set()
        self._incidents = tuple(
            incident for incident in get_args(Incident) if setting.shared or incident not in EQUIPMENT_DIALS
        )
        self._composed = 0
        self._stage: OutputStage | None = None
        self._memory = Memory()  # what the last daemon left for the next
        self._starts_s = self._wake_s = 0.0
        self._typed: list[bytes] = []  # by the equipment
        self._edges = [(press.at_s + late_s, press) for press in self.presses for late_s in (0, _DEBOUNCE_S)]
        self._draft: CallRecord | None = None

    def run(self) -> "Trial":
        radio = self.radio
        while not self._settled() and radio.now_s < _GIVE_UP_S:
            change_s = radio.next_change_s
            edge_s = self._edges[0][0] if self._edges else math.inf
            radio.now_s = min(change_s, edge_s, radio.next_output_s, self._wake_s)
            if change_s <= radio.now_s:
                if radio.dialling:
                    self._step("")
                if radio.next_change_s <= radio.now_s:
                    radio.change()
                continue
            if edge_s <= radio.now_s:
                self._read_button(self._edges.pop(0)[1])
            self._turn()
        return self

    def further_departures(self) -> list[Placed]:
        """All that could have happened at each step after the last departure."""
        further = []
        for index, command in enumerate(self._steps):
            nth = self._steps[: index + 1].count(command)
            further += [Placed(each, command, nth) for each in (*_mishandlings(command), *self._incidents)]
        return further

    @property
    def holds_position(self) -> bool:
        return b"\x06\x0e" in self.radio.uus.elements.get(1, b"")

    def calls_to(self, number: str) -> list[RadioCall]:
        return [call for call in self.radio.calls if call.number == number]

    def entry_of(self, press: Press) -> CallRecord | None:
        return next((entry for entry in self.journal.values() if entry.number == press.number), None)

    def call_of(self, entry: CallRecord) -> RadioCall | None:
        """The last call that a journal entry made."""
        later = [other for other in self.journal.values() if other.number == entry.number]
        until_s = min(
            (other.pressed_at for other in later if int(other.key) > int(entry.key)), default=math.inf
        )
        calls = [call for call in self.calls_to(entry.number) if entry.pressed_at <= call.began_s < until_s]
        return calls[-1] if calls else None

    def owner_of(self, element: bytes) -> CallRecord | None:
        """The entry whose position is in that element."""
        text = element.hex().upper()
        return next((entry for entry in self.journal.values() if text.endswith(entry.uuie[4:])), None)

    def ended_s(self, entry: CallRecord) -> float:
        """The journal rounds to a tenth of a millisecond."""
        return math.inf if entry.ended_ms is None else entry.pressed_at + entry.ended_ms / 1000 + 1e-4

    def daemon_restarted(self, from_s: float, to_s: float) -> bool:
        return any(name == "the daemon restarts" and from_s <= at_s <= to_s for at_s, name in self.incidents)

    def lost_sight(self, from_s: float, to_s: float) -> bool:
        """Whether the port was lost or the daemon restarted between those times."""
        return any(name in GAPS and from_s <= at_s <= to_s for at_s, name in self.incidents)

    @property
    def obstacle(self) -> str:
        """Why the daemon would refuse a press now."""
        return self._stage.dialler.obstacle() if self._stage else "the daemon is down"

    def _settled(self) -> bool:
        radio = self.radio
        if self._edges or radio.online or not radio.working or radio.next_output_s < math.inf:
            return False
        if any(not call.abandoned for call in radio.up):
            return False
        recalled = [each.call.key for each in self._memory.followed]
        current = (
            call
            for call in self.journal.values()
            if call.pressed_at >= self._starts_s or call.key in recalled
        )
        return not self.holds_position and all(call.finished for call in current) and not self.obstacle

    def _read_button(self, press: Press) -> None:
        if not self._stage:
            self._draft = None
        elif self.radio.now_s == press.at_s:
            self._stage.dialler.expect_press(press.at_s)
            self._draft = self._compose(press.number, press.priority, "button", press.at_s)
        elif self._draft:
            self.report(self._draft)
            self._stage.dialler.press(self._draft)

    def _turn(self) -> None:
        radio = self.radio
        now_s = self.radio.now_s
        said = radio.transmit()
        if self._stage is None:
            if now_s < self._starts_s:
                self._wake_s = self._starts_s
                return
            settings = schema.Radio("radio", passthrough="pty:equipment" * self.setting.shared)
            self._stage = OutputStage(settings, self)
            said = b""
            self._stage.dialler.recall(self._memory)
        stage = self._stage
        channel = self._stage.radio.channel
        plugged_in = now_s >= radio.unplugged_until_s
        if stage.radio.is_open != plugged_in:
            stage.set_open(plugged_in)
        if said:
            channel.receive(said, now_s)
        while self._typed and stage.passthrough and plugged_in:
            stage.passthrough.receive(self._typed.pop(0), now_s)
        self._wake_s = min(stage.step() + 1e-9, math.inf if plugged_in else radio.unplugged_until_s)
        if text := channel.take_for_radio().decode("latin-1"):
            mishandling = self._step(text)
            radio.receive(text, "lost" if now_s < radio.unplugged_until_s else mishandling)

    def _step(self, text: str) -> Mishandling | None:
        """Let any incident of this step happen, and say how the radio is to mishandle the command."""
        radio = self.radio
        calls = [(call.number, call.state, call.element) for call in radio.up]
        situation = (text, *calls, radio.working, len(self._edges), len(self.unplaced))
        if radio.now_s < _FIRST_PRESS_S or situation in self._situations:
            return None
        self._situations.add(situation)
        command = _ARGUMENTS.sub("", text) if text else CALL_CHANGES
        self._steps.append(command)
        if not self.unplaced or self.unplaced[0][1:] != (command, self._steps.count(command)):
            return None
        departure = self.unplaced.pop(0).departure
        self._steps.clear()
        if departure in _MISHANDLINGS:
            return cast("Mishandling", departure)
        self._befall(cast("Incident", departure))
        return None

    def _befall(self, incident: Incident) -> None:
        radio = self.radio
        self.incidents.append((radio.now_s, incident))
        if incident == "the network goes":
            radio.lose_network()
        elif incident in RADIO_RESTARTS:
            radio.restart(announced=incident == "the radio restarts")
        elif incident == "the port is lost":
            radio.lose_port()
            self._wake_s = radio.now_s
        elif incident == "a data call is left online":
            radio.go_online()
        elif incident == "the daemon restarts":
            self._memory = self._stage.radio.calls.memory() if self._stage else self._memory
            self._stage = None
            self._draft = None
            self._typed = []
            self._wake_s = self._starts_s = radio.now_s + DAEMON_DOWN_S
        elif incident not in EQUIPMENT_DIALS:
            radio.begin_other_call(group=incident == "a group call rings")
        elif self._stage:
            self._typed.append(f"ATD{EQUIPMENT_DIALS[incident]};\r".encode())
            self._wake_s = radio.now_s

    def _compose(self, number: str, priority: int | None, source: Source, at_s: float) -> CallRecord:
        self._composed += 1
        place = Location(latitude_deg=self._composed, longitude_deg=3)
        snapshot = Snapshot(FUNCTIONAL_NUMBER, place)
        key = str(self._composed)
        return compose(snapshot, number, priority, source=source, key=key, time=0, pressed_at=at_s)

    # What the output stage asks of the train.

    def clock(self) -> float:
        return self.radio.now_s

    def functional_number(self) -> str:
        return FUNCTIONAL_NUMBER

    def equipment_call(self, short_code: str, priority: int | None, at: float) -> CallRecord:
        return self._compose(short_code, priority, "passthrough", at)

    def report(self, record: CallRecord) -> None:
        self.journal[record.key] = record

    def cell_changed(self, cell: int | None) -> None:
        """The small radio names no cell."""

    def caught(self, error: Exception) -> None:
        raise error


def _mishandlings(command: str) -> tuple[Departure, ...]:
    """Characters that are no command line get no reply, so they can only be lost."""
    if command == CALL_CHANGES:
        return ()
    return _MISHANDLINGS if command.startswith("AT") else ("lost",)
