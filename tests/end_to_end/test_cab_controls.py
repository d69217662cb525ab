"""The real daemon: a display that watches its calls, a restart during a call, a PIN, and a port's framing."""

import json
import re
import signal
import socket
import subprocess
import sys
import tarfile
import termios
from hashlib import sha256

import pytest

from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from iwf.daemon.control_socket.watchers import Watchers
from iwf.output.composing import compose
from iwf.state.train import Snapshot
from tests.helpers import PROJECT, Cab, devices, running

LONG_CALL = {"call_s": 300, "set_up_s": 0.3}


def connected(cab):
    return cab.until(lambda status: (status["last_call"] or {}).get("outcome") == "connected", "the answer")


def test_the_manuals_display_follows_a_call_to_its_end(folder):
    manual = (PROJECT / "docs/cli.md").read_text()
    [example] = [block for block in re.findall(r"```python\n(.*?)```", manual, re.S) if '"watch"' in block]
    assert len(example.splitlines()) <= 10
    with running(folder, radio=LONG_CALL) as cab:
        cab.healthy()
        cab.press()
        connected(cab)
        code = example.replace("/run/iwf/control.sock", cab.daemon.socket)
        with subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE, text=True) as display:
            try:
                assert display.stdout.readline().split() == ["1200", "connected"]
                cab.daemon.ask("hangup")
                assert display.stdout.readline().split() == ["1200", "ended:", "hung", "up"]
            finally:
                display.kill()


def test_a_watcher_that_does_not_read_is_dropped_and_the_others_go_on():
    watchers, (idle, idle_end), (keen, keen_end) = Watchers(), socket.socketpair(), socket.socketpair()
    with idle_end, keen, keen_end, keen_end.makefile("rb") as lines:
        for peer in (idle, keen):
            peer.setblocking(False)
            watchers.add(peer, is_operator=False)
        for count in range(2000):
            watchers.tell(
                compose(Snapshot(""), "1200", 3, source="socket", key="a", time=count, pressed_at=0)
            )
            assert json.loads(lines.readline())["result"]["time"] == count
        assert idle.fileno() == -1


def test_a_hangup_and_a_call_in_one_write_end_the_first_call_and_make_the_second(folder):
    with running(folder, radio=LONG_CALL) as cab, socket.socket(socket.AF_UNIX) as peer:
        cab.healthy()
        cab.press()
        peer.connect(cab.daemon.socket)
        peer.sendall(b'{"request": "hangup"}\n{"request": "call", "button": "secondary"}\n')
        wait_for(lambda: [call.number for call in cab.rack.radio.calls.up] == ["1300"], "the second call")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_restarted_daemon_can_hang_up_its_call_and_journals_its_end(folder, how):
    with running(folder, radio=LONG_CALL) as cab:
        cab.healthy()
        cab.press()
        wait_for(
            lambda: b'"stage":"connected"' in read(folder / "control.sock.calls"), "the call to be noted"
        )
        cab.daemon.stop(how)
        cab.daemon.start()
        assert cab.iwf("hangup").output == "Hung up.\n"
        assert cab.rack.radio.calls.up == []
        wait_for(lambda: '"hung up"' in cab.iwf("calls", "--json").output, "the journal")
        assert len(cab.iwf("calls", "--json").output.splitlines()) == 1


def read(path):
    return path.read_bytes() if path.exists() else b""


def test_a_wrong_pin_is_not_tried_again_after_a_restart_and_is_in_no_log_or_report(folder):
    changes = {"radio": {"init": ['AT+CPIN="86420975"']}}
    with running(folder, changes, faults=[("radio_sim_locked",)]) as cab:
        cab.until(spent, "a try")
        cab.daemon.stop()
        cab.daemon.start()
        status = cab.until(spent, "the fault")
        assert cab.rack.radio.sim.tries_left == 2
        assert status["differing"] == {}
        cab.iwf("report", folder / "report.tar.gz")
    with tarfile.open(folder / "report.tar.gz") as archive:
        shown = b"".join(archive.extractfile(member).read() for member in archive)
    shown += b"".join(path.read_bytes() for path in folder.glob("*.log"))
    assert b"AT+CPIN=" in shown and b"started" in shown
    assert b"86420975" not in shown
    assert sha256(cab.daemon.config.read_bytes()).hexdigest()[:8].encode() not in shown


def test_a_wrong_pin_is_not_tried_again_after_a_restart_on_a_disk_that_refuses_its_mark(folder):
    (folder / "state/pin-tried.json.new").mkdir(parents=True)
    with running(folder, {"radio": {"init": ['AT+CPIN="86420975"']}}, faults=[("radio_sim_locked",)]) as cab:
        cab.until(spent, "a try")
        cab.daemon.stop()
        cab.daemon.start()
        cab.until(spent, "the fault")
        assert cab.rack.radio.sim.tries_left == 2
    assert not (folder / "state/pin-tried.json").exists()


def spent(status):
    return "tried once" in status["devices"]["radio"]["detail"]


def test_each_port_is_opened_with_its_framing(folder):
    """A pty keeps only the stop bits and which parity would be used."""
    changes = {"gps": {"framing": "7o1"}, "balise": {"framing": "8N2"}, "radio": {"framing": "8E2"}}
    with devices(folder, changes) as (rack, config), DaemonProcess(config) as daemon:
        Cab(rack, daemon).healthy()
        flags = {}
        for name in changes:
            with open(rack.ports[name], "rb", buffering=0) as port:
                flags[name] = termios.tcgetattr(port)[2] & (termios.CSTOPB | termios.PARODD)
    assert flags == {"gps": termios.PARODD, "balise": termios.CSTOPB, "radio": termios.CSTOPB}
