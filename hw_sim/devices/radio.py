"""An EIRENE mobile on its serial port. Like a real one, it keeps the +CUUS1 element for later calls."""

import math
import re
from collections import deque

from hw_sim.devices.calls import ACTIVE, ALERTING, DIALLING, INCOMING, Calls, SimCall
from hw_sim.devices.setup import Setup
from hw_sim.world.world import World

_TO_SETUP, _TO_ALERT, _TO_ANSWER = 0.35, 0.2, 0.45  # shares of the set-up time
_DEAF_S = 0.125
_DOZE_S, _WOKEN_S = 0.9, 5.0
_EVENTS = ("radio_restart", "radio_other_call", "radio_incoming_call", "radio_no_network")
_DIAL = re.compile(r"D(\*17)?(?:\*75(\d))?#?([0-9]+)#?(;?)")
_SET_UUS = re.compile(r'\+CUUS1=([01]),([01])(?:,([0-6])(?:,"((?:[0-9A-F]{2})*)")?)?')


class Radio:
    def __init__(self, world: World) -> None:
        self._world, self._plan, self._faults = world, world.scenario.radio, world.faults
        self.calls = Calls()
        self.setups: list[Setup] = []
        self.commands: deque[tuple[float, str]] = deque(maxlen=10_000)
        self.swallowed_s: list[float] = []  # dials that will never get a result
        self.data_received = bytearray()
        self._output: deque[tuple[float, bytes]] = deque()
        edges = [(at_s + 1e-6, True, "handover", 0.0) for at_s in world.handovers_s()]
        for fault in self._faults.of(*_EVENTS):
            edges += [(fault.at_s, True, fault.kind, fault.end_s), (fault.end_s, False, fault.kind, 0.0)]
        self._edges = deque(sorted(edges))
        self._time_s = self._awake_s = 0.0
        self._boot()

    def _boot(self) -> None:
        self.modes = (0, 0)
        self.elements: dict[int, bytes] = {}
        self._echo, self._reports_cell = self._plan.echo, 0
        self._typed = b""
        self._dialling: SimCall | None = None  # its ATD is still unanswered
        self._online: SimCall | None = None

    @property
    def element(self) -> bytes:
        """What the next SETUP would carry."""
        return self.elements.get(1) or self.elements.get(0, b"")

    def next_event_s(self) -> float:
        queued = (queue[0][0] for queue in (self._output, self._edges) if queue)
        return min((*queued, *(call.next_s for call in self.calls.up)), default=math.inf)

    def transmit(self, time_s: float) -> bytes:
        """All that it has sent by then."""
        self._advance(time_s)
        sent = b""
        while self._output and self._output[0][0] <= time_s:
            sent += self._output.popleft()[1]
        return sent

    def receive(self, data: bytes, time_s: float) -> None:
        self._advance(time_s)
        dozing = self._faults.has("radio_dozes") and time_s > self._awake_s
        self._awake_s = max(self._awake_s, time_s + (_WOKEN_S if dozing else _DOZE_S))
        if self._fails("radio_silent") or self._fails("radio_restart") or dozing:
            if data.startswith(b"ATD"):
                self.swallowed_s.append(time_s)
            return
        if self._online:
            self._carry(data)
        elif self._dialling:
            if time_s - self._dialling.began_s >= _DEAF_S:
                self._end(self._dialling, "NO CARRIER")
        else:
            if self._echo:
                self._send(data)
            *lines, self._typed = (self._typed + data).split(b"\r")
            for line in (line.decode("latin-1").strip() for line in lines):
                if line.upper().startswith("AT"):
                    self.commands.append((time_s, line))
                    self._say(*self._execute(line[2:].upper()), delay_s=self._plan.reply_ms / 1000)

    def _fails(self, kind: str) -> bool:
        return self._faults.active(kind, self._time_s) is not None

    def _send(self, data: bytes, delay_s: float = 0.0) -> None:
        self._output.append((max(self._time_s + delay_s, self._output[-1][0] if self._output else 0), data))

    def _say(self, *lines: str, delay_s: float = 0.0) -> None:
        dirty = self._faults.has("radio_dirty_lines")
        if len(lines) > 1 and self._faults.has("radio_chatter"):
            lines = (*lines[:-1], "^ORIG:1,0", "+CAULEV: 3", self._registration(False), lines[-1])
        for line in lines:
            lead = b"\r\n" if not dirty else b"\n" if line == "NO CARRIER" else b"\0\0\xf8\x80\r\n"
            self._send(lead + line.encode() + b"\r\n", delay_s)

    def _carry(self, data: bytes) -> None:
        """The far end of a data call sends everything back."""
        if data == b"+++":
            self._online = None
            self._say("OK")
        else:
            self.data_received += data
            self._send(data)

    def _execute(self, command: str) -> list[str]:
        calls = self.calls
        if command.startswith("+CUUS1"):
            return self._user_to_user(command)
        if dial := _DIAL.fullmatch(command.replace(" ", "")):
            return self._dial(dial[3], int(dial[2]) if dial[2] else None, data=not dial[4])
        if command == "+CLCC":
            if self._fails("radio_clcc_fails"):
                return ["+CME ERROR: 100"]
            odd = ["+CLCC: 0,0,0,0,0", "+CLCC: 7,0,6,0,0"] if self._faults.has("radio_odd_clcc") else []
            listed = (
                f'+CLCC: {c.index},{c.state == INCOMING:d},{c.state},{c.data:d},0,"{c.number}",129'
                for c in calls.up
            )
            return [*odd, *listed, "OK"]
        if command == "+CPAS":
            return [f"+CPAS: {4 if calls.up else 0}", "OK"]
        if command == "+CREG?":
            return [self._registration(True), "OK"]
        if command in ("+CHUP", "H", "H0"):
            calls.release_from_port(calls.up, self._time_s)
        elif re.fullmatch(r"\+CHLD=1\d", command) and not self._faults.has("radio_no_chld"):
            calls.release_from_port(
                [call for call in calls.up if call.index == int(command[-1])], self._time_s
            )
        elif command in ("E0", "E1"):
            self._echo = command == "E1"
        elif re.fullmatch(r"\+CREG=[012]", command):
            self._reports_cell = int(command[-1])
        elif command == "+CSQ":
            return ["+CSQ: 21,99", "OK"]
        elif not re.fullmatch(r"|\+(CMEE|COLP|CRC|CLIP|CBST)=[\d,]+", command):
            return ["ERROR"]
        return ["OK"]

    def _user_to_user(self, command: str) -> list[str]:
        if self._fails("radio_cuus1_unanswered"):
            return []
        if self._fails("radio_sim_busy"):
            return ["+CME ERROR: 14"]
        whole = self._plan.uuie_form == "whole"
        if command == "+CUUS1?" and not self._fails("radio_cuus1_refused"):
            pairs = "".join(
                f',{kind},"{data[0 if whole else 2 :].hex().upper()}"' for kind, data in self.elements.items()
            )
            return [f"+CUUS1: {self.modes[0]},{self.modes[1]}{pairs}", "OK"]
        if not (match := _SET_UUS.fullmatch(command)) or self._fails("radio_cuus1_refused"):
            return ["ERROR"]
        data = bytes.fromhex(match[4] or "")
        if data and not whole:
            data = bytes([0x7E, len(data) % 256]) + data
        if data and (data[:2] != bytes([0x7E, (len(data) - 2) % 256]) or len(data) > 35):
            return ["+CME ERROR: 50"]
        self.modes = (int(match[1]), int(match[2]))
        if data:
            self.elements[int(match[3])] = data
        elif match[3]:
            self.elements.pop(int(match[3]), None)
        return ["OK"]

    def _dial(self, number: str, priority: int | None, data: bool) -> list[str]:
        if self._fails("radio_sim_busy"):
            return ["+CME ERROR: 14"]
        if self._fails("radio_no_network"):
            return ["NO CARRIER"]
        self.calls.hold_all(self._time_s)
        call = self.calls.begin(
            number, self._time_s, DIALLING, self._time_s + _TO_SETUP * self._plan.set_up_s
        )
        call.priority, call.data = priority, data
        if data or self._plan.ok_on_answer:
            self._dialling = call
            return []
        return ["OK"]

    def _registration(self, as_reply: bool) -> str:
        state, cell = (2, 0xFFFF) if self._fails("radio_no_network") else (1, self._world.cell(self._time_s))
        if self._faults.has("radio_odd_creg"):
            return f"+CREG: 00{self._reports_cell}, 00{state}, 0A1B, {cell:08X}, 0"
        place = f',"0A1B","{cell:04X}"' if self._reports_cell == 2 else ""
        return f"+CREG: {f'{self._reports_cell},' if as_reply else ''}{state}{place}"

    def _advance(self, time_s: float) -> None:
        while True:
            call = min(self.calls.up, key=lambda call: call.next_s, default=None)
            call_s, edge_s = call.next_s if call else math.inf, self._edges[0][0] if self._edges else math.inf
            if min(call_s, edge_s) > time_s:
                break
            self._time_s = min(call_s, edge_s)
            if call and call_s <= edge_s:
                self._progress(call)
            else:
                self._befall(*self._edges.popleft()[1:])
        self._time_s = max(self._time_s, time_s)

    def _progress(self, call: SimCall) -> None:
        if not call.by_port or call.state not in (DIALLING, ALERTING):
            self._end(call, "NO CARRIER")
        elif not call.setup_sent:
            call.setup_sent, call.next_s = True, self._time_s + _TO_ALERT * self._plan.set_up_s
            self.setups.append(Setup(call.began_s, call.number, call.priority, self.element, call.data))
        elif self._fails("radio_busy") or self._fails("radio_no_carrier"):
            self._end(call, "BUSY" if self._fails("radio_busy") else "NO CARRIER")
        elif call.state == DIALLING:
            call.state, call.next_s = ALERTING, self._time_s + _TO_ANSWER * self._plan.set_up_s
        else:
            call.state, call.next_s = ACTIVE, self._time_s + self._plan.call_s
            if self._dialling is call:
                self._dialling, self._online = None, call if call.data else None
                self._say("CONNECT 4800" if call.data else "OK")

    def _end(self, call: SimCall, result: str) -> None:
        self.calls.end(call, self._time_s)
        self._dialling = None if self._dialling is call else self._dialling
        self._online = None if self._online is call else self._online
        self._say(result)

    def _befall(self, begins: bool, kind: str, end_s: float) -> None:
        if kind in ("radio_no_network", "handover") and self._reports_cell:
            self._say(self._registration(False))
        if kind == "radio_restart" and not begins:
            self._say("MRM BOOTING")
        if not begins or kind == "handover" or (kind != "radio_restart" and self._fails("radio_restart")):
            return
        if kind == "radio_restart" and self._dialling:
            self.swallowed_s.append(self._time_s)
        if kind != "radio_incoming_call":
            for call in list(self.calls.up):
                self._end(call, "NO CARRIER")
        if kind == "radio_restart":
            self._boot()
            self._output.clear()
        elif kind == "radio_other_call":
            self.calls.begin("299", self._time_s, ACTIVE, end_s, by_port=False)
            self.setups.append(Setup(self._time_s, "299", 0, self.element, by_port=False))
        elif kind == "radio_incoming_call" and not self.calls.up:
            self.calls.begin("7123401", self._time_s, INCOMING, end_s, by_port=False)
            self._say("+CRING: VOICE,3")
