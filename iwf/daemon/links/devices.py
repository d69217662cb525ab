"""One thread for each fitted device, all feeding one core."""

import functools
import time
from collections.abc import Callable

from drivers.balise.reader import BaliseReader
from drivers.clock import boot_time
from drivers.gpio import GpioReader
from drivers.gps.reader import GpsReader
from drivers.inputs import Sensed
from drivers.link import Link
from iwf.config.schema import Config
from iwf.daemon.core import Core
from iwf.daemon.links.counter_totals import Totals
from iwf.daemon.links.radio_thread import RadioThread, Waker
from iwf.daemon.threads import Threads

HUNG_S = 7.0  # pyserial waits 5 s for a TCP peer
_CALL_PATH = ("gpio", "radio")


class Devices:
    def __init__(
        self, config: Config, publish: Callable[[], None] = lambda: None, dials: bool = True
    ) -> None:
        """`publish` passes on the core's reports. Without `dials`, the buttons are watched but do nothing."""
        self.waker = Waker()
        self.core = core = Core(config, boot_time, time.time, self.waker.wake if config.radio else publish)
        self.started_at = boot_time()
        self.totals = Totals()
        self.links: dict[str, Link] = {}
        self.gps: GpsReader | None = None
        self.gpio: GpioReader | None = None
        self.balise: BaliseReader | None = None
        self.radio: RadioThread | None = None
        link = functools.partial(Link, report=core.deliver, caught=core.errors.log)
        if config.radio and core.output:
            self.radio = RadioThread(
                config.radio, core.output, self.waker, publish, config.daemon.control_group
            )
            self.links["radio"] = link("radio", self.radio.serve, idle=self.radio.idle)
        if config.gpio:
            sensed: Sensed = core.polled if dials else core.watch
            self.gpio = GpioReader(config.gpio.device, core.wiring, sensed, core.outputs)
            self.links["gpio"] = link("gpio", self.gpio.serve)
        if config.gps:
            self.gps = GpsReader(
                config.gps.port, config.gps.baud, core.deliver, config.gps.sender, config.gps.framing
            )
            self.links["gps"] = link("gps", self.gps.serve)
        if config.balise:
            self.balise = BaliseReader(
                config.balise.port,
                config.balise.baud,
                config.balise.format,
                core.deliver,
                core.may_miss_a_balise,
                config.balise.framing,
            )
            self.links["balise"] = link("balise", self.balise.serve)
        self._threads = Threads()

    def start(self) -> None:
        for name, link in self.links.items():
            self._threads.start(name, link.run)

    def supervise(self) -> tuple[list[str], bool]:
        """The threads that had died, and whether those that a call needs are making progress."""
        now = boot_time()
        progressing = True
        for name, link in self.links.items():
            if now - link.progress_at > HUNG_S:
                link.mark("hung", "its thread has stopped making progress")
                progressing = progressing and name not in _CALL_PATH
        return self._threads.revive(), progressing

    def stop(self, patience_s: float) -> None:
        """Give the radio a moment to take out the position, then close everything."""
        deadline = boot_time() + patience_s
        output = self.core.output
        for name, link in self.links.items():
            if name != "radio":
                link.stop()
        while output and not output.shut_down() and boot_time() < deadline:
            self.waker.wake()
            time.sleep(0.02)
        deadline = boot_time() + 1.2
        for name, link in self.links.items():
            link.stop()
            self.waker.wake()
            self._threads.join(name, deadline - boot_time())
        if self.radio:
            self.radio.close()
