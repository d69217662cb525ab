"""A journey on simulated time, through the daemon's own codecs, state and dialler.

Only the threads and ports are replaced, by a queue of timed events. To be quick, the inputs are polled
at the full 50 Hz only around presses. Between them the default is 10 Hz, at which the state keeps polls.
"""

import bisect
import contextlib
import heapq
import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from drivers.balise.decoder import BaliseDecoder
from drivers.gps.epochs import SILENCE_S, EpochDecoder
from drivers.inputs import POLL_PERIOD_S, TIMEOUT_S, Session
from drivers.link import LinkChange
from hw_sim.bench.fitting import maps
from hw_sim.bench.fitting.configuration import Settings, write_config
from hw_sim.bench.journey_record import Inspection, Record
from hw_sim.bench.real_time.host_faults import KillsInCall
from hw_sim.bench.simulated_time.device_links import LinkedDevices, ModbusLink, U3Link
from hw_sim.bench.simulated_time.disk import BOOT_S, Disk
from hw_sim.devices import balise
from hw_sim.devices.equipment import Equipment
from hw_sim.devices.gps import Receiver
from hw_sim.devices.modbus import Module
from hw_sim.devices.radio import Radio
from hw_sim.devices.u3 import U3
from hw_sim.world.world import World
from iwf.config.load import load_config
from iwf.daemon.core import Core
from iwf.daemon.monitoring.status import current_status
from iwf.output.radio_state.memory import Memory
from iwf.output.record import CallRecord
from iwf.tables.loading.building import load_balise_table

Process = Iterator[float]  # yields the time at which it wants to go on
_TICK_S = 0.5
_REOPEN_S = 0.4
_PORTS = {"gps": "/gps", "balise": "/balise", "radio": "/radio"}
_DEVICES = {"u3": "usb", "modbus": "modbus://localhost"}


def _fail_on_errors(core: Core) -> None:
    """The daemon survives an exception of its own, but the bench must not let one pass."""
    if core.errors.recent():
        raise RuntimeError("".join(core.errors.take_tracebacks()))


class Simulation:
    def __init__(self, world: World, changes: Settings | None = None, idle_poll_s: float = 0.1) -> None:
        self.world = world
        self._faults = world.faults
        self._idle_poll_s = idle_poll_s
        equipment = Equipment(world) if world.faults.has("equipment_fitted") else None
        self.record = Record(world, Receiver(world), U3(world), Radio(world), [], equipment)
        with tempfile.TemporaryDirectory() as folder:
            ports = _PORTS | {"gpio": _DEVICES[world.scenario.train.inputs]}
            self.config = load_config(write_config(world, Path(folder), ports, changes))
            self._table = load_balise_table(self.config.balise) if self.config.balise else None
            zones = self.config.zones
            tracks = self.config.tracks
            self._zones = maps.load_zones(zones.file) if zones else None
            self._tracks = maps.load_tracks(tracks.file) if tracks else None
        self.module = Module(world, self.record.u3.wheel, self.record.buttons)
        self.time_s = 0.0
        self.journal: dict[str, CallRecord] = {}
        self.disk = Disk(world, self.record.receiver)
        self.on_call: Callable[[CallRecord], object] = self._keep
        self.on_errors: Callable[[Core], object] = _fail_on_errors
        self.to_equipment = bytearray()
        self._queue: list[tuple[float, int, Process]] = []
        self._order = itertools.count()
        self._frozen_until = 0.0
        self._radio_due_s = math.inf
        self._in_call = KillsInCall(world, self.record.radio)
        self.core: Core | None = None
        self._memory = Memory()  # what the last daemon knew of the radio's calls
        self._boot()
        for process in (self._gps(), self._gpio(), self._balise(), self._tick(), self._host()):
            self._spawn(process, 0.0)
        self._spawn(self._inspect(), world.inspection_s)

    def run(self, until_s: float | None = None) -> Record:
        until_s = self.world.duration_s if until_s is None else until_s
        while (next_s := min(self._queue[0][0], self._radio_due_s)) <= until_s:
            self.time_s = max(self.time_s, next_s)
            if self._radio_due_s <= next_s:
                self._turn_radio()
            else:
                process = heapq.heappop(self._queue)[2]
                self._spawn(process, next(process, math.inf))
        self.time_s = max(self.time_s, until_s)
        return self.record

    def clock(self) -> float:
        return BOOT_S + self.time_s

    def from_equipment(self, data: bytes) -> None:
        assert self.core and self.core.output and self.core.output.passthrough
        self.core.output.passthrough.receive(data, self.clock())
        self._turn_radio()

    def _keep(self, call: CallRecord) -> None:
        self.journal[call.key] = call
        self.record.note_bound(call.uuie, call.error_bound_m)

    def _spawn(self, process: Process, at_s: float) -> None:
        if at_s < math.inf:
            heapq.heappush(self._queue, (at_s, next(self._order), process))

    @property
    def _awake(self) -> Core | None:
        return self.core if self.time_s >= self._frozen_until else None

    def _boot(self) -> None:
        def wall_clock() -> float:
            return 1.8e9 + self.time_s - (3.2e7 if self._faults.active("host_clock_step", self.time_s) else 0)

        def wake_radio() -> None:
            self._radio_due_s = self.time_s

        self.core = Core(self.config, self.clock, wall_clock, wake_radio)
        self.devices = LinkedDevices(self.core)
        if self.core.output:
            self.core.output.dialler.recall(self._memory)
        with self.core.state() as state:
            self.disk.restore(state, self.time_s)
            state.zones = self._zones
            state.position.tracks = self._tracks
            if state.balise and self._table is not None:
                state.balise.retable(self._table)
        wake_radio()

    def _kill(self, seconds: float) -> None:
        def restart() -> Process:
            self._boot()
            yield math.inf

        if self.core:
            self._memory = self.core.output.radio.calls.memory() if self.core.output else Memory()
            self.core = None
            self.record.down.append((self.time_s, self.time_s + seconds))
            self._spawn(restart(), self.time_s + seconds)

    def _inspect(self) -> Process:
        status = msgspec.to_builtins(current_status(self.devices))
        self.record.inspection = Inspection(self.time_s, self.record.radio.element, status)
        yield math.inf

    def _host(self) -> Process:
        for fault in sorted(self._faults.of("host_killed", "host_frozen"), key=lambda fault: fault.at_s):
            if fault.kind != "host_killed_in_call":
                yield fault.at_s
            if fault.kind == "host_killed":
                self._kill(fault.for_s)
            elif fault.kind == "host_frozen":
                self._frozen_until = max(self._frozen_until, fault.end_s)
                self.record.down.append((fault.at_s, fault.end_s))

    def _tick(self) -> Process:
        while True:
            if core := self._awake:
                with core.state() as state:
                    state.advance(self.clock())
                    self.disk.save_if_due(state, self.time_s)
            yield self.time_s + _TICK_S

    def _gps(self) -> Process:
        receiver = self.record.receiver
        faults = self._faults
        decoder = EpochDecoder()
        owner = None
        for epoch in itertools.count() if receiver.plan.fitted else ():
            burst = receiver.burst(epoch)
            begin_s = receiver.send_time(epoch)
            end_s = begin_s + len(burst) * 10 / receiver.plan.baud
            yield end_s
            core = self._awake
            if (
                not core
                or faults.active("gps_unplugged", end_s)
                or faults.active("host_gps_thread_hangs", end_s)
            ):
                owner = None
                continue
            if core is not owner:  # the port opens somewhere in this epoch, perhaps within its burst
                opened_s = self.world.dice(str(epoch)).uniform(end_s - 1 / receiver.plan.rate_hz, end_s)
                decoder = EpochDecoder(BOOT_S + opened_s)
                owner = core
                self.devices.opened(decoder)
                if opened_s > begin_s:
                    burst = burst[int((opened_s - begin_s) * receiver.plan.baud / 10) :]
                    begin_s = opened_s
            if burst and self.devices.gps:
                self.devices.gps.heard_at = self.clock()
            for reading in decoder.feed(burst, BOOT_S + begin_s, BOOT_S + end_s) if burst else ():
                core.deliver(reading)
            if end_s + SILENCE_S < receiver.send_time(epoch + 1) or not burst:
                yield min(end_s + SILENCE_S + 1e-6, receiver.send_time(epoch + 1))
                for reading in decoder.idle(self.clock()):
                    core.deliver(reading)

    def _gpio(self) -> Process:
        unit = self.record.u3
        buttons = self.record.buttons
        modbus = self.world.scenario.train.inputs == "modbus"
        plug = ModbusLink(self.module, lambda: self.time_s) if modbus else U3Link(unit, lambda: self.time_s)
        edges = sorted(at_s for press in buttons.presses for at_s in (press.at_s, press.at_s + press.hold_s))
        while True:
            with contextlib.suppress(OSError):
                plug.blocked_s = 0.0
                if core := self._awake:
                    session = plug.connect(core)
                    core.polled(session.open())
                    self.devices.opened(session)
                    while self.core is core:
                        plug.blocked_s = 0.0
                        began_s = self.time_s
                        if self._awake:
                            yield from self._poll(core, session, plug)
                        index = bisect.bisect(edges, self.time_s - 2 * TIMEOUT_S)
                        calm_s = edges[index] - self.time_s if index < len(edges) else math.inf
                        idle = calm_s > self._idle_poll_s
                        period_s = self._idle_poll_s if idle else POLL_PERIOD_S
                        yield max(began_s + period_s, self.time_s + plug.blocked_s)
            self.devices.mark("gpio", "lost")
            yield self.time_s + _REOPEN_S / 4

    def _poll(self, core: Core, session: Session, plug: ModbusLink | U3Link) -> Process:
        poll = session.poll()
        if poll and poll.at > self.clock():  # a slow module's reply is yet to come
            waited_s = plug.blocked_s
            plug.blocked_s = 0.0
            yield self.time_s + waited_s
        if poll and core is self.core:
            core.polled(poll)
        if (outputs := core.outputs(self.clock())) != session.driven:
            session.drive(outputs)

    def _balise(self) -> Process:
        if not (settings := self.config.balise):
            return
        due = balise.transmissions(self.world)[::-1]
        decoder = BaliseDecoder(settings.format)
        owner = None
        while True:
            core = self.core
            reading = None if self._faults.active("balise_unplugged", self.time_s) else core
            if core and reading is not owner:
                core.deliver(LinkChange("balise", self.clock(), "open" if reading else "lost"))
                decoder = BaliseDecoder(settings.format)
                self.devices.opened(decoder)
            owner = reading
            while due and due[-1][0] <= self.time_s:
                data = due.pop()[1]
                for passage in decoder.feed(data, self.clock()) if owner else ():
                    assert owner
                    owner.deliver(passage)
            yield min(self.time_s + _REOPEN_S, due[-1][0] if due else math.inf)

    def _turn_radio(self) -> None:
        radio = self.record.radio
        equipment = self.record.equipment
        core = self._awake
        now_s = self.time_s
        if not core or not (output := core.output):
            if not self.core:
                radio.transmit(now_s)
            if equipment:
                equipment.exchange(b"", now_s)
            self._radio_due_s = max(self._frozen_until, now_s + _REOPEN_S)
            return
        sent = radio.transmit(now_s)
        channel = output.radio.channel
        is_open = output.radio.is_open
        if is_open == bool(self._faults.active("radio_unplugged", now_s)):
            output.set_open(not is_open)
            self.devices.mark("radio", "lost" if is_open else "open")
        elif sent and is_open:
            channel.receive(sent, self.clock())
        wake_s = output.step() - BOOT_S
        if data := channel.take_for_radio():
            radio.receive(data, now_s)
        if (passthrough := output.passthrough) and equipment:
            passthrough.set_attended(equipment.attends(now_s))
            if (said := equipment.exchange(passthrough.take_for_equipment(), now_s)) and is_open:
                passthrough.receive(said, self.clock())
            wake_s = now_s if said else min(wake_s, max(equipment.next_event_s(), now_s))
        elif passthrough:
            self.to_equipment += passthrough.take_for_equipment()
        while core.reports:
            self.on_call(core.reports.popleft())
        self.on_errors(core)
        self._radio_due_s = min(wake_s + 1e-9, radio.next_event_s())
        if down_s := self._in_call.due(now_s):
            self._kill(down_s)
