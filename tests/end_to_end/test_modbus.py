"""The real daemon on a Modbus module: ours, and pymodbus's server. And mbpoll on ours."""

import asyncio
import contextlib
import json
import re
import shutil
import signal
import socket
import subprocess
import threading

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.world.faults import Fault
from hw_sim.world.scenario import PressPlan
from tests.helpers import alone, devices, iwf, running

both = pytest.mark.parametrize("inputs", ["u3", "modbus"])


@both
def test_a_press_is_located_and_lights_the_lamp_and_a_start_and_a_stop_clear_it(folder, inputs):
    with running(folder, train={"inputs": inputs}, radio={"call_s": 600}) as cab:
        buttons = cab.rack.buttons
        cab.healthy()
        assert cab.press().report.distance_m is not None
        wait_for(lambda: buttons.is_on("lamp"), "the lamp")
        cab.daemon.stop(signal.SIGKILL)
        assert buttons.is_on("lamp")
        (folder / "control.sock.calls").unlink(missing_ok=True)  # so that the call is no longer ours
        cab.daemon.start()
        wait_for(lambda: not buttons.is_on("lamp"), "the start to clear it")
        cab.daemon.ask("call", button="primary")
        wait_for(lambda: buttons.is_on("buzzer"), "the buzzer")
        cab.daemon.stop()
        assert not buttons.is_on("lamp") and not buttons.is_on("buzzer")


@pytest.mark.slow
def test_a_dead_link_is_named_with_its_cure_and_the_count_after_it_is_a_new_one(folder):
    with running(folder, train={"inputs": "modbus"}) as cab:
        cab.healthy()
        cab.rack.world.faults.add(Fault("gps_silent"))
        cab.rack.world.faults.add(Fault("modbus_unplugged", cab.rack.now(), 5))
        cab.until(lambda status: status["devices"]["gpio"]["fault"] in ("silent", "lost"), "the fault")
        assert "module" in cab.iwf("doctor").output
        status = cab.until(lambda status: status["devices"]["odometer"]["ok"], "the link")
        assert status["omissions"]["distance"] == "the counter was reset" and cab.press().report


@both
@pytest.mark.parametrize("daemon_runs", [False, True])
def test_inputs_shows_the_count_and_a_line_that_is_not_configured(folder, inputs, daemon_runs):
    with devices(folder, train={"inputs": inputs}) as (rack, config), contextlib.ExitStack() as stack:
        if daemon_runs:
            stack.enter_context(DaemonProcess(config))

        def look():
            return json.loads(iwf("inputs", "--json", "--config", config).output)

        before = wait_for(lambda: (seen := look())["lines"] and seen, "the lines")
        rack.buttons.keys.add("b")
        key, button = ("CIO1", "EIO0") if inputs == "u3" else ("input:4.9", "input:4.0")
        wait_for(lambda: any(line["active"] and line["name"] == key for line in look()["lines"]), "the key")
        after = look()
        shown = iwf("inputs", "--config", config).output
    lines = {line["name"]: line for line in after["lines"]}
    assert lines[key]["active"] and not lines[key]["use"] and after["count"] > before["count"]
    assert lines[button]["use"] == "buttons.primary" and not lines[button]["active"]
    assert re.search(rf"{key} +\d ACTIVE", shown) and len(shown.splitlines()) < 24
    assert daemon_runs or not rack.module.written


@pytest.fixture
def pymodbus_server():
    """A Moxa's map, as holding registers so that a second client can play the train."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    bits = [SimData(0, values=[True] * 16, datatype=DataType.BITS)]
    words = [SimData(16, 16, 0, DataType.REGISTERS), SimData(48, 1, 0, DataType.REGISTERS)]
    loop, servers = asyncio.new_event_loop(), []

    async def serve():
        servers.append(ModbusTcpServer(SimDevice(7, (bits, bits, words, words)), address=("127.0.0.1", port)))
        await servers[0].serve_forever()

    thread = threading.Thread(target=loop.run_until_complete, args=[serve()])
    thread.start()
    client = ModbusTcpClient("127.0.0.1", port=port)
    try:
        wait_for(client.connect, "pymodbus's server")
        yield port, client
    finally:
        client.close()
        asyncio.run_coroutine_threadsafe(servers[0].shutdown(), loop)
        thread.join()
        loop.close()


def test_the_driver_reads_and_writes_pymodbus_server(folder, pymodbus_server):
    port, client = pymodbus_server
    wheel = {"wheel_diameter_m": 0.92, "pulses_per_revolution": 100}
    sections = {
        "gpio": {"device": f"modbus://localhost:{port}", "unit": 7},
        "odometer": wheel | {"count_low": "holding:17", "count_high": "holding:16"},
        "buttons.primary": {"line": "holding:48.5", "short_code": "1200"},
        "cabs.a": {"line": "discrete:2"},
        "feedback": {"lamp": "coil:3", "buzzer": "coil:4"},
    }

    def coils():
        return [n for n, on in enumerate(client.read_coils(0, count=8, device_id=7).bits) if not on]

    client.write_registers(16, [0x0001, 0x0203], device_id=7)
    with alone(folder, **sections) as daemon:
        wait_for(lambda: coils() == [3, 4], "the outputs to be cleared")
        assert wait_for(lambda: daemon.ask("inputs")["count"], "the count") == 0x010203
        status = daemon.ask("status")["devices"]["gpio"]
        assert status["ok"] and "key in: a" in status["detail"]
        client.write_register(48, 1 << 5, device_id=7)
        assert wait_for(lambda: daemon.ask("status")["last_call"], "the press")["number"] == "1200"
        wait_for(lambda: 4 not in coils(), "the buzzer")
    assert coils() == [3, 4]


def test_mbpoll_reads_and_writes_the_simulated_module(folder):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed")
    halt = {"inputs": "modbus", "speed_kmh": 0}
    with devices(folder, train=halt, faults=[("modbus_counter_wrap",)]) as (rack, _):

        def mbpoll(*words, write=()):
            port = rack.ports["gpio"].rpartition(":")[2]
            command = ["mbpoll", "-1", "-0", "-p", port, *words, "127.0.0.1", *write]
            done = subprocess.run(command, capture_output=True, text=True)
            return [
                int(value, 0) for value in re.findall(r"^\[\d+\]:\s+(\w+)", done.stdout, re.M)
            ] or done.stderr

        rack.buttons.press(PressPlan(rack.now(), "power", hold_s=4.9))
        assert mbpoll("-t3:hex", "-r0", "-c5") == [0, 2**16 - 20_000, 0, 0xFFFF, 0b100]
        assert mbpoll("-t1", "-r1", "-c3") == [0, 1, 0]
        assert "Illegal data address" in mbpoll("-t3", "-r5")
        mbpoll("-t0", "-r5", write=["1"])
        assert rack.buttons.is_on("lamp") and mbpoll("-t0", "-r4", "-c3") == [0, 1, 0]


@pytest.mark.parametrize(
    "fault", ["modbus_slow_start", "modbus_closes", "modbus_slow", "modbus_stepped_count"]
)
def test_a_module_that_is_not_prompt_serves_over_a_real_connection(folder, fault):
    with running(folder, train={"inputs": "modbus"}, faults=[(fault,)]) as cab:
        cab.healthy()
        wait_for(lambda: cab.rack.buttons.is_on("ready"), "the ready lamp")
        assert cab.press().report
        cab.daemon.stop()
        assert not cab.rack.buttons.is_on("ready")
