"""A U3's bulk endpoints through a pyusb backend: libusb's, or the one for USB/IP.

`usb.core.Device` is not used, because its look-ups at every transfer would add a quarter to the
daemon's CPU time.
"""

import array
import contextlib
import errno
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import usb.backend.libusb1
import usb.core

from drivers.u3.session import read_serial_number
from drivers.u3.usbip import UsbIpBackend

_VENDOR = 0x0CD5
_PRODUCT = 0x0003
_INTERFACE = 0
_COMMANDS = 0x01
_REPLIES = 0x82
_USBIP_PORT = 3240


class UsbTransport:
    def __init__(self, backend: Any, handle: Any) -> None:
        self._backend = backend
        self._handle = handle
        self._buffer = array.array("B", bytes(64))  # a longer, stale reply would overflow an exact read

    def write(self, frame: bytes) -> None:
        self._backend.bulk_write(self._handle, _COMMANDS, _INTERFACE, array.array("B", frame), 500)

    def read(self, timeout_s: float) -> bytes:
        timeout_ms = max(1, int(timeout_s * 1000))
        try:
            count = self._backend.bulk_read(self._handle, _REPLIES, _INTERFACE, self._buffer, timeout_ms)
        except usb.core.USBTimeoutError:
            return b""
        return self._buffer[:count].tobytes()


@contextlib.contextmanager
def open_u3(address: str) -> Iterator[UsbTransport]:
    """`address` is `usb`, `usb:SERIAL` or `usbip://host:port`."""
    serial = address.removeprefix("usb:") if address.startswith("usb:") else ""
    failure = OSError(errno.ENODEV, f"no U3 with serial number {serial}" if serial else "no U3 is plugged in")
    with _backend(address) as backend:
        for device in backend.enumerate_devices():
            with contextlib.ExitStack() as held:
                try:
                    descriptor = backend.get_device_descriptor(device)
                    if (descriptor.idVendor, descriptor.idProduct) != (_VENDOR, _PRODUCT):
                        continue
                    transport = held.enter_context(_claimed(backend, device))
                    if serial and read_serial_number(transport) != int(serial):
                        continue
                except OSError as error:
                    failure = error
                    continue
                yield transport
                return
    raise failure


@contextlib.contextmanager
def _claimed(backend: Any, device: Any) -> Iterator[UsbTransport]:
    """A U3 has one configuration, with one interface."""
    count = backend.get_interface_descriptor(device, _INTERFACE, 0, 0).bNumEndpoints
    endpoints = (backend.get_endpoint_descriptor(device, n, _INTERFACE, 0, 0) for n in range(count))
    if not any(endpoint.bEndpointAddress == _REPLIES for endpoint in endpoints):
        raise OSError("this U3 has no reply endpoint 0x82; its firmware is too old")
    handle = backend.open_device(device)
    try:
        if not backend.get_configuration(handle):  # only when none is active: it may reset the unit
            backend.set_configuration(
                handle, backend.get_configuration_descriptor(device, 0).bConfigurationValue
            )
        backend.claim_interface(handle, _INTERFACE)
        yield UsbTransport(backend, handle)
    finally:
        with contextlib.suppress(OSError):  # it was never claimed, or is unplugged
            backend.release_interface(handle, _INTERFACE)
        backend.close_device(handle)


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
