"""Finding, claiming and releasing a U3, on a pyusb backend that lives in memory."""

import errno
from types import SimpleNamespace

import pytest
import usb.backend.libusb1
import usb.core

from drivers.u3.transport import open_u3


def unit(product=0x0003, endpoints=(0x01, 0x82, 0x03, 0x83), configuration=1, taken=False):
    return SimpleNamespace(
        idVendor=0x0CD5,
        idProduct=product,
        endpoints=endpoints,
        configuration=configuration,
        taken=taken,
        seen=[],
    )


class Bus(usb.backend.IBackend):
    def __init__(self, units):
        super().__init__()
        self.units = units

    def enumerate_devices(self):
        return self.units

    def get_device_descriptor(self, dev):
        return dev

    def get_configuration_descriptor(self, dev, config):
        return SimpleNamespace(bConfigurationValue=1)

    def get_interface_descriptor(self, dev, intf, alt, config):
        return SimpleNamespace(bNumEndpoints=len(dev.endpoints))

    def get_endpoint_descriptor(self, dev, ep, intf, alt, config):
        return SimpleNamespace(bEndpointAddress=dev.endpoints[ep])

    def open_device(self, dev):
        dev.seen.append("open")
        return dev

    def close_device(self, dev_handle):
        dev_handle.seen.append("close")

    def get_configuration(self, dev_handle):
        return dev_handle.configuration

    def set_configuration(self, dev_handle, config_value):
        dev_handle.seen.append(f"configure {config_value}")

    def claim_interface(self, dev_handle, intf):
        if dev_handle.taken:
            raise usb.core.USBError("Resource busy", -6, errno.EBUSY)
        dev_handle.seen.append("claim")

    def release_interface(self, dev_handle, intf):
        if dev_handle.taken:
            raise usb.core.USBError("Entity not found", -5, errno.ENOENT)
        dev_handle.seen.append("release")

    def bulk_write(self, dev_handle, ep, intf, data, timeout):
        dev_handle.seen.append((ep, data.tobytes()))
        return len(data)


@pytest.fixture
def plug(monkeypatch):
    return lambda *units: monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda **_: Bus(units))


@pytest.mark.parametrize(("configuration", "set_up"), [(1, []), (0, ["configure 1"])])
def test_a_configuration_is_set_only_when_none_is_active(plug, configuration, set_up):
    plug(u3 := unit(configuration=configuration))
    with open_u3("usb") as transport:
        transport.write(b"\x99\x99")
    assert u3.seen == ["open", *set_up, "claim", (0x01, b"\x99\x99"), "release", "close"]


def test_another_product_is_left_alone_and_a_busy_u3_is_passed_over(plug):
    plug(u6 := unit(product=0x0006), busy := unit(taken=True), free := unit())
    with open_u3("usb"):
        assert (u6.seen, busy.seen, free.seen) == ([], ["open", "close"], ["open", "claim"])


def test_a_u3_is_released_when_its_link_fails(plug):
    plug(u3 := unit(), spare := unit())
    with pytest.raises(OSError, match="unplugged"), open_u3("usb"):
        raise OSError("unplugged")
    assert (u3.seen[-2:], spare.seen) == (["release", "close"], [])


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ((), "no U3 is plugged in"),
        ((unit(taken=True),), "busy"),
        ((unit(endpoints=(0x01, 0x81)),), "too old"),
    ],
)
def test_the_cause_is_named_when_no_u3_can_be_used(plug, units, cause):
    plug(*units)
    with pytest.raises(OSError, match=cause), open_u3("usb"):
        pass
