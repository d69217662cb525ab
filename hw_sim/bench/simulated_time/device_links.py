"""The daemon's end of its links, on simulated time."""

from collections.abc import Callable

from drivers.balise.decoder import BaliseDecoder
from drivers.balise.reader import BaliseReader
from drivers.gpio import GpioReader
from drivers.gps.epochs import EpochDecoder
from drivers.gps.reader import GpsReader
from drivers.inputs import Session
from drivers.link import Link, LinkChange, LinkState
from drivers.modbus.session import ModbusSession
from drivers.u3.session import U3Session
from hw_sim.devices.modbus import Module
from hw_sim.devices.u3 import EXCHANGE_S, U3
from iwf.daemon.core import Core
from iwf.daemon.links.counter_totals import Totals
from iwf.daemon.links.devices import Devices


class LinkedDevices(Devices):
    """All that the daemon's status reads, with no port or thread behind it."""

    def __init__(self, core: Core) -> None:
        config = core.config
        self.core = core
        self.started_at = core.clock()
        fitted = (name for name in ("radio", "gpio", "gps", "balise") if getattr(config, name))
        self.links = {name: Link(name, lambda _: None, core.deliver) for name in fitted}
        self.radio = None
        self.totals = Totals()
        self.gps = GpsReader("", 0, core.deliver)
        self.gpio = GpioReader("", core.wiring, core.polled, core.outputs)
        self.balise = BaliseReader("", 0, "tag", core.deliver) if config.balise else None

    def mark(self, device: str, state: LinkState) -> None:
        self.links[device].change = LinkChange(device, self.core.clock(), state)

    def opened(self, reader: EpochDecoder | BaliseDecoder | Session) -> None:
        assert self.gps and self.gpio
        if isinstance(reader, EpochDecoder):
            device = "gps"
            self.gps.decoder = reader
        elif isinstance(reader, BaliseDecoder):
            assert self.balise
            device = "balise"
            self.balise.decoder = reader
        else:
            device = "gpio"
            self.gpio.session = reader
        self.mark(device, "open")


class U3Link:
    """A session's transport. `blocked_s` is how long its thread would have waited."""

    def __init__(self, unit: U3, now: Callable[[], float]) -> None:
        self._unit = unit
        self._now = now
        self.blocked_s = 0.0

    def connect(self, core: Core) -> Session:
        if not self._unit.present(self._now()):
            raise OSError("it is not there")
        self._unit.connect(self._now())
        return U3Session(self, core.wiring, core.clock, core.polled)

    def write(self, frame: bytes) -> None:
        if not self._unit.present(self._now()):
            raise OSError("it has gone")
        self._unit.write(frame, self._now())

    def read(self, timeout_s: float) -> bytes:
        reply = self._unit.read()
        self.blocked_s += EXCHANGE_S if reply else timeout_s
        return reply


class ModbusLink:
    """A Modbus session's transport. The module sets the pace, so the clock runs on while it waits."""

    def __init__(self, module: Module, now: Callable[[], float]) -> None:
        self._module = module
        self._now = now
        self.blocked_s = self._since_s = 0.0

    @property
    def time_s(self) -> float:
        return self._now() + self.blocked_s

    def connect(self, core: Core) -> Session:
        self.reconnect()
        return ModbusSession(self, core.wiring, lambda: core.clock() + self.blocked_s, core.polled)

    def reconnect(self) -> None:
        self._since_s = self.time_s
        if not self._module.present(self._since_s):
            raise OSError("it is not there")
        self._module.connect(self._since_s)

    def write(self, frame: bytes) -> None:
        if self._module.has_closed or self._module.dropped(self._since_s, self.time_s):
            raise ConnectionError("it has gone")
        self._module.write(frame, self.time_s)

    def read(self, timeout_s: float) -> bytes:
        if not (reply := self._module.read()):
            self.blocked_s += min(max(self._module.next_reply_s - self.time_s, 0) + 1e-9, timeout_s)
            self._module.advance(self.time_s)
            reply = self._module.read()
        return reply
