"""Every URL scheme that `iwf check` accepts, and links that are open but useless."""

import contextlib
import datetime
import itertools
import shutil
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from drivers import port as port_module
from drivers.balise import reader as balise_reader
from drivers.gps import reader as gps_reader
from hw_sim.bench import sent_calls
from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.journey_record import Record
from hw_sim.bench.perf.cpu import find_gpsd, spawn, start_gpsd
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.devices import ubx
from hw_sim.devices.gps import Receiver
from hw_sim.wire.pty import Pty
from hw_sim.world.faults import Fault
from hw_sim.world.line import Point
from iwf.config.load import load_config
from iwf.config.ports import SCHEMES
from iwf.daemon.links import radio_thread
from iwf.daemon.service import Service
from tests.end_to_end.servers import serial_server, spare_port
from tests.helpers import GOOD, PROJECT, Cab, alone, devices, iwf, world

pytestmark = pytest.mark.slow

BAUDS = {"gps": 38400, "balise": 9600, "radio": 115200}
STANDING = {"train": {"speed_kmh": 0}}
HERE = pytest.approx((52.2, -1.2))


def test_each_scheme_that_is_accepted_is_tried_here():
    tried = "".join(path.read_text() for path in (PROJECT / "tests/end_to_end").glob("test_*.py"))
    bench = {"usbip", "modbus"}  # every test on the bench uses one of them
    assert [
        name for names in SCHEMES.values() for name in set(names) - bench if f'"{name}' not in tried
    ] == []


@contextlib.contextmanager
def in_process(config):
    """The daemon, where a test can shorten its patience."""
    with config.with_name("log").open("wb") as log:
        service = Service(load_config(config), log.fileno())
        thread = threading.Thread(target=service.run)
        thread.start()
        try:
            yield service
        finally:
            service.order("stop")
            thread.join()


def through(stack, rack, scheme):
    return {
        name: stack.enter_context(serial_server(scheme, rack.ports[name], baud))
        for name, baud in BAUDS.items()
    }


def position(daemon):
    location = wait_for(lambda: daemon.ask("status")["location"], "a fix")
    return location["latitude_deg"], location["longitude_deg"]


@pytest.mark.parametrize("scheme", ["socket", "rfc2217", "spy", "alt"])
def test_a_call_through_serial_urls_has_its_suffix_and_lands_on_the_train(folder, scheme):
    balises = [{"at_m": at_m, "suffix": 7} for at_m in range(50, 3000, 50)]
    with devices(folder, line={"balises": balises}) as (rack, _), contextlib.ExitStack() as stack:
        if scheme in ("socket", "rfc2217"):
            urls = {name: server.url for name, server in through(stack, rack, scheme).items()}
        else:
            option = f"file={folder}/spied" if scheme == "spy" else "class=PosixPollSerial"
            urls = {name: f"{scheme}://{rack.ports[name]}?{option}" for name in BAUDS}
        with DaemonProcess(write_config(rack.world, folder, rack.ports | urls)) as daemon:
            cab = Cab(rack, daemon)
            cab.until(
                lambda status: (
                    status["suffix"] and status["devices"]["gps"]["counters"].get("sentences", 0) > 100
                ),
                "a run",
            )
            cab.healthy()
            call = cab.press()
    record, read_s = (
        Record(rack.world, rack.receiver, rack.u3, rack.radio, []),
        rack.buttons.seen[rack.buttons.presses[0]][0],
    )
    assert call.number == "1207" and abs(sent_calls.along_track_error_m(record, call.report, read_s)) < 10


def test_hwgrep_finds_its_port_and_loop_returns_what_is_written(folder, monkeypatch):
    opened, opening = [], port_module.Port.__init__
    monkeypatch.setattr(
        port_module.Port,
        "__init__",
        lambda port, *given, **named: opening(port, *given, **named) or opened.append(port),
    )
    with devices(folder) as (rack, _):
        monkeypatch.setattr(list_ports, "comports", lambda _: [(rack.ports["radio"], "Cab radio", "USB")])
        with in_process(
            alone(folder, radio={"port": "hwgrep://Cab"}, gps={"port": "loop://"}).config
        ) as service:
            wait_for(lambda: service.status().devices["radio"].ok and len(opened) == 2, "the radio")
            next(port for port in opened if port.fd is None).write(GOOD)
            assert wait_for(lambda: service.status().location, "a fix").latitude_deg == pytest.approx(
                47.20576
            )


def test_passthrough_reaches_equipment_behind_a_serial_server(folder):
    with socket.create_server(("127.0.0.1", 0)) as server:
        changes = {"radio": {"passthrough": f"socket://127.0.0.1:{server.getsockname()[1]}"}}
        with (
            devices(folder, changes) as (rack, config),
            DaemonProcess(config) as daemon,
            server.accept()[0] as peer,
        ):
            Cab(rack, daemon).healthy()
            peer.settimeout(30)
            peer.sendall(b"AT+CSQ\r")
            assert any(line.startswith(b"+CSQ: ") for line in peer.makefile("rb"))


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_links_whose_server_stops_feeding_are_reopened(folder, monkeypatch, scheme):
    for module, name in (
        (gps_reader, "_USELESS_S"),
        (balise_reader, "_SILENCE_S"),
        (radio_thread, "_SILENT_S"),
    ):
        monkeypatch.setattr(module, name, 2)
    with devices(folder, **STANDING) as (rack, _), contextlib.ExitStack() as stack:
        servers = through(stack, rack, scheme)
        urls = {name: server.url for name, server in servers.items()}
        with in_process(write_config(rack.world, folder, rack.ports | urls)) as service:
            wait_for(lambda: service.status().healthy, "every device")
            for server in servers.values():
                server.starved += server.peers
            wait_for(
                lambda: all(server.peers != server.starved for server in servers.values()), "new connections"
            )
            wait_for(lambda: service.status().healthy, "every device again")
            assert Cab(rack, None).press().report and service.status().devices["gps"].counters["reopened"]


@contextlib.contextmanager
def repeating(send, every_s=0.2):
    """Calls `send(count)` until the context ends."""
    done = threading.Event()

    def run():
        for count in itertools.takewhile(lambda _: not done.wait(every_s), itertools.count()):
            send(count)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def sending(port, source, shape=lambda burst: [burst], latitude=52.2):
    receiver = Receiver(world(line={"latitude": latitude}, gps={"rate_hz": 5, "baud": 38400}, **STANDING))

    def send(count):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((source, 0))
            for datagram in shape(receiver.burst(count)):
                sender.sendto(datagram, ("127.0.0.1", port))

    return repeating(send)


@pytest.mark.parametrize("shape", [lambda burst: [burst], bytes.splitlines], ids=["a burst", "no line ends"])
def test_udp_hears_its_sender_alone_and_names_a_stranger(folder, shape):
    gps = {"port": f"udp://127.0.0.1:{(port := spare_port())}", "sender": "127.0.0.2"}
    with alone(folder, gps=gps) as daemon, sending(port, "127.0.0.3", latitude=10):
        wait_for(lambda: "from 127.0.0.3" in daemon.ask("status")["devices"]["gps"]["detail"], "the stranger")
        assert daemon.ask("status")["location"] is None
        with sending(port, "127.0.0.2", shape):
            assert position(daemon) == HERE
            wait_for(lambda: daemon.ask("status")["devices"]["gps"]["counters"]["sentences"] > 20, "more")
            assert daemon.ask("status")["anchor"]["state"] == "first"


MULTICAST = """
import socket, sys
from pathlib import Path
from hw_sim.bench.real_time.daemon_process import wait_for
from tests.helpers import GOOD, alone
with alone(Path(sys.argv[1]), gps={"port": "udp://239.192.0.1:10110", "sender": "127.0.0.1"}) as daemon:
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
    sender.bind(("127.0.0.1", 0))
    fix = lambda: sender.sendto(GOOD, ("239.192.0.1", 10110)) and daemon.ask("status")["location"]
    print(wait_for(fix, "a fix", every_s=0.3)["latitude_deg"])
"""


def test_udp_multicast_in_a_network_namespace_of_its_own(folder):
    if not shutil.which("ip") or subprocess.run(["unshare", "-rn", "true"]).returncode:
        pytest.skip("a network namespace cannot be made")
    script = 'ip link set lo up multicast on && exec "$@"'
    command = ["unshare", "-rn", "sh", "-c", script, "sh", sys.executable, "-c", MULTICAST, folder]
    assert float(subprocess.check_output(command, cwd=PROJECT)) == pytest.approx(47.20576)


@pytest.fixture
def gpsd(folder):
    """Starts a real gpsd on so many ptys, and gives them and its port."""
    if not (program := find_gpsd()) or not shutil.which("gps2udp"):
        pytest.skip("gpsd and its clients are not installed")
    with contextlib.ExitStack() as stack:

        def start(count=1):
            ptys = [Pty(folder / f"receiver{number}", 38400) for number in range(count)]
            for pty in ptys:
                pty.plug(True)
                stack.callback(pty.plug, False)
            return ptys, start_gpsd(stack, program, [pty.link for pty in ptys], 38400)[1]

        yield SimpleNamespace(start=start, stack=stack)


def feeding(pty, **parts):
    receiver = Receiver(world(gps={"rate_hz": 5, "baud": 38400} | parts.pop("gps", {}), **STANDING | parts))
    return repeating(lambda count: pty.write(receiver.burst(count)))


def test_udp_from_gpsds_gps2udp(folder, gpsd):
    ([pty], gpsd_port), port = gpsd.start(), spare_port()
    spawn(gpsd.stack, ["gps2udp", "-n", "-u", f"127.0.0.1:{port}", f"127.0.0.1:{gpsd_port}"])
    with feeding(pty), alone(folder, gps={"port": f"udp://127.0.0.1:{port}"}) as daemon:
        assert position(daemon) == HERE


def test_of_gpsds_receivers_the_named_one_is_used_and_else_one_with_a_fix(folder, gpsd):
    (void, here, there), port = gpsd.start(3)
    url = f"gpsd://127.0.0.1:{port}"
    with feeding(void, gps={"first_fix_s": 9999}), feeding(here):
        with alone(folder, gps={"port": url}) as daemon:
            assert position(daemon) == HERE
        shutil.rmtree(folder / "state")
        with (
            feeding(there, line={"latitude": 10}),
            alone(folder, gps={"port": url + str(there.link)}) as daemon,
        ):
            assert position(daemon) == pytest.approx((10, -1.2))
        with alone(folder, gps={"port": url + "/dev/none"}) as daemon:
            wait_for(lambda: "gpsd has no /dev/none; it has /" in daemon.log.read_text(), "the fault")


def test_a_receiver_that_resets_behind_gpsd_comes_back(folder, gpsd, monkeypatch):
    monkeypatch.setattr(gps_reader, "_USELESS_S", 6)
    with devices(folder, **STANDING) as (rack, _):
        _, port = start_gpsd(gpsd.stack, find_gpsd(), [folder / "gps"], 38400)
        with in_process(alone(folder, gps={"port": f"gpsd://127.0.0.1:{port}"}).config) as service:
            wait_for(lambda: service.status().healthy, "a fix")
            rack.world.faults.add(Fault("gps_unplugged", rack.now(), 3))
            # gpsd 3.22 keeps the time of its next look at a dead port in a float, which steps by 128 s.
            looks_again_at = round((time.time() + 3) / 128) * 128
            wait_for(lambda: not service.status().healthy, "its loss")
            wait_for(lambda: (folder / "gps").exists(), "the receiver")
            (folder / "gps").chmod(0o666)
            deaf_s = max(looks_again_at - time.time(), 0)
            wait_for(lambda: service.status().healthy, "a fix again", deaf_s + 30, 0.1)


def test_a_u_bloxs_dead_reckoning_behind_gpsd_is_refused_and_doctor_tells_what_gpsd_hides(folder, gpsd):
    ([pty], port), noon = gpsd.start(), datetime.datetime(2026, 3, 14, 12)
    now = {"point": Point(52.2, -1.2, 90)}

    def send(count):
        pty.write(ubx.epoch(noon + datetime.timedelta(seconds=count / 2), **now))

    def refused(check):
        return daemon.ask("status")["devices"]["gps"]["counters"].get(f"refused_{check}", 0) > 2

    with repeating(send, 0.5), alone(folder, gps={"port": f"gpsd://127.0.0.1:{port}"}) as daemon:
        assert position(daemon) == HERE and daemon.ask("status")["location"]["height_m"] == 90
        assert "start gpsd with -b" in " ".join(iwf("doctor", "--config", daemon.config).output.split())
        now = {"point": Point(52.2001, -1.2, 90), "fix_type": ubx.DEAD_RECKONING}
        wait_for(lambda: refused("estimated"), "dead reckoning to be refused")
        now |= {"fix_type": ubx.FIX_AND_DEAD_RECKONING, "satellites": 2}
        wait_for(lambda: refused("satellites"), "too few satellites to be refused")
        assert position(daemon) == HERE  # the last measured fix, and not the estimate 11 m north of it


@pytest.mark.parametrize("ending", [b"\r\n", b""])
def test_sentences_without_a_checksum_are_blamed_on_the_routers_setting(folder, ending):
    gps, unchecked = {"port": f"udp://127.0.0.1:{(port := spare_port())}"}, GOOD.partition(b"*")[0] + ending
    with alone(folder, gps=gps) as daemon, socket.socket(type=socket.SOCK_DGRAM) as router:

        def fault():
            router.sendto(unchecked, ("127.0.0.1", port))
            return daemon.ask("status")["devices"]["gps"]["fault"] == "noise"

        wait_for(fault, "the fault")
        cure = " ".join(iwf("doctor", "--config", daemon.config).output.split())
    assert "checksums on in the settings of the router" in cure and "baud" not in cure
