"""The control socket, as a program of someone else's would use it."""

import contextlib
import json
import os
import socket

import pytest

from hw_sim.bench.real_time.host_faults import stall_disk
from hw_sim.ground.message import read_element
from iwf.config.schema import Config
from iwf.daemon.control_socket.protocol import Request, RequestError
from iwf.daemon.control_socket.requests import Requests
from iwf.daemon.control_socket.server import may_operate
from iwf.daemon.links.devices import Devices
from tests.helpers import running


@pytest.fixture
def cab(folder):
    with running(folder) as cab:
        cab.healthy()
        yield cab


def connect(cab):
    peer = socket.socket(socket.AF_UNIX)
    peer.settimeout(30)
    peer.connect(cab.daemon.socket)
    return peer


def answer(peer):
    with peer.makefile("rb") as replies:
        return json.loads(replies.readline())


def test_a_cab_radio_can_ask_for_the_element_and_bad_requests_are_explained(cab):
    assert os.stat(cab.daemon.socket).st_mode & 0o777 == 0o660
    with connect(cab) as peer:
        for line, error in (
            (b"nonsense", "bad_request"),
            (b"\xff\xfe", "bad_request"),
            (b"[" * 5000, "bad_request"),
            (b'{"request": "explode"}', "bad_request"),
            (b'{"request": "call", "short_code": "1200;ATH"}', "bad_request"),
            (b'{"request": "status", "version": 2}', "version"),
        ):
            peer.sendall(line + b"\n")
            assert answer(peer)["error"] == error
        peer.sendall(b'{"version": 1, "request": "element", "short_code": "1300"}\n')
        result = answer(peer)["result"]
    assert result["number"] == "1300" and read_element(bytes.fromhex(result["uuie"]))[1].speed_kmh == 120
    assert not cab.rack.radio.calls.history


def test_oversized_silent_and_surplus_clients_are_refused_and_delay_no_call(cab):
    with connect(cab) as peer:
        with contextlib.suppress(OSError):
            peer.sendall(b" " * (64 * 1024 + 1))
        assert answer(peer)["error"] == "too_large"
    with contextlib.ExitStack() as stack:
        peers = [stack.enter_context(connect(cab)) for _ in range(17)]
        assert answer(peers[16])["error"] == "too_many"
        assert cab.press().report
        assert [answer(peer)["error"] for peer in peers[:16]] == ["too_slow"] * 16
    assert cab.daemon.ask("status")


def test_operating_needs_root_our_own_user_or_the_control_group():
    other = os.geteuid() + 1
    assert (
        may_operate(0, [5], None) and may_operate(os.geteuid(), [5], None) and may_operate(other, [5, 9], 9)
    )
    assert not may_operate(other, [5], 9) and not may_operate(other, [0], None)


@pytest.mark.parametrize("name", ["call", "hangup", "set", "unset", "find_form", "reload"])
def test_a_reader_is_denied_each_request_that_acts(name):
    requests = Requests(Devices(Config()), lambda: "the status", None, {}, print, dict)
    assert requests.answer(Request("status"), may_operate=False, received_at=0) == "the status"
    with pytest.raises(RequestError, match="needs root"):
        requests.answer(Request(name), may_operate=False, received_at=0)


def test_a_call_behind_changes_that_wait_for_a_stalled_disk_is_dialled_before_they_are_answered(cab):
    change = b'{"request": "set", "name": "suffix", "value": 7}\n'
    with (
        stall_disk(cab.daemon.config.with_name("state")),
        connect(cab) as peer,
        peer.makefile("rb") as replies,
    ):
        peer.sendall(change * 3 + b'{"request": "call", "button": "primary"}\n')
        *changes, call = (json.loads(replies.readline())["result"] for _ in range(4))
        answered_s = cab.rack.now()
    assert [change["saved"] for change in changes] == [False] * 3
    assert call["number"] == cab.rack.radio.setups[-1].number == "1207"
    assert cab.rack.radio.setups[-1].dialled_s < answered_s


def test_a_client_that_keeps_calling_does_not_keep_another_waiting(cab):
    with connect(cab) as caller, connect(cab) as other:
        caller.sendall(b'{"request": "call", "button": "primary"}\n' * 90)
        other.sendall(b'{"request": "status"}\n')
        assert sum(answer(other)["result"]["calls"].values()) < 45
