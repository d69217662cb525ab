"""A U3's bulk endpoints through pyusb, on libusb or on USB/IP."""

import array
import contextlib
import errno
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import usb.backend.libusb1
import usb.core
import usb.util

from drivers.u3.session import read_serial_number
from drivers.u3.usbip import UsbIpBackend

_VENDOR, _PRODUCT = 0x0CD5, 0x0003
_COMMANDS, _REPLIES = 0x01, 0x82
_USBIP_PORT = 3240


class UsbTransport:
    def __init__(self, device: Any) -> None:
        self._device = device
        self._buffer = array.array("B", bytes(64))  # a longer, stale reply would overflow an exact read
        try:
            configuration = device.get_active_configuration()
        except usb.core.USBError as error:
            if error.errno is not None:
                raise
            device.set_configuration()  # only when none is active: it may reset the unit
            configuration = device.get_active_configuration()
        if not any(endpoint.bEndpointAddress == _REPLIES for endpoint in configuration[0, 0]):
            raise OSError("this U3 has no reply endpoint 0x82; its firmware is too old")
        usb.util.claim_interface(device, 0)

    def write(self, frame: bytes) -> None:
        self._device.write(_COMMANDS, frame, 500)

    def read(self, timeout_s: float) -> bytes:
        try:
            count = self._device.read(_REPLIES, self._buffer, max(1, int(timeout_s * 1000)))
        except usb.core.USBTimeoutError:
            return b""
        return self._buffer[:count].tobytes()


@contextlib.contextmanager
def open_u3(address: str) -> Iterator[UsbTransport]:
    """`address` is `usb`, `usb:SERIAL` or `usbip://host:port`."""
    serial = address.removeprefix("usb:") if address.startswith("usb:") else ""
    failure = OSError(errno.ENODEV, f"no U3 with serial number {serial}" if serial else "no U3 is plugged in")
    with _backend(address) as backend:
        for device in usb.core.find(find_all=True, idVendor=_VENDOR, idProduct=_PRODUCT, backend=backend):
            try:
                try:
                    transport = UsbTransport(device)
                    if serial and read_serial_number(transport) != int(serial):
                        continue
                except OSError as error:
                    failure = error
                    continue
                yield transport
                return
            finally:
                with contextlib.suppress(OSError):
                    usb.util.dispose_resources(device)
    raise failure


@contextlib.contextmanager
def _backend(address: str) -> Iterator[Any]:
    if address.startswith("usbip://"):
        url = urlsplit(address)
        with contextlib.closing(UsbIpBackend(url.hostname or "", url.port or _USBIP_PORT)) as backend:
            yield backend
        return
    # Naming the library spares the subprocesses that ctypes would start to look for it. The context is
    # pyusb's shared one: a private one can be freed ahead of its devices, which crashes libusb.
    if (backend := usb.backend.libusb1.get_backend(find_library=lambda _: "libusb-1.0.so.0")) is None:
        raise OSError(errno.ELIBACC, "libusb-1.0 is not installed, or cannot start")
    yield backend
