"""A pyusb backend that speaks USB/IP, with only what a U3 needs: descriptors and bulk transfers."""

import array
import errno
import select
import socket
import struct
from types import SimpleNamespace
from typing import Any

import usb.backend
import usb.core

_BUS_ID = b"1-1"
_VERSION = 0x0111
_IMPORT = 0x8003
_SUBMIT = 1
_UNLINK = 2
_SUBMIT_REPLY = 3
_DEVICE_RECORD = struct.Struct(">288xII16x")
_REQUEST = struct.Struct(">IIIIIIi12x8s")
_REPLY = struct.Struct(">II12xii20x")
_PATIENCE_S = 1.0

_DEVICE = (
    "<BBHBBBBHHHBBBB",
    "bcdUSB bDeviceClass bDeviceSubClass bDeviceProtocol bMaxPacketSize0 idVendor idProduct bcdDevice "
    "iManufacturer iProduct iSerialNumber bNumConfigurations",
)
_PARTS = {  # by descriptor type
    2: ("<BBHBBBBB", "wTotalLength bNumInterfaces bConfigurationValue iConfiguration bmAttributes bMaxPower"),
    4: (
        "<9B",
        "bInterfaceNumber bAlternateSetting bNumEndpoints bInterfaceClass bInterfaceSubClass "
        "bInterfaceProtocol iInterface",
    ),
    5: ("<BBBBHB", "bEndpointAddress bmAttributes wMaxPacketSize bInterval"),
}


class UsbIpBackend(usb.backend.IBackend):  # type: ignore[misc]
    """One imported device with one configuration and one interface."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__()
        self._socket = socket.create_connection((host, port), _PATIENCE_S)
        self._received = b""
        self._sequence = 0
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setblocking(False)
            self._socket.sendall(struct.pack(">HHI32s", _VERSION, _IMPORT, 0, _BUS_ID))
            if status := int.from_bytes(self._take(8)[4:]):
                raise OSError(
                    errno.EBUSY if status == 2 else errno.ENODEV, "the USB/IP server has no free U3"
                )
            bus, number = _DEVICE_RECORD.unpack(self._take(_DEVICE_RECORD.size))
            self._device_id = bus << 16 | number
            self._read_descriptors()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def enumerate_devices(self) -> list[int]:
        return [0]

    def get_device_descriptor(self, dev: int) -> Any:
        return self._device

    def get_configuration_descriptor(self, dev: int, config: int) -> Any:
        return self._parts[2][config]

    def get_interface_descriptor(self, dev: int, intf: int, alt: int, config: int) -> Any:
        return self._parts[4][intf + alt]  # the IndexError ends pyusb's search for alternate settings

    def get_endpoint_descriptor(self, dev: int, ep: int, intf: int, alt: int, config: int) -> Any:
        return self._parts[5][ep]

    def open_device(self, dev: int) -> int:
        return 1

    def get_configuration(self, dev_handle: int) -> int:
        return int(self._parts[2][0].bConfigurationValue)  # the exporting host has configured it

    def claim_interface(self, *_: int) -> None:
        """An import is exclusive already, and ends with the connection."""

    release_interface = close_device = claim_interface

    def bulk_write(self, dev_handle: int, ep: int, intf: int, data: "array.array[int]", timeout: int) -> int:
        self._transfer(ep, len(data), timeout / 1000, data.tobytes())
        return len(data)

    def bulk_read(self, dev_handle: int, ep: int, intf: int, buff: "array.array[int]", timeout: int) -> int:
        data = self._transfer(ep, len(buff), timeout / 1000)
        memoryview(buff)[: len(data)] = data
        return len(data)

    def _read_descriptors(self) -> None:
        self._device = _descriptor(_DEVICE, self._get_descriptor(1, 18))
        self._parts: dict[int, list[SimpleNamespace]] = {kind: [] for kind in _PARTS}
        data = self._get_descriptor(2, 255)
        while len(data) >= 2 and data[0]:
            if data[1] in _PARTS:
                self._parts[data[1]].append(_descriptor(_PARTS[data[1]], data))
            data = data[data[0] :]

    def _get_descriptor(self, kind: int, length: int) -> bytes:
        return self._transfer(
            0x80, length, _PATIENCE_S, setup=struct.pack("<BBHHH", 0x80, 6, kind << 8, 0, length)
        )

    def _transfer(
        self, endpoint: int, length: int, timeout_s: float, data: bytes = b"", setup: bytes = b""
    ) -> bytes:
        inward = endpoint >> 7
        self._sequence = sequence = self._sequence % 0x7FFF_FFFF + 2
        header = _REQUEST.pack(_SUBMIT, sequence, self._device_id, inward, endpoint & 15, 0, length, setup)
        self._socket.sendall(header + data)
        owed = 1
        if not (self._received or self._receive(timeout_s)):
            self._socket.sendall(
                _REQUEST.pack(_UNLINK, sequence + 1, self._device_id, 0, 0, sequence, 0, b"")
            )
            owed = 2  # the transfer may still complete ahead of the answer to the unlink
        result = None
        while owed:
            command, answered, status, actual = _REPLY.unpack(self._take(_REPLY.size))
            if command != _SUBMIT_REPLY:
                owed = 0
            elif answered != sequence or not 0 <= actual <= length:
                raise usb.core.USBError("the USB/IP server is out of step", None, errno.EPROTO)
            elif status:
                raise usb.core.USBError(f"the transfer failed with status {status}", None, -status)
            else:
                result = self._take(actual) if inward else b""
                owed -= 1
        if result is None:
            raise usb.core.USBTimeoutError("the transfer timed out", None, errno.ETIMEDOUT)
        return result

    def _receive(self, timeout_s: float) -> bool:
        if not select.select((self._socket,), (), (), timeout_s)[0]:
            return False
        if not (data := self._socket.recv(4096)):
            raise usb.core.USBError("the USB/IP server has closed the connection", None, errno.ENODEV)
        self._received += data
        return True

    def _take(self, count: int) -> bytes:
        while len(self._received) < count:
            if not self._receive(_PATIENCE_S):
                raise usb.core.USBError("the USB/IP server does not answer", None, errno.EIO)
        data = self._received[:count]
        self._received = self._received[count:]
        return data


def _descriptor(form: tuple[str, str], data: bytes) -> SimpleNamespace:
    layout, names = form
    if len(data) < struct.calcsize(layout):
        raise usb.core.USBError("the USB/IP server sent a short descriptor", None, errno.EPROTO)
    fields = dict(
        zip(f"bLength bDescriptorType {names}".split(), struct.unpack_from(layout, data), strict=True)
    )
    unknown = dict.fromkeys(("address", "bus", "port_number", "port_numbers", "speed"))
    return SimpleNamespace(**fields, **unknown, bRefresh=0, bSynchAddress=0, extra_descriptors=[])
