"""The group iwf reads, only operators dial, and files that hold movements are as closed as the journal."""

import contextlib
import grp
import json
import os
import shlex
import socket
import stat

import pytest

from hw_sim.bench.real_time.daemon_process import wait_for
from iwf.daemon.control_socket import server
from iwf.daemon.control_socket.protocol import MAX_CLIENTS, MAX_PASSING_CLIENTS, MAX_WATCHERS, Watch
from iwf.daemon.threads import Threads
from tests.helpers import alone, iwf, read_journal, running


@pytest.fixture
def open_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.mark.parametrize("has_group", [False, True])
def test_only_operators_can_open_the_passthrough_pty(folder, has_group):
    group = grp.getgrgid(os.getegid()).gr_name if has_group else ""
    changes = {"radio": {"passthrough": f"pty:{folder}/equipment"}, "daemon": {"control_group": group}}
    with running(folder, changes):
        status = wait_for(
            lambda: (folder / "equipment").exists() and (folder / "equipment").stat(), "the pty"
        )
    assert stat.S_IMODE(status.st_mode) == (0o660 if has_group else 0o600)


def test_every_file_with_movements_is_closed_to_others(folder, open_umask):
    with running(folder) as cab:
        cab.healthy()
        cab.press()
        wait_for(lambda: read_journal(folder / "state").rows, "the record")
        (folder / "call.html").write_text("an older page, which anyone may read")
        cab.iwf("report", folder / "report.tar.gz")
        cab.iwf("explain", "last", "--html", folder / "call.html")
        cab.iwf("calls", "--pcap", folder / "calls.pcap")
        printed = cab.iwf("record", folder / "Run 1", "--for", 1.5).stdout
    pasted = shlex.split(printed.splitlines()[-1])
    assert iwf(*pasted[1:], "--html", folder / "run.html").exit_code == 0
    named = ("report.tar.gz", "call.html", "calls.pcap", "run.html", "Run 1", "Run 1/*", "state/*")
    files = [path for pattern in named for path in folder.glob(pattern)]
    assert len(files) >= 11
    assert [path.name for path in files if path.stat().st_mode & 0o027] == []


def test_a_files_name_is_echoed_without_its_escapes(folder):
    with alone(folder) as daemon:
        for words in (("report",), ("calls", "--pcap")):
            assert (
                "\x1b"
                not in iwf(
                    *words, folder / f"\x1b[2J{words[0]}", "--config", daemon.config, color=True
                ).output
            )


@contextlib.contextmanager
def served(folder, monkeypatch):
    """Gives a function that connects, as a reader or as an operator, and sends a request."""
    roles = []
    monkeypatch.setattr(server, "may_operate", lambda *_: roles.pop(0))
    monkeypatch.setattr(server, "_CLIENT_PATIENCE_S", 999)
    monkeypatch.setattr(server, "_PASSING_PATIENCE_S", 999)

    def answer(request, *_):
        return Watch() if request.request == "watch" else "done"

    control, threads = server.ControlServer(folder / "socket", None, answer, lambda: 0, print), Threads()
    control.listen()
    threads.start("control", control.run)
    with contextlib.ExitStack() as stack:

        def ask(is_operator, request=None):
            roles.append(is_operator)
            peer = stack.enter_context(socket.socket(socket.AF_UNIX))
            peer.connect(str(folder / "socket"))
            if request:
                with contextlib.suppress(BrokenPipeError):
                    peer.sendall(json.dumps({"request": request}).encode() + b"\n")
                return json.loads(peer.recv(4096))
            return None

        yield ask
    control.stop()


def test_a_client_is_answered_though_all_places_are_held(folder, monkeypatch):
    with served(folder, monkeypatch) as ask:
        assert all(ask(False, "status")["ok"] for _ in range(3 * MAX_CLIENTS))


def test_no_number_of_readers_shuts_out_an_operator(folder, monkeypatch):
    with served(folder, monkeypatch) as ask:
        assert all(ask(False, "watch")["ok"] for _ in range(MAX_WATCHERS))
        assert ask(False, "watch")["error"] == "too_many"
        for _ in range(MAX_CLIENTS + MAX_PASSING_CLIENTS):
            ask(False)
        assert ask(False, "status")["error"] == "too_many"
        assert ask(True, "call")["ok"]
        assert ask(True, "watch")["ok"]
