"""The radio thread: moves bytes between the ports and the dialler."""

import contextlib
import os
import select
import termios
from collections.abc import Callable

from drivers.clock import boot_time
from drivers.link import Link
from drivers.port import Port
from drivers.radio.equipment import open_equipment_port
from iwf.config import schema
from iwf.output.dialler import Dialler

_EQUIPMENT_RETRY_S = 1.0
_NO_DESCRIPTOR_POLL_S = 0.005
_BACKLOG = 1 << 20


class Waker:
    """Lets any thread end the radio thread's wait."""

    def __init__(self) -> None:
        self.fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)

    def wake(self) -> None:
        os.eventfd_write(self.fd, 1)

    def clear(self) -> None:
        os.eventfd_read(self.fd)


class RadioThread:
    def __init__(
        self, settings: schema.Radio, dialler: Dialler, waker: Waker, stepped: Callable[[], None]
    ) -> None:
        self._settings, self._dialler, self._waker, self._stepped = settings, dialler, waker, stepped
        self._equipment: int | None = None
        self._equipment_port = contextlib.ExitStack()
        self._equipment_retry_at = 0.0
        self.equipment_fault = ""

    def serve(self, link: Link) -> None:
        self._open_equipment()
        with Port(self._settings.port, self._settings.baud) as port:
            self._dialler.set_open(True)
            try:
                link.opened()
                while link.running():
                    self._turn(port)
            finally:
                self._dialler.set_open(False)

    def idle(self, seconds: float) -> None:
        """With no radio, presses must still be held and then failed."""
        until = boot_time() + seconds
        while boot_time() < until:
            self._turn(None)

    def close(self) -> None:
        self._equipment = None
        self._equipment_port.close()

    def _turn(self, port: Port | None) -> None:
        self._open_equipment()
        wake_at = self._dialler.step()
        channel = self._dialler.channel
        writing = self._write_radio(port, channel.to_radio) + self._write_equipment(channel.to_equipment)
        self._stepped()
        reading = [self._waker.fd]
        if port and port.fd is not None:
            reading.append(port.fd)
        elif port:
            wake_at = min(wake_at, boot_time() + _NO_DESCRIPTOR_POLL_S)
        if self._equipment is not None and not channel.to_radio:  # a slow radio holds the equipment back
            reading.append(self._equipment)
        ready = select.select(reading, writing, (), max(wake_at - boot_time(), 0))[0]
        if self._waker.fd in ready:
            self._waker.clear()
        if port and (port.fd is None or port.fd in ready) and (data := port.read(0)):
            channel.receive(data, boot_time())
        if self._equipment in ready and (data := self._read_equipment()) and port:
            self._dialler.equipment.receive(data, boot_time())

    def _write_radio(self, port: Port | None, data: bytearray) -> list[int]:
        if port is None or not data:
            return []
        if self._dialler.channel.data and port.fd is not None:
            return _write_some(port.fd, data)
        port.write(bytes(data))
        data.clear()
        return []

    def _write_equipment(self, data: bytearray) -> list[int]:
        del data[:-_BACKLOG]  # equipment that has stopped reading must not stop us
        if self._equipment is None:
            data.clear()
        elif data:
            try:
                return _write_some(self._equipment, data)
            except OSError as error:
                self._lose_equipment(error)
        return []

    def _read_equipment(self) -> bytes:
        try:
            if self._equipment is not None and (data := os.read(self._equipment, 4096)):
                return data
            raise OSError("it was unplugged")
        except BlockingIOError:
            return b""
        except OSError as error:
            self._lose_equipment(error)
            return b""

    def _open_equipment(self) -> None:
        settings = self._settings
        if settings.passthrough and self._equipment is None and boot_time() >= self._equipment_retry_at:
            try:
                self._equipment = self._equipment_port.enter_context(
                    open_equipment_port(settings.passthrough, settings.baud)
                )
                self.equipment_fault = ""
            except (OSError, termios.error) as error:
                self._lose_equipment(error)

    def _lose_equipment(self, error: Exception) -> None:
        self.close()
        self.equipment_fault, self._equipment_retry_at = str(error), boot_time() + _EQUIPMENT_RETRY_S


def _write_some(fd: int, data: bytearray) -> list[int]:
    """Write what fits, and return the descriptor to wait on if more is left."""
    with contextlib.suppress(BlockingIOError):
        del data[: os.write(fd, data)]
    return [fd] if data else []
