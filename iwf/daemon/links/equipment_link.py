"""Moves bytes and modem-control lines between the equipment's port and the passthrough."""

import contextlib
import math
import os
import termios
from collections.abc import Iterator

from drivers.clock import boot_time
from drivers.port import Port
from drivers.radio.equipment.modem_lines import POLL_S, ModemLines
from drivers.radio.equipment.port import EquipmentPort, open_equipment_port
from iwf.config import schema
from iwf.config.groups import gid_of
from iwf.output.passthrough.queue import Passthrough
from iwf.output.stage import OutputStage

_RETRY_S = 1.0
_BACKLOG = 1 << 20


class EquipmentLink:
    """A fault of this port is only noted, because it must not cost the radio."""

    def __init__(
        self, settings: schema.Radio, output: OutputStage, passthrough: Passthrough, operators: str
    ) -> None:
        """`operators` is the name of their group, if they have one."""
        self._settings = settings
        self._output = output
        self._passthrough = passthrough
        self._port: EquipmentPort | None = None
        self._closing = contextlib.ExitStack()
        # The radio's port, and the modem lines that are joined to it.
        self._lines: tuple[Port | None, ModemLines | None] = (None, None)
        self._unsent = bytearray()
        self._retry_at = 0.0
        self.fault = ""
        gid = gid_of(operators) if settings.passthrough.startswith("pty:") else None
        # Only root or a member can give a file to a group.
        self._gid = gid if os.geteuid() == 0 or gid in (os.getegid(), *os.getgroups()) else None
        self.shuts_out_operators = self._gid != gid

    def close(self) -> None:
        self._port = None
        self._lines = (None, None)
        self._closing.close()

    def prepare(self, radio: Port | None) -> tuple[list[int], list[int], float]:
        """Send what is due, and say which descriptors to wait on for reading and writing, and until when."""
        now = boot_time()
        with self._guarded():
            port = self._open(now)
            lines = self._carry_lines(port, radio, now) if port else None
            attended = port is not None and port.attended() and (lines is None or lines.attended)
            self._passthrough.set_attended(attended)
            self._unsent += self._passthrough.take_for_equipment()
            # Equipment that has stopped reading must not stop us.
            del self._unsent[: -_BACKLOG if attended else None]
            if port:
                return (
                    [port.wait_on()],
                    write_some(port.fd, self._unsent),
                    now + POLL_S if lines else math.inf,
                )
        return [], [], self._retry_at

    def read(self) -> None:
        with self._guarded():
            if self._port and (data := self._port.read()) and self._output.radio.is_open:
                self._passthrough.receive(data, boot_time())

    def _open(self, now: float) -> EquipmentPort | None:
        settings = self._settings
        if self._port is None and now >= self._retry_at:
            opening = open_equipment_port(
                settings.passthrough,
                settings.baud,
                settings.flow_control == "rtscts",
                settings.framing,
                self._gid,
            )
            self._port = self._closing.enter_context(opening)
            self.fault = ""
        return self._port

    def _carry_lines(self, port: EquipmentPort, radio: Port | None, now: float) -> ModemLines | None:
        if radio is not self._lines[0]:
            self._lines = (radio, ModemLines.between(radio, port.port) if radio else None)
        lines = self._lines[1]
        ours = bool(self._output.dialler.presses or self._output.radio.calls.own)
        if lines and lines.carry(now, may_hang_up=not ours):
            self._output.radio.channel.leave_data_mode()
        return lines

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            self.close()
            self.fault = str(error)
            self._retry_at = boot_time() + _RETRY_S


def write_some(fd: int, data: bytearray) -> list[int]:
    """Write what fits, and return the descriptor to wait on if more is left."""
    if data:
        with contextlib.suppress(BlockingIOError):
            del data[: os.write(fd, data)]
    return [fd] if data else []
