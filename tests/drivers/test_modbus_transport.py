"""The connection to a module, against a plain socket on loopback."""

import socket
import threading

import pytest

from drivers.modbus.transport import open_module


@pytest.fixture
def ends():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        open_module(f"modbus://127.0.0.1:{server.getsockname()[1]}") as connection,
        server.accept()[0] as module,
    ):
        yield connection, module


@pytest.mark.parametrize("timeout_s", [0, 0.008, 0.1])
def test_a_silent_module_gives_nothing(ends, timeout_s):
    assert ends[0].read(timeout_s) == b""


@pytest.mark.parametrize("after_s", [0, 0.06])
def test_a_prompt_reply_and_a_slow_one_are_both_read(ends, after_s):
    connection, module = ends
    threading.Timer(after_s, module.send, [b"reply"]).start()
    assert connection.read(30) == b"reply"


def test_a_module_that_has_closed_is_an_error(ends):
    connection, module = ends
    module.close()
    with pytest.raises(ConnectionError, match="closed the connection"):
        connection.read(30)


def test_a_module_that_takes_no_more_does_not_block_the_poll(ends):
    with pytest.raises(OSError, match="stopped taking requests"):
        ends[0].write(bytes(2**26))
