import errno
import os
import termios
import threading

import pytest

from drivers.gps.epochs import SILENCE_S
from drivers.gps.reader import GpsReader
from drivers.link import Link
from drivers.port import Port
from hw_sim.bench.real_time.daemon_process import wait_for
from hw_sim.wire.pty import Pty
from tests.helpers import GOOD


@pytest.fixture
def pty(tmp_path):
    device = Pty(tmp_path / "gps", 9600)
    device.plug(True)
    yield device
    device.plug(False)


@pytest.mark.parametrize(
    ("error", "state"),
    [
        (FileNotFoundError(errno.ENOENT, "gone"), "missing"),
        (PermissionError(errno.EACCES, "no"), "permission"),
        (OSError(errno.EBUSY, "busy"), "busy"),
        (OSError(errno.EIO, "hung up"), "lost"),
        (termios.error(errno.EIO, "hung up"), "lost"),
        (KeyError("ours"), "crashed"),
    ],
)
def test_every_failure_is_reported_once_and_retried_at_most_2_s_apart(error, state):
    changes, waits = [], []

    def serve(link):
        if len(waits) == 20:
            link.stop()
        raise error

    Link("gps", serve, changes.append, waits.append).run()
    assert [change.state for change in changes] == [state] and len(waits) == 20 and max(waits) <= 2


def test_a_second_opener_is_refused(pty):
    with Port(str(pty.link), 9600), pytest.raises(OSError, match="lock"):
        Port(str(pty.link), 9600)


def test_an_adapter_that_refuses_a_framing_is_a_fault_that_names_it(pty, tmp_path, monkeypatch):
    def refuse(*_):
        raise termios.error(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(termios, "tcsetattr", refuse)
    with pytest.raises(OSError, match="cannot be set to 9600 baud with the framing 7E1"):
        Port(str(tmp_path / "gps"), 9600, framing="7E1")


def test_a_burst_is_one_read(pty, monkeypatch):
    with Port(str(pty.link), 9600) as port:
        pty.write(GOOD * 10)
        reads, read = [], os.read
        monkeypatch.setattr(os, "read", lambda *arguments: reads.append(1) or read(*arguments))
        assert port.read(10) == GOOD * 10 and len(reads) == 1


def test_a_url_with_no_descriptor_works():
    with Port("loop://", 9600) as port:
        port.write(GOOD)
        assert port.read(10) == GOOD


def test_a_port_that_is_busy_then_free_then_replugged_is_followed_by_its_name(pty):
    epochs = []
    link = Link("gps", GpsReader(str(pty.link), 9600, epochs.append).serve, lambda change: None)
    thread = threading.Thread(target=link.run)
    try:
        with Port(str(pty.link), 9600):
            thread.start()
            wait_for(lambda: link.change.state == "busy", "the lock to be noticed")
        for _ in range(2):
            wait_for(lambda: link.change.state == "open", "the port to open")
            epochs.clear()
            wait_for(lambda: pty.write(GOOD) or epochs, "an epoch", every_s=2 * SILENCE_S)
            pty.plug(False)
            wait_for(lambda: link.change.state == "missing", "the loss to be noticed")
            pty.plug(True)
    finally:
        link.stop()
        thread.join()
