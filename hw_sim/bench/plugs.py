"""The daemon's end of the link to the U3 or the module, on simulated time."""

from collections.abc import Callable

from drivers.inputs import Session
from drivers.modbus.session import ModbusSession
from drivers.u3.session import U3Session
from hw_sim.devices.modbus import Module
from hw_sim.devices.u3 import EXCHANGE_S, U3
from iwf.daemon.core import Core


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
