"""Small worlds for the tests."""

import contextlib
import json
import math
from pathlib import Path
from typing import NamedTuple

import msgspec
from click.testing import CliRunner
from geographiclib.geodesic import Geodesic

from drivers.gps.merge import Epoch
from hw_sim.bench import sent_calls
from hw_sim.bench.fitting.configuration import as_toml, write_config
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.ground.message import read_setup
from hw_sim.wire.rack import Rack
from hw_sim.world.scenario import PressPlan, Scenario
from hw_sim.world.world import World
from iwf.cli.main import cli
from iwf.storage.reading import open_journal
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job

PROJECT = Path(__file__).parents[1]
EXAMPLE = bytes.fromhex("7E 19 00  05 06 40 26 21 43 05 F1  06 0E B3 DD DB D6 7D DD BC 53 65 4C FB 92 8E 5F")
NUMBER_ALONE = bytes.fromhex("7E09 00 0506 4024003701F1")
GOOD = b"$GNRMC,101500.00,A,4712.3456,N,00321.6543,E,54.0,87.5,140325,,,A*4F\r\n"


def iwf(*words, **options):
    return CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False, **options)


class Contents(NamedTuple):
    rows: list
    losses: list


def read_journal(folder, last=None):
    with open_journal(folder) as journal:
        return Contents(list(journal.rows(journal.numbers[-(last or 0) :])), journal.losses())


def read_movements(folder, key):
    with open_journal(folder) as journal:
        return journal.movements(key)


def load_zones(path, fix=None):
    """In this process."""
    zones = build(Job("zones", str(path), fix=fix))
    zones.check()
    return zones


def geojson(*zones, **members):
    """A zone is its suffix, then west, south, east and north, or a list of rings."""

    def rings(*shape):
        if len(shape) == 1:
            return shape[0]
        w, s, e, n = shape
        return [[[w, s], [e, s], [e, n], [w, n], [w, s]]]

    features = [
        {
            "type": "Feature",
            "properties": {"suffix": suffix},
            "geometry": {"type": "Polygon", "coordinates": rings(*shape)},
        }
        for suffix, *shape in zones
    ]
    collection = {"type": "FeatureCollection", "name": "Süd", "features": features} | members
    return json.dumps(collection, indent=1, ensure_ascii=False)


def alone(folder, **sections):
    """A daemon with only those sections."""
    (folder / "iwf.toml").write_text(
        as_toml({"daemon": {"socket": "control.sock", "state_dir": "state"}, **sections})
    )
    return DaemonProcess(folder / "iwf.toml")


def world(*, presses=(), faults=(), **parts):
    """A scenario as its TOML would give it. A press may be a bare time, and a fault a tuple."""
    parts["presses"] = [press if isinstance(press, dict) else {"at_s": press} for press in presses]
    parts["faults"] = [dict(zip(("kind", "at_s", "for_s", "size"), fault, strict=False)) for fault in faults]
    return World(msgspec.convert(parts, Scenario))


class Journey:
    """A finished journey on simulated time."""

    def __init__(self, changes=None, **parts):
        self.simulation = Simulation(world(**parts), changes)
        self.record = self.simulation.run()
        self.radio, self.sent = self.record.radio, sent_calls.sent_calls(self.record)
        self.journal = list(self.simulation.journal.values())
        self.numbers = [call.setup.number for call in self.sent]
        self.report = self.sent[-1].report if self.sent else None

    def assert_on_the_train(self):
        """The invariant of §4.2.3, for the last call."""
        assert self.report.distance_m is not None, self.journal[-1].omissions
        cab_m = self.record.world.cab_m(self.numbers[-1])
        error_m = sent_calls.along_track_error_m(self.record, self.report, self.sent[-1].press.at_s, cab_m)
        assert abs(error_m) <= 3 + 0.003 * self.report.distance_m

    def assert_no_distance(self, cause):
        assert self.report.distance_m is None
        assert cause in self.journal[-1].omissions["distance"]


def commands(journey, prefix=""):
    return [text for _, text in journey.radio.commands if text.startswith(prefix)]


def obstacle(simulation, at_s):
    simulation.run(at_s)
    return simulation.core.obstacle()


def epoch(time_s, north_m=0.0, east_m=0.0, **fields):
    """A good epoch, so far from 47 N 3 E."""
    place = Geodesic.WGS84.Direct(
        47, 3, math.degrees(math.atan2(east_m, north_m)), math.hypot(north_m, east_m)
    )
    defaults = {"at": time_s, "utc_s": 36_000 + time_s, "position": (place["lat2"], place["lon2"])}
    return Epoch(**defaults | {"satellites": 9, "hdop": 1.0} | fields)


class Cab(NamedTuple):
    """The real daemon on the simulated devices."""

    rack: Rack
    daemon: DaemonProcess

    def iwf(self, *words):
        return iwf(*words, "--config", self.daemon.config)

    def until(self, condition, what):
        return wait_for(lambda: condition(status := self.daemon.ask("status")) and status, what)

    def healthy(self):
        """With a distance too: the first fix can come from the tail of a burst, with no speed or count."""
        return self.until(
            lambda status: status["healthy"] and "distance" not in status["omissions"], "every device"
        )

    def press(self, button="primary"):
        """What the network reads from the SETUP that follows."""
        rack = self.rack
        wait_for(lambda: not rack.radio.calls.up, "the radio to be free")
        count = len(rack.radio.setups)
        rack.buttons.press(PressPlan(rack.now(), button))
        wait_for(lambda: len(rack.radio.setups) > count, "a SETUP")
        return read_setup(rack.radio.setups[-1].message())


@contextlib.contextmanager
def devices(folder, changes=None, **parts):
    """The running devices, and the path of a configuration for them."""
    plan = world(**{"duration_s": 600, "gps": {"rate_hz": 5, "baud": 38400}} | parts)
    with Rack(plan, folder) as rack:
        rack.start()
        yield rack, write_config(plan, folder, rack.ports, changes)


@contextlib.contextmanager
def running(folder, changes=None, environment=None, **parts):
    with (
        devices(folder, changes, **parts) as (rack, config),
        DaemonProcess(config, None, environment) as daemon,
    ):
        yield Cab(rack, daemon)
