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
from iwf.daemon.devices import Devices


class PluggedDevices(Devices):
    """All that the daemon's status reads, with no port or thread behind it."""

    def __init__(self, core: Core) -> None:
        config, self.core, self.started_at = core.config, core, core.clock()
        fitted = (name for name in ("radio", "gpio", "gps", "balise") if getattr(config, name))
        self.links = {name: Link(name, lambda _: None, core.deliver) for name in fitted}
        self.radio = None
        self.gps = GpsReader("", 0, core.deliver)
        self.gpio = GpioReader("", core.wiring, core.polled, core.feedback.outputs)
        self.balise = BaliseReader("", 0, "tag", core.deliver)

    def mark(self, device: str, state: LinkState) -> None:
        self.links[device].change = LinkChange(device, self.core.clock(), state)

    def opened(self, reader: EpochDecoder | BaliseDecoder | Session) -> None:
        assert self.gps and self.gpio and self.balise
        if isinstance(reader, EpochDecoder):
            device, self.gps.decoder = "gps", reader
        elif isinstance(reader, BaliseDecoder):
            device, self.balise.decoder = "balise", reader
        else:
            device, self.gpio.session = "gpio", reader
        self.mark(device, "open")


class Plug:
    """A session's transport. `blocked_s` is how long its thread would have waited."""

    def __init__(self, device: U3 | Module, now: Callable[[], float]) -> None:
        self._device, self._now = device, now
        self.blocked_s = self._since_s = 0.0

    def connect(self, core: Core) -> Session:
        self._since_s = self._now()
        if not self._device.present(self._since_s):
            raise OSError("it is not there")
        self._device.connect(self._since_s)
        kind = U3Session if isinstance(self._device, U3) else ModbusSession
        return kind(self, core.wiring, core.clock, core.polled)

    def write(self, frame: bytes) -> None:
        device, now_s = self._device, self._now()
        if device.dropped(self._since_s, now_s) if isinstance(device, Module) else not device.present(now_s):
            raise OSError("it has gone")
        device.write(frame, now_s)

    def read(self, timeout_s: float) -> bytes:
        reply = self._device.read()
        self.blocked_s += EXCHANGE_S if reply else timeout_s
        return reply
