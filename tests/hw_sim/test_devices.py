"""The simulator against things that it did not write."""

import json

import LabJackPython
import pytest
import u3
from geographiclib.geodesic import Geodesic

from hw_sim.bench.simulated_time.disk import Disk
from hw_sim.devices.gps import Receiver
from hw_sim.devices.u3 import SERIAL_NUMBER, U3
from hw_sim.world.line import Point, lay, moved
from hw_sim.world.motion import Motion
from iwf.storage.store import decode_state
from tests.helpers import world


def test_the_vendors_library_can_drive_the_simulated_u3():
    unit, clock = U3(world(train={"speed_kmh": -36}, presses=[2.8])), [0.0]
    device = u3.U3(autoOpen=False)

    def write(buffer, modbus=False, checksum=True):
        if checksum:
            LabJackPython.setChecksum(buffer)
        unit.write(bytes(buffer), clock[0])

    device.write, device.read = write, lambda *_, **__: list(unit.read())
    identity = device.configU3()
    assert (identity["SerialNumber"], identity["DeviceName"]) == (SERIAL_NUMBER, "U3-HV")
    assert device.configIO(NumberOfTimersEnabled=2, EnableCounter0=True)["NumberOfTimersEnabled"] == 2
    device.getFeedback(u3.Timer0Config(8), u3.Timer1Config(8))
    clock[0] = 2.89  # ten turns backwards
    edges, pulses, ports = device.getFeedback(u3.QuadratureInputTimer(), u3.Counter0(), u3.PortStateRead())
    assert (edges, pulses, ports["EIO"]) == (-4000, 999, 0xFE) and not unit.flash_writes
    device.configU3(LocalID=3)
    assert unit.flash_writes


def test_the_simulated_u3_answers_as_the_captured_one_where_no_input_is_read(shared):
    """The traffic was published by LabJack, in github.com/labjack/LabJackPython."""
    inputs = (
        "AIN0",
        "BitStateRead",
        "PortStateRead",
        "Timer0 read",
        "Timer1 read",
        "Quadrature read",
        "Counter0 read",
        "Counter1 read",
    )
    unit = U3(world())
    for capture in json.loads((shared / "devices/u3-exchanges.json").read_text()):
        unit.write(bytes.fromhex(capture["sent"]), 0)
        reply = unit.read().hex()
        assert len(reply) == len(capture["response"])
        assert capture["what"].startswith(inputs) or reply == capture["response"], capture["what"]


def test_a_curve_has_its_radius_and_its_gradient():
    line = lay(Point(50, 8), 0, [(3141.59, 1000, 0.01)])
    end, bearing = line.at(line.length_m)
    assert Geodesic.WGS84.Inverse(50, 8, *end[:2])["s12"] == pytest.approx(2000, abs=0.5)
    assert (bearing, end.height_m) == pytest.approx((179, 31.4), abs=0.3)


def test_small_steps_agree_with_the_geodesic():
    assert Geodesic.WGS84.Inverse(52, 0, *moved(Point(52, 0), 30, 40)[:2])["s12"] == pytest.approx(
        50, abs=0.001
    )


def test_motion_is_exact_through_a_reversal():
    motion = Motion(0, 10)
    motion.change_speed(-10, 1)
    assert (motion.at(10), motion.at(25)) == ((50, 0, 50), (-50, -10, 150))
    assert motion.crossings(32, 30) == pytest.approx([4, 16])


def test_the_fix_saved_before_a_reboot_is_where_the_train_was_a_minute_earlier():
    journey = world(train={"start_m": 5000, "speed_kmh": 180}, faults=[("host_rebooted",)])
    saved = decode_state(Disk(journey, Receiver(journey)).saved).position.anchor
    assert saved.position == pytest.approx(journey.line.at(2000)[0][:2], abs=1e-6)
