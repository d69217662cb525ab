"""All of a world's devices, served in real time: a thread each."""

import math
import select
import threading
import time
from collections import deque
from pathlib import Path
from typing import Self

from hw_sim.devices import balise
from hw_sim.devices.gps import Receiver
from hw_sim.devices.modbus import Module
from hw_sim.devices.radio import Radio
from hw_sim.devices.u3 import U3
from hw_sim.wire.modbus import ModbusServer
from hw_sim.wire.pty import Pty
from hw_sim.wire.usbip import UsbIpServer
from hw_sim.world.world import World

BALISE_BAUD = 9600
RADIO_BAUD = 115_200
_PACE_S = 0.004
_WATCH_S = 0.02


class Rack:
    """The devices are absent until `start`, which is the world's time 0."""

    def __init__(self, world: World, folder: Path, gpio_port: int = 0, group: int = -1) -> None:
        self.world = world
        self.receiver = Receiver(world)
        self.u3 = U3(world)
        self.radio = Radio(world)
        bauds = {"gps": world.scenario.gps.baud, "balise": BALISE_BAUD, "radio": RADIO_BAUD}
        self._ptys = {name: Pty(folder / name, baud, group) for name, baud in bauds.items()}
        self.buttons = self.u3.buttons
        self.module = Module(world, self.u3.wheel, self.u3.buttons)
        self._server: ModbusServer | UsbIpServer
        if world.scenario.train.inputs == "modbus":
            self._server = ModbusServer(self.module, self.now, gpio_port)
            scheme = "modbus"
        else:
            fourth_endpoint = world.faults.has("u3_fourth_endpoint")
            self._server = UsbIpServer(self.u3, self.now, fourth_endpoint, gpio_port)
            scheme = "usbip"
        self.ports = {name: str(pty.link) for name, pty in self._ptys.items()}
        self.ports["gpio"] = f"{scheme}://127.0.0.1:{self._server.port}"
        self.zero = math.inf
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._server.serve, daemon=True)]
        self._threads[0].start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._server.stop()
        for thread in self._threads:
            thread.join()
        for pty in self._ptys.values():
            pty.plug(False)

    def now(self) -> float:
        return time.clock_gettime(time.CLOCK_BOOTTIME) - self.zero

    def start(self) -> None:
        self.zero = time.clock_gettime(time.CLOCK_BOOTTIME)
        for name, serve in (
            ("gps", self._serve_gps),
            ("balise", self._serve_balise),
            ("radio", self._serve_radio),
        ):
            if name == "gps" and not self.receiver.plan.fitted:
                continue
            self._plugged(name)
            self._threads.append(threading.Thread(target=serve, daemon=True))
            self._threads[-1].start()

    def _plugged(self, name: str) -> Pty:
        self._ptys[name].plug(not self.world.faults.active(f"{name}_unplugged", self.now()))
        return self._ptys[name]

    def _wait_until(self, time_s: float, name: str) -> bool:
        while (left_s := time_s - self.now()) > 0 and not self._stop.wait(min(left_s, _WATCH_S)):
            self._plugged(name)
        return not self._stop.is_set()

    def _serve_gps(self) -> None:
        byte_s = 10 / self.receiver.plan.baud
        epoch = 0
        step = max(round(_PACE_S / byte_s), 1)
        while self._wait_until(self.receiver.send_time(epoch) - _PACE_S, "gps"):
            burst = self.receiver.burst(epoch)
            begin_s = self.receiver.send_time(epoch)
            epoch += 1
            if self.now() > begin_s + 0.1:
                continue  # this process was not scheduled, and a real receiver is never that late
            for index in range(0, len(burst), step):
                self._wait_until(begin_s + index * byte_s, "gps")
                self._ptys["gps"].write(burst[index : index + step])

    def _serve_balise(self) -> None:
        due = deque(balise.transmissions(self.world))
        while self._wait_until(due[0][0] if due else math.inf, "balise"):
            self._ptys["balise"].write(due.popleft()[1])

    def _serve_radio(self) -> None:
        while not self._stop.is_set():
            pty = self._plugged("radio")
            wait_s = min(max(self.radio.next_event_s() - self.now(), 0), _WATCH_S)
            if select.select([] if pty.fd is None else [pty.fd], [], [], wait_s)[0] and (data := pty.read()):
                self.radio.receive(data, self.now())
            pty.write(self.radio.transmit(self.now()))
