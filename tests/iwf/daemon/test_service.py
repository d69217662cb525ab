"""The daemon inside the test's own process, where its threads can be made to fail."""

import contextlib
import os
import socket
import threading
from types import SimpleNamespace

import pytest

from drivers.balise.reader import BaliseReader
from drivers.u3.session import U3Session
from hw_sim.bench.real_time.daemon_process import wait_for
from hw_sim.bench.simulated_time.simulation import Simulation
from iwf.config.load import load_config
from iwf.daemon.links import devices as devices_module
from iwf.daemon.monitoring.change_log import ChangeLog
from iwf.daemon.monitoring.logs import LogWriter, make_logger
from iwf.daemon.monitoring.status import current_status
from iwf.daemon.service import Service
from tests.helpers import Cab, devices, world


@contextlib.contextmanager
def service(folder):
    with devices(folder) as (rack, config), (folder / "log").open("wb") as log:
        daemon = Service(load_config(config), log.fileno())
        thread = threading.Thread(target=daemon.run)
        thread.start()
        try:
            yield daemon, Cab(rack, None)
        finally:
            daemon.order("stop")
            thread.join()


@pytest.fixture
def systemd(folder, monkeypatch):
    """Returns the next message from the daemon."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(folder / "notify"))
        listener.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", str(folder / "notify"))
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        yield listener


@pytest.fixture
def release(monkeypatch):
    monkeypatch.setattr(devices_module, "HUNG_S", 1.5)
    yield (event := threading.Event())
    event.set()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("error", [KeyError, SystemExit])
def test_a_thread_that_raises_or_dies_is_started_again(folder, monkeypatch, error):
    serve, failures = BaliseReader.serve, [error, error]

    def failing(reader, link):
        if failures:
            raise failures.pop()
        serve(reader, link)

    monkeypatch.setattr(BaliseReader, "serve", failing)
    with service(folder) as (daemon, _):
        wait_for(lambda: daemon.status().healthy, "every device")
    assert not failures and (error is KeyError or "thread_restarted" in (folder / "log").read_text())


def test_a_hung_balise_thread_degrades_but_stops_neither_calls_nor_the_watchdog(
    folder, monkeypatch, release, systemd
):
    monkeypatch.setattr(BaliseReader, "serve", lambda *_: release.wait())
    with service(folder) as (_, cab):
        wait_for(lambda: b"balise hung" in systemd.recv(4096), "the status line")
        wait_for(lambda: systemd.recv(4096) == b"WATCHDOG=1", "a ping")
        assert cab.press().number == "1200"
        release.set()


def test_a_hung_button_thread_stops_the_watchdogs_pings(folder, monkeypatch, release, systemd):
    monkeypatch.setattr(U3Session, "poll", lambda _: release.wait() and None)
    with service(folder) as (daemon, _):
        wait_for(lambda: b"gpio hung" in systemd.recv(4096), "the status line")
        daemon.order("tick")
        daemon.order("stop")
        assert b"WATCHDOG=1" not in list(iter(lambda: systemd.recv(4096), b"STOPPING=1"))
        release.set()


def test_a_stalled_fsync_shows_in_the_status_but_stops_neither_calls_nor_the_watchdog(
    folder, monkeypatch, release, systemd
):
    monkeypatch.setattr(os, "fsync", lambda _: release.wait())
    monkeypatch.setattr("iwf.storage.writer._STALL_S", 0.5)
    with service(folder) as (_, cab):
        wait_for(lambda: b"storage disk" in systemd.recv(4096), "the status line")
        wait_for(lambda: systemd.recv(4096) == b"WATCHDOG=1", "a ping")
        assert cab.press().report
        release.set()


def test_a_locked_state_costs_the_location_but_not_the_call(folder):
    with service(folder) as (daemon, cab):
        wait_for(lambda: daemon.status().healthy, "every device")
        with daemon.devices.core.state():
            call = cab.press()
    assert (call.number, call.functional_number, call.report) == ("1200", "04420073101", None)


def test_a_blocked_log_drops_lines_and_never_blocks_its_caller():
    reader, writer = os.pipe()
    log_writer = LogWriter(writer)
    log = make_logger(log_writer, writer)
    for count in range(3000):
        log.info("event", text="x" * 200, count=count)
    assert log_writer.dropped > 1000
    os.close(reader)
    log_writer.close(0)


def test_lines_for_journald_carry_their_priority_and_no_control_characters(monkeypatch):
    reader, writer = os.pipe()
    monkeypatch.setenv("JOURNAL_STREAM", f"{os.fstat(writer).st_dev}:{os.fstat(writer).st_ino}")
    make_logger(LogWriter(writer), writer).warning("fault", detail="\x1b[2J")
    assert os.read(reader, 999) == b"<4>level=warning event=fault detail=\\x1b[2J\n"


def test_a_twenty_minute_tunnel_is_two_log_lines():
    simulation, lines = (
        Simulation(world(line={"tunnels": [[500, 40_500]]}, duration_s=1250), idle_poll_s=0.25),
        [],
    )
    changes = ChangeLog(SimpleNamespace(info=lambda event, **_: lines.append(event)))
    for second in range(5, 1250):
        simulation.run(second)
        changes.condition(current_status(simulation.devices))
        if second == 5:
            lines.clear()
    assert lines == ["fix_lost", "fix_gained"]


def test_the_status_tells_of_a_saved_state_that_was_set_aside(folder):
    (folder / "state").mkdir()
    (folder / "state/state.json").write_text('{"version":2,"crc')
    with service(folder) as (daemon, _):
        wait_for(
            lambda: "set aside as state.json.bad" in daemon.status().devices["storage"].detail, "the note"
        )
