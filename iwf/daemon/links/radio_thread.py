"""The radio thread: moves bytes between the ports and the output stage."""

import os
import select
from collections.abc import Callable

from drivers.clock import boot_time
from drivers.link import Link
from drivers.overheard import Overheard
from drivers.port import Port
from iwf.config import schema
from iwf.daemon.links.equipment_link import EquipmentLink, write_some
from iwf.output.stage import OutputStage

_NO_DESCRIPTOR_POLL_S = 0.005
_SILENT_S = 20.0  # by then every gentler way to wake it has failed several times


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
        self,
        settings: schema.Radio,
        output: OutputStage,
        waker: Waker,
        stepped: Callable[[], None],
        operators: str,
    ) -> None:
        self._settings = settings
        self._output = output
        self._waker = waker
        self._stepped = stepped
        self._channel = output.radio.channel
        self._unsent = bytearray()
        self.overheard = Overheard()
        self.equipment = (
            EquipmentLink(settings, output, output.passthrough, operators) if output.passthrough else None
        )

    def serve(self, link: Link) -> None:
        settings = self._settings
        with Port(settings.port, settings.baud, settings.flow_control == "rtscts", settings.framing) as port:
            self._unsent.clear()
            self._output.set_open(True)
            try:
                if self.equipment:
                    self.equipment.prepare(port)  # its port is there by the time that we are open
                link.opened()
                while link.running():
                    self._turn(port)
                    if not self._output.radio.silent:
                        link.useful()
                    link.reopen_if_useless(_SILENT_S, harmless=lambda: not self._output.dialler.presses)
            finally:
                self._output.set_open(False)

    def idle(self, seconds: float) -> None:
        """With no radio, presses must still be held and then failed."""
        until = boot_time() + seconds
        while boot_time() < until:
            self._turn(None)

    def close(self) -> None:
        if self.equipment:
            self.equipment.close()

    def _turn(self, port: Port | None) -> None:
        unanswered = self._channel.unanswered
        wake_at = self._output.step()
        if port and self._channel.unanswered > unanswered:
            self._unsent.clear()
            port.discard_unsent()
        reading = [self._waker.fd]
        writing = self._write_radio(port)
        theirs: list[int] = []
        if self.equipment:
            theirs, unwritten, look_at = self.equipment.prepare(port)
            writing = writing + unwritten
            wake_at = min(wake_at, look_at)
            if not self._unsent:  # a slow radio holds the equipment back
                reading += theirs
        self._stepped()
        if port and port.fd is not None:
            reading.append(port.fd)
        elif port:
            wake_at = min(wake_at, boot_time() + _NO_DESCRIPTOR_POLL_S)
        ready = select.select(reading, writing, (), max(wake_at - boot_time(), 0))[0]
        if self._waker.fd in ready:
            self._waker.clear()
        if port and (port.fd is None or port.fd in ready) and (data := port.read(0)):
            self._channel.receive(data, boot_time())
            if self._channel.unanswered:
                self.overheard.note(data, boot_time())
        if self.equipment and any(fd in ready for fd in theirs):
            self.equipment.read()

    def _write_radio(self, port: Port | None) -> list[int]:
        self._unsent += self._channel.take_for_radio()
        if port and port.direct_fd is not None:
            return write_some(port.direct_fd, self._unsent)
        if port and self._unsent:
            port.write(bytes(self._unsent))
        self._unsent.clear()
        return []
