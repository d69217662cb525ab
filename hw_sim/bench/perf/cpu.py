"""CPU and memory. The daemon, gpsd and a bare poll loop run side by side on one feed.

USB goes over USB/IP, for the bare loop too. That loop uses pyusb's Device, while the daemon calls pyusb's
backend, which is cheaper.
"""

import contextlib
import itertools
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from hw_sim.bench.fitting.configuration import as_toml, write_config
from hw_sim.bench.perf.row import Row
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.real_time.resource_usage import cpu_s, usage
from hw_sim.devices.gps import Receiver, sentence
from hw_sim.wire.pty import Pty
from hw_sim.wire.rack import Rack
from hw_sim.world.scenario import GpsPlan, Scenario, TrainPlan, with_inputs
from hw_sim.world.world import World

_BAUD = 230_400  # the least that carries that receiver's 1.3 kB bursts at 10 Hz
_MEMORY_MIB = 44  # of which charset-normalizer may take 4
_WARM_UP_S = 4
_BARE_POLL_LOOP = """
import sys, time, usb.core
from drivers.u3.usbip import UsbIpBackend
unit = usb.core.find(backend=UsbIpBackend("127.0.0.1", int(sys.argv[1])))
poll, due = bytes.fromhex("40f803004400002a0000001a"), time.monotonic()
while True:
    unit.write(0x01, poll)
    unit.read(0x82, 64)
    due += 0.02
    time.sleep(max(due - time.monotonic(), 0))
"""


def measure(log: Path | None, seconds: float) -> list[Row]:
    standing = Scenario(duration_s=3600, train=TrainPlan(speed_kmh=0), gps=GpsPlan(False, 10, 230400))
    bursts, source = _bursts(log, World(standing))
    with contextlib.ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="iwf-bench-")))
        folders = {name: root / name for name in ("gps_only", "everything", "modbus", "gpsd", "bare")}
        ptys = {}
        for name, folder in folders.items():
            folder.mkdir()
            if name != "bare":
                ptys[name] = Pty(folder / "feed", _BAUD)
                ptys[name].plug(True)
                stack.callback(ptys[name].plug, False)
        fitted = {"everything": standing, "bare": standing, "modbus": with_inputs(standing, "modbus")}
        racks = {name: stack.enter_context(Rack(World(plan), folders[name])) for name, plan in fitted.items()}
        for rack in racks.values():
            rack.start()
        daemons = _start_daemons(stack, folders, racks)
        pids = {name: daemon.pid for name, daemon in daemons.items()}
        pids["bare"] = spawn(
            stack, [sys.executable, "-c", _BARE_POLL_LOOP, racks["bare"].ports["gpio"].rpartition(":")[2]]
        )
        reports: list[bytes] = []
        if gpsd := find_gpsd():
            pids["gpsd"], port = start_gpsd(stack, gpsd, [ptys["gpsd"].link], _BAUD)
            _watch_json(stack, port, reports)
        numbers = itertools.count()
        _feed(bursts, list(ptys.values()), numbers, _WARM_UP_S)
        before = {name: cpu_s(pid) for name, pid in pids.items()}
        early = usage(pids["everything"])
        _feed(bursts, list(ptys.values()), numbers, seconds)
        share = {name: (cpu_s(pid) - before[name]) / seconds * 100 for name, pid in pids.items()}
        late = usage(pids["everything"])
        on_modbus = usage(pids["modbus"])
        if not all(daemon.ask("status")["healthy"] for daemon in daemons.values()):
            raise OSError("a daemon had no fix, or lost a device, so its CPU figure means nothing")
        if gpsd and b"".join(reports).count(b'"TPV"') < 5 * seconds:
            raise OSError("gpsd did not report the feed, so its CPU figure means nothing")
    return [
        Row(f"CPU, GPS only, against gpsd ({source})", "%", share["gps_only"], share.get("gpsd"), 1.0),
        Row(
            "CPU, everything, against GPS only + bare poll loop",
            "%",
            share["everything"],
            share["gps_only"] + share["bare"],
            1.3,
        ),
        Row("CPU, everything on Modbus, against the U3", "%", share["modbus"], share["everything"], 1.2),
        Row("Resident memory, everything on Modbus", "MiB", on_modbus.memory_mib, _MEMORY_MIB, 1.0),
        Row("Resident memory, everything", "MiB", late.memory_mib, _MEMORY_MIB, 1.0),
        Row("  its growth during the run", "MiB", late.memory_mib - early.memory_mib),
    ]


def find_gpsd() -> str | None:
    return shutil.which("gpsd") or shutil.which("gpsd", path="/usr/sbin")


def start_gpsd(stack: contextlib.ExitStack, gpsd: str, devices: list[Path], baud: int) -> tuple[int, int]:
    """A private gpsd on loopback. Returns its process id and its port."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    for device in devices:
        device.parent.chmod(0o711)
        device.chmod(0o666)  # started as root, gpsd becomes another user
    pid = spawn(stack, [gpsd, "-N", "-n", "-b", "-s", str(baud), "-S", str(port), *map(str, devices)])

    def listening() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(listening, "gpsd")
    return pid, port


def spawn(stack: contextlib.ExitStack, command: list[str]) -> int:
    process = stack.enter_context(
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    )
    stack.callback(process.terminate)
    return process.pid


def _start_daemons(
    stack: contextlib.ExitStack, folders: dict[str, Path], racks: dict[str, Rack]
) -> dict[str, DaemonProcess]:
    def gps(name: str) -> dict[str, dict[str, object]]:
        return {"gps": {"port": str(folders[name] / "feed"), "baud": _BAUD}}

    alone = folders["gps_only"] / "iwf.toml"
    alone.write_text(as_toml({"daemon": {"socket": "control.sock", "state_dir": "state"}, **gps("gps_only")}))
    configs = {"gps_only": alone} | {
        name: write_config(racks[name].world, folders[name], racks[name].ports, gps(name))
        for name in ("everything", "modbus")
    }
    return {name: stack.enter_context(DaemonProcess(config)) for name, config in configs.items()}


def _watch_json(stack: contextlib.ExitStack, port: int, reports: list[bytes]) -> None:
    client = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
    client.sendall(b'?WATCH={"enable":true,"json":true}\n')

    def read() -> None:
        with contextlib.suppress(OSError):
            while data := client.recv(65536):
                reports.append(data)

    threading.Thread(target=read, daemon=True).start()


def _bursts(log: Path | None, world: World) -> tuple[list[list[str]], str]:
    """The bodies of each epoch's sentences, and where they came from."""
    shared = Path(os.environ.get("IWF_SHARED", "")) / "nmea" / "ublox-neo-m9n-nmea.nmea"
    log = log or (shared if shared.exists() else None)
    data = log.read_bytes() if log else Receiver(world).burst(0)
    bursts: list[list[str]] = []
    for body in re.findall(r"\$([ -)+-~]+)\*", data.decode("latin-1")):
        if body[2:5] == "RMC":
            bursts.append([])
        if bursts:
            bursts[-1].append(body)
    if not bursts:
        raise OSError(f"{log} has no RMC sentence to begin an epoch with")
    return bursts, log.name if log else "simulated feed"


def _feed(bursts: list[list[str]], ptys: list[Pty], numbers: "itertools.count[int]", seconds: float) -> None:
    """Restamped to 10 Hz, and sent a sentence at a time at the pace of the line."""
    began = time.monotonic()
    for count, number in zip(range(int(seconds * 10)), numbers, strict=False):
        stamp = f"{12 + number // 36_000:02d}{number // 600 % 60:02d}{number % 600 / 10:05.2f}"
        due = began + count / 10
        for body in bursts[number % len(bursts)]:
            data = sentence(re.sub(r"(?<=,)\d{6}\.\d+", stamp, body, count=1))
            time.sleep(max(due - time.monotonic(), 0))
            for pty in ptys:
                pty.write(data)
            due += len(data) * 10 / _BAUD
    time.sleep(max(began + seconds - time.monotonic(), 0))
