"""An EIRENE mobile on its serial port: its command line, its calls, and what befalls it."""

import math
import re
from collections import deque
from typing import NamedTuple

from hw_sim.devices import radio_lists
from hw_sim.devices.calls import ACTIVE, ALERTING, DIALLING, INCOMING, Calls, SimCall
from hw_sim.devices.equipment import PRIORITY
from hw_sim.devices.messages import AWKWARD_TEXTS, Messages, delivery
from hw_sim.devices.radio_port import Output
from hw_sim.devices.radio_settings import Settings, commands_of
from hw_sim.devices.radio_sim import Sim
from hw_sim.devices.radio_uus import OWN_ELEMENT, UserToUser
from hw_sim.devices.setup import Setup
from hw_sim.world.faults import LEFT_DEAF
from hw_sim.world.world import World

# The shares of a call's set-up time.
_TO_SETUP = 0.35
_TO_ALERT = 0.2
_TO_ANSWER = 0.45
_DEAF_S = 0.125
_DOZE_S = 0.9
_WOKEN_S = 5.0
_USUAL_GUARD_S = 1.0
_DATA_EVERY_S = 0.5
_BARRED_AFTER = 8  # failed dials in a row
_USUAL_GAP_S = 0.08
_LATE_SHARE = 0.25
_LATE_S = (0.2, 2.5)  # a real cab radio allows its module 5 s
_CALLS = ("radio_other_call", "radio_incoming_call", "radio_group_call")
_RESTARTS = {"radio_restart": "MRM BOOTING", "radio_quiet_restart": "Call Ready"}  # with what it then says
_EVENTS = (*_RESTARTS, "radio_no_network", "radio_message", "radio_own_element", *_CALLS, *LEFT_DEAF)
_DIAL = re.compile(r"D[TP]?(\*17)?(?:\*75(\d))?#?\+?([0-9]+)#?I?(;?)")
_DIAL_LINE = re.compile(r"AT(?:.*;|X1)?D")
_COMMAND_LINE = re.compile(r"AT.*", re.I | re.DOTALL)


class Exchange(NamedTuple):
    """A command as the radio met it. `result` is empty if it was not heard, or got no reply."""

    at_s: float
    command: str
    result: str = ""
    late_s: float = 0.0

    @property
    def prompt(self) -> bool:
        return bool(self.result) and not self.late_s


class Radio:
    def __init__(self, world: World) -> None:
        self._world = world
        self._plan = world.scenario.radio
        self._faults = world.faults
        self.calls = Calls(PRIORITY if self._faults.has("equipment_fitted") else -1)
        self.messages = Messages()
        self.setups: list[Setup] = []
        self.commands: deque[tuple[float, str]] = deque(maxlen=10_000)
        self.exchanges: deque[Exchange] = deque(maxlen=100_000)
        self.left_deaf_s: list[float] = []
        self.swallowed_s: list[float] = []  # dials that will never get a result
        self.delivered: list[tuple[float, str]] = []  # incoming messages
        self.data_received = bytearray()
        self._output = Output(self._faults)
        self._dice = world.dice("radio")
        edges = [(at_s + 1e-6, True, "handover", 0.0) for at_s in world.handovers_s()]
        for fault in self._faults.of(*_EVENTS):
            edges += [(fault.at_s, True, fault.kind, fault.end_s), (fault.end_s, False, fault.kind, 0.0)]
        self._edges = deque(sorted(edges))
        self._time_s = self._awake_s = 0.0
        self._guard_s = self._plan.guard_s
        self._heard_s = -math.inf
        self.sim = Sim(self._faults.has("radio_sim_locked"))
        self._boot()

    def _boot(self) -> None:
        self._reset()
        self.sim.power_up()
        self._typed = b""
        self._pluses = b""
        self.messages.draft = None
        self._dialling: SimCall | None = None  # its ATD is still unanswered
        self._online: SimCall | None = None
        self._escape_s = self._data_s = math.inf
        self._multiplexing = False
        self._failed_dials = 0

    def _reset(self) -> None:
        self.uus = UserToUser(self._plan.uuie_form, bare=self._faults.has("radio_bare_hex"))
        self.settings = Settings(self._plan.echo, self._faults.has("radio_numeric"))

    @property
    def modes(self) -> tuple[int, int]:
        return self.uus.modes

    @modes.setter
    def modes(self, modes: tuple[int, int]) -> None:
        """As equipment on another port would."""
        self.uus.execute("+CUUS1={},{}".format(*modes))

    @property
    def element(self) -> bytes:
        """What the next SETUP would carry."""
        return self.uus.elements.get(1) or self.uus.elements.get(0, b"")

    def next_event_s(self) -> float:
        return min(self._output.next_s, self._next_change_s())

    def transmit(self, time_s: float) -> bytes:
        """All that it has sent by then."""
        self._advance(time_s)
        return self._output.take(time_s)

    def receive(self, data: bytes, time_s: float) -> None:
        self._advance(time_s)
        quiet_s = time_s - self._heard_s
        self._heard_s = time_s
        self._escape_s = math.inf
        dozing = self._faults.has("radio_dozes") and time_s > self._awake_s and not self._online
        self._awake_s = max(self._awake_s, time_s + (_WOKEN_S if dozing else _DOZE_S))
        deaf = self._fails("radio_silent", *_RESTARTS) or dozing or self._multiplexing
        if gap := self._faults.active("radio_needs_gap", time_s):
            deaf = deaf or time_s - self._output.sent_s < (gap.size or _USUAL_GAP_S)
        if (deaf or self._online) and _DIAL_LINE.match(data.decode("latin-1")):
            self.swallowed_s.append(time_s)
        if deaf:
            self.exchanges.append(Exchange(time_s, data.decode("latin-1")))
        elif self._online:
            self._carry(data, quiet_s)
        else:
            while data:
                data = self._read(data)

    def _carry(self, data: bytes, quiet_s: float) -> None:
        """The far end sends everything back. Plus signs after a silence are held: they may be an escape."""
        data = self._pluses + data
        held = self._pluses
        self._pluses = b""
        if b"+++".startswith(data) and (held or quiet_s >= self._guard_s):
            self._pluses = data
            self._escape_s = self._time_s + self._guard_s if data == b"+++" else math.inf
        else:
            self.data_received += data
            self._output.send(data, self._time_s)

    def announce(self, line: str) -> None:
        """An unsolicited result, now."""
        self._say(line)

    def _read(self, data: bytes) -> bytes:
        """Up to the end of a line or of a message; it returns the rest."""
        if self._dialling and self._faults.has("radio_aborts_on_ath"):
            if data.upper().startswith(b"ATH"):
                self.calls.release_from_port([self._dialling], self._time_s)
                self._dialling = None
                self._answer(["OK"])
            return b""
        if self._dialling:
            if self._time_s - self._dialling.began_s >= _DEAF_S:
                self.calls.disturb(self._dialling, self._time_s)
                self._end(self._dialling, "NO CARRIER")
            return b""
        drafting = self.messages.draft is not None
        end = 1 if drafting else data.find(b"\r") + 1 or len(data)
        if self.settings.on("E"):
            self._output.send(data[:end], self._time_s)
        if not drafting:
            self._typed += data[:end]
        elif (information := self.messages.type(data[:1])) is not None:
            self._answer([*information, "OK"])
        elif data[:1] == b"\r":
            self._prompt()
        if self._typed.endswith(b"\r"):
            line = _COMMAND_LINE.search(self._typed[:-1].decode("latin-1"))
            self._typed = b""
            if line:
                self._obey(line[0])
        return data[end:]

    def _obey(self, line: str) -> None:
        """It acts at once. Only the reply may be late, and all that the radio says after it."""
        self.commands.append((self._time_s, line))
        lines = self._execute_line(line)
        due_s = self._time_s + self._plan.reply_ms / 1000
        late = self._faults.active("radio_late", self._time_s)
        if late and (late.size or self._dice.random() < _LATE_SHARE):
            self._output.send(b"", due_s + (late.size or self._dice.uniform(*_LATE_S)))
        unanswered = "dialling" if self._dialling else ""
        result = lines[-1] if lines else unanswered
        self.exchanges.append(Exchange(self._time_s, line, result, self._output.free_s(due_s) - due_s))
        self._answer(lines)
        if self.messages.draft is not None:
            self._prompt()

    def _fails(self, *kinds: str) -> bool:
        return any(self._faults.active(kind, self._time_s) for kind in kinds)

    def _answer(self, lines: list[str]) -> None:
        if len(lines) > 1 and self._faults.has("radio_chatter"):
            lines = [*lines[:-1], "^ORIG:1,0", "+CAULEV: 3", self._registration(False), lines[-1]]
        for line in lines if not self.settings.on("Q") else ():
            self._say(line, self._plan.reply_ms / 1000)

    def _say(self, line: str, delay_s: float = 0.0) -> None:
        self._output.say(line, not self.settings.on("V"), self._time_s + delay_s)

    def _prompt(self) -> None:
        prompt = b"\r\n>" if self._faults.has("radio_bare_prompt") else b"\r\n> "
        self._output.send(prompt, self._time_s + self._plan.reply_ms / 1000)

    def _execute_line(self, line: str) -> list[str]:
        """Each command in turn, until one fails or leaves its result for later."""
        information: list[str] = []
        for command in commands_of(line):
            answer = self._execute(command)
            if answer[-1:] != ["OK"]:
                return information + answer
            information += answer[:-1]
        return [*information, "OK"]

    def _execute(self, command: str) -> list[str]:
        calls = self.calls
        if command.startswith("+CPIN"):
            return self.sim.execute(command)
        if self.sim.locked and command.startswith(("+CUUS1", "D")):
            return [self.sim.refusal]
        if command.startswith("+CUUS1"):
            return self._user_to_user(command)
        if dial := _DIAL.fullmatch(command):
            return self._dial(dial[3], int(dial[2]) if dial[2] else None, data=not dial[4])
        if command in radio_lists.COMMANDS:
            return radio_lists.listing(command, calls.up, self._faults, self._time_s)
        if command == "+CREG?":
            return [self._registration(True), "OK"]
        if command in ("O", "O0"):
            self._online = next((call for call in calls.up if call.data and call.state == ACTIVE), None)
            return ["CONNECT 4800" if self._online else "NO CARRIER"]
        if command in ("+CHUP", "H", "H0", "Z", "Z0"):
            calls.release_from_port(calls.up, self._time_s)
        elif re.fullmatch(r"\+CHLD=1\d", command) and not self._faults.has("radio_no_chld"):
            calls.release_from_port(
                [call for call in calls.up if call.index == int(command[-1])], self._time_s
            )
        elif command.startswith("+CMUX=0"):
            self._multiplexing = True
        elif not command.startswith("&F"):
            information = self.settings.execute(command)
            if information is None and (information := self.messages.execute(command)) is None:
                return ["ERROR"]
            return information if self.messages.draft is not None else [*information, "OK"]
        if command.startswith(("Z", "&F")):
            self._reset()
        return ["OK"]

    def _user_to_user(self, command: str) -> list[str]:
        if self._fails("radio_cuus1_unanswered"):
            return []
        if self._fails("radio_sim_busy"):
            return ["+CME ERROR: 14"]
        is_removal = command.count(",") == 2
        if self._fails("radio_cuus1_refused") or (is_removal and self._faults.has("radio_no_removal")):
            return ["ERROR"]
        answer = self.uus.execute(command)
        if self._faults.has("radio_cuts_element"):
            self.uus.cut_at_zero()
        return answer

    def _dial(self, number: str, priority: int | None, data: bool) -> list[str]:
        if self._fails("radio_sim_busy"):
            return ["+CME ERROR: 14"]
        if self._fails("radio_no_network"):
            return ["NO CARRIER"]
        if congested := self._faults.active("radio_congested", self._time_s):
            return [f"+CME ERROR: {int(congested.size or 157)}"]
        if self._failed_dials >= _BARRED_AFTER:
            return ["+CME ERROR: 257"]
        if self._fails("radio_no_dialtone"):
            self._failed_dials += 1
            return ["NO DIALTONE"]
        if priority is not None and self._faults.has("radio_no_priority"):
            return ["+CME ERROR: 161"]
        self._failed_dials = 0
        self.calls.hold_all(self._time_s, priority)
        call = self.calls.begin(
            number, self._time_s, DIALLING, self._time_s + _TO_SETUP * self._plan.set_up_s
        )
        call.priority = priority
        call.data = data
        if data or self._plan.ok_on_answer:
            self._dialling = call
            return []
        return [] if self._fails("radio_lost_ok") else ["OK"]

    def _registration(self, as_reply: bool) -> str:
        is_searching = self._fails("radio_no_network")
        state = 2 if is_searching else 1
        cell = 0xFFFF if is_searching else self._world.cell(self._time_s)
        mode = self.settings.values["+CREG"]
        if self._faults.has("radio_odd_creg"):
            return f"+CREG: 00{mode}, 00{state}, 0A1B, {cell:08X}, 0"
        place = f',"0A1B","{cell:04X}"' if mode == "2" else ""
        return f"+CREG: {f'{mode},' if as_reply else ''}{state}{place}"

    def _next_change_s(self) -> float:
        edge_s = self._edges[0][0] if self._edges else math.inf
        return min(edge_s, self._escape_s, self._data_s, *(call.next_s for call in self.calls.up))

    def _advance(self, time_s: float) -> None:
        while (next_s := self._next_change_s()) <= time_s:
            self._time_s = next_s
            if call := next((call for call in self.calls.up if call.next_s == next_s), None):
                self._progress(call)
            elif next_s == self._escape_s:
                self._online = None
                self._escape_s = math.inf
                self._data_s = math.inf
                self._pluses = b""
                self._say("OK")
            elif next_s == self._data_s:
                self._output.send(b"\x7e\xff\x03\x80\x21\x7e", next_s)
                self._data_s += _DATA_EVERY_S
            else:
                self._befall(*self._edges.popleft()[1:])
        self._time_s = max(self._time_s, time_s)

    def _progress(self, call: SimCall) -> None:
        if not call.by_port or call.state not in (DIALLING, ALERTING):
            self._end(call, "NO CARRIER")
        elif not call.setup_sent:
            call.setup_sent = True
            call.next_s = self._time_s + _TO_ALERT * self._plan.set_up_s
            self.setups.append(Setup(call.began_s, call.number, call.priority, self.element, call.data))
        elif self._fails("radio_busy") or self._fails("radio_no_carrier"):
            self._end(call, "BUSY" if self._fails("radio_busy") else "NO CARRIER")
        elif call.state == DIALLING:
            call.state = ALERTING
            call.next_s = self._time_s + _TO_ANSWER * self._plan.set_up_s
            call.set_up_s = math.inf if self._dialling is call else self._time_s
        else:
            call.state = ACTIVE
            call.next_s = self._time_s + self._plan.call_s
            call.set_up_s = min(call.set_up_s, self._time_s)
            if self._dialling is call:
                self._dialling = None
                self._online = call if call.data else None
                self._say("CONNECT 4800" if call.data else "OK")

    def _end(self, call: SimCall, result: str) -> None:
        self.calls.end(call, self._time_s)
        self._dialling = None if self._dialling is call else self._dialling
        if self._online is call:
            self._online = None
            self._escape_s = math.inf
            self._data_s = math.inf
        self._say(result)

    def _befall(self, begins: bool, kind: str, end_s: float) -> None:
        if kind in ("radio_no_network", "handover") and self.settings.on("+CREG") and not self._online:
            self._say(self._registration(False))
        if kind in _RESTARTS and not begins:
            self._say(_RESTARTS[kind])
        if not begins or kind == "handover" or (kind not in _RESTARTS and self._fails(*_RESTARTS)):
            return
        idle = not self.calls.up and self.messages.draft is None
        if kind == "radio_message" and not self._online and self.messages.draft is None:
            self.delivered.append((self._time_s, text := self._dice.choice(AWKWARD_TEXTS)))
            self._say(delivery(text))
        elif kind == "radio_own_element":
            self.uus.elements[0] = OWN_ELEMENT
        elif kind in LEFT_DEAF and idle:
            self._go_deaf(kind, end_s)
        elif kind == "radio_incoming_call" and not self.calls.up:
            self.calls.begin("7123401", self._time_s, INCOMING, end_s, by_port=False)
            self._say("+CRING: VOICE,3")
        elif kind in (*_RESTARTS, "radio_no_network", "radio_other_call", "radio_group_call"):
            self._pre_empt(kind, end_s)

    def _pre_empt(self, kind: str, end_s: float) -> None:
        unsent = self._output.free_s(self._time_s) > self._time_s
        unanswered = self._dialling or (unsent and self.commands and _DIAL_LINE.match(self.commands[-1][1]))
        if kind in _RESTARTS and unanswered:
            self.swallowed_s.append(self._time_s)
        for call in list(self.calls.up):
            self._end(call, "NO CARRIER")
        if kind in _RESTARTS:
            self._boot()
            self._output.cut_off(self._time_s)
        elif kind == "radio_other_call":
            self.calls.begin("299", self._time_s, ACTIVE, end_s, by_port=False)
            self.setups.append(Setup(self._time_s, "299", 0, self.element, by_port=False))
        elif kind == "radio_group_call":
            self.calls.begin("299", self._time_s, ACTIVE, end_s, by_port=False).group = True
            self._say("RING" if self._faults.has("radio_bare_ring") else "+CRING: VGC 00001,299,1,0")

    def _go_deaf(self, kind: str, end_s: float) -> None:
        """As an earlier user of the port left it. Nothing announces that."""
        self.left_deaf_s.append(self._time_s)
        if kind == "radio_left_at_prompt":
            self.messages.draft = b""
            return
        live = kind == "radio_left_in_live_call"
        self._online = self.calls.begin(
            "1500", self._time_s, ACTIVE, end_s if live else math.inf, by_port=False
        )
        self._online.data = True
        self._online.dead = not live
        self._data_s = self._time_s if live else math.inf
        self._guard_s = _USUAL_GUARD_S
