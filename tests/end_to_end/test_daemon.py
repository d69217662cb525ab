"""The real daemon in its own process, and the commands that talk to it."""

import contextlib
import json
import os
import pty
import select
import signal
import socket
import subprocess
import threading

import pytest

from hw_sim.bench.perf.cpu import find_gpsd, start_gpsd
from hw_sim.bench.real_time.daemon_process import IWF, wait_for
from hw_sim.devices.gps import Receiver
from hw_sim.ground.message import read_element
from hw_sim.world.faults import Fault
from tests.helpers import alone, devices, iwf, running, world

NUMBER_ALONE = bytes.fromhex("7E09 00 0506 4024003701F1")


def test_call_hangup_set_and_unset(folder):
    with running(folder, radio={"call_s": 600}) as cab:
        cab.healthy()
        assert cab.iwf("set", "train-number", "42").exit_code == cab.iwf("set", "suffix", "07").exit_code == 0
        dry = json.loads(cab.iwf("call", "secondary", "--dry-run", "--json").output)
        assert dry["number"] == "1307" and read_element(bytes.fromhex(dry["uuie"]))[0] == "04420004201"
        assert not cab.rack.radio.calls.history
        assert cab.iwf("call", "primary").exit_code == 0
        setup = wait_for(lambda: cab.rack.radio.setups, "the SETUP")[0]
        assert (setup.number, setup.priority, read_element(setup.element)[1].speed_kmh) == ("1207", 3, 120)
        busy = cab.iwf("call", "power")
        assert busy.exit_code == 1 and "a call is already up" in busy.output
        assert cab.iwf("hangup").output == "Hung up.\n" and not cab.rack.radio.calls.up
        assert "no call of its own" in cab.iwf("hangup").output
        cab.iwf("unset", "train-number")
        assert cab.iwf("unset", "suffix").output.split() == [
            "Functional",
            "number",
            "04420073101",
            "Suffix",
            "00",
            "(none)",
        ]
        for words, cause in (
            (("set", "suffix", "31"), "00 to 30"),
            (("set", "train-number", "1;ATH"), "digits"),
            (("call", "x"), "the buttons are"),
        ):
            refused = cab.iwf(*words)
            assert refused.exit_code == 1 and cause in refused.output


def test_status_names_the_device_at_fault_on_one_plain_screen(folder):
    with running(folder) as cab:
        cab.healthy()
        healthy = cab.iwf("status")
        assert healthy.exit_code == 0 and healthy.output.startswith(
            "HEALTHY  A call would be routed by position"
        )
        for kind in ("gps_unplugged", "u3_unplugged", "balise_unplugged", "radio_no_network"):
            cab.rack.world.faults.add(Fault(kind))
        cab.until(
            lambda status: sum(not part["ok"] for part in status["devices"].values()) == 5, "the faults"
        )
        degraded = cab.iwf("status")
        lines = degraded.output.splitlines()
        assert degraded.exit_code == 1 and "At fault: radio, gpio, gps, balise, odometer" in lines[1]
        assert len(lines) < 24 and max(map(len, lines)) <= 80 and "\x1b" not in degraded.output
        assert read_element(bytes.fromhex(json.loads(cab.iwf("status", "--json").output)["uuie"]))[1]
    assert cab.iwf("status").exit_code == 2 and not json.loads(cab.iwf("status", "--json").output)["running"]


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_on_a_terminal_watch_redraws_and_honours_no_color(folder, no_color, coloured):
    master, slave = pty.openpty()
    with alone(folder) as daemon:
        command, shown = [*IWF, "status", "--watch", "--config", daemon.config], b""
        with subprocess.Popen(
            command, stdout=slave, env=os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
        ) as watcher:
            while shown.count(b"\x1b[H") < 2 and select.select([master], [], [], 30)[0]:
                shown += os.read(master, 4096)
            watcher.terminate()
    assert shown.count(b"\x1b[H") == 2 and (b"\x1b[32m" in shown) is coloured


def test_sigterm_during_a_set_up_takes_the_position_out_and_saves_everything(folder):
    with running(folder, radio={"call_s": 600}) as cab:
        cab.healthy()
        cab.daemon.ask("set", name="train_number", value="731")
        cab.daemon.ask("call", button="primary")
        wait_for(lambda: cab.rack.radio.calls.up, "the dial")
        assert cab.daemon.stop() == 0
        assert (
            cab.rack.radio.element == NUMBER_ALONE
            and len(cab.rack.radio.setups[0].element) == 27
            and cab.rack.radio.calls.up
        )
    assert (
        not (folder / "control.sock").exists()
        and b'"train_number":"731"' in (folder / "state/state.json").read_bytes()
    )
    assert json.loads(cab.iwf("calls", "--json").output)["number"] == "1200"


def test_with_every_device_missing_and_bad_files_it_is_ready_degraded_and_journals_the_press(folder):
    (folder / "state").mkdir()
    (folder / "state/state.json").write_text('{"count": 4')
    sections = {name: {"port": str(folder / name)} for name in ("gps", "balise", "radio")}
    sections["balise"]["table"], sections["radio"]["hold_s"] = "absent.csv", 1
    with alone(folder, **sections, zones={"file": "absent.json"}) as daemon:
        call = daemon.finish_call(daemon.ask("call", short_code="1200")["key"])
        faults = {
            name: part["fault"] for name, part in daemon.ask("status")["devices"].items() if not part["ok"]
        }
    assert faults == {
        "radio": "missing",
        "gps": "missing",
        "balise": "missing",
        "table": "invalid",
        "zones": "invalid",
    }
    assert (call["outcome"], call["cause"]) == (
        "failed",
        "the radio is missing",
    ) and "set aside" in daemon.log.read_text()


def test_a_state_directory_that_cannot_be_made_costs_no_call(folder):
    (folder / "state").write_text("in the way")
    with running(folder) as cab:
        cab.until(
            lambda status: (
                [name for name, part in status["devices"].items() if not part["ok"]] == ["storage"]
            ),
            "all else",
        )
        assert cab.press().report


def test_a_second_daemon_is_refused(folder):
    with alone(folder) as daemon:
        second = subprocess.run(
            [*IWF, "run", "--config", daemon.config], capture_output=True, text=True, timeout=30
        )
        assert second.returncode == 1 and "another daemon" in second.stderr and daemon.ask("status")


def test_reload_takes_a_new_table_or_keeps_the_old_one_and_says_why(folder):
    table = folder / "balises.csv"
    table.write_text("nid_c,nid_bg,suffix\n1,1,7\n")
    with alone(folder, balise={"port": "loop://", "table": "balises.csv"}) as daemon:
        wait_for(lambda: daemon.ask("status")["devices"]["table"]["ok"], "the first table")
        for rows, detail in (
            ("1,1,31\n", f"kept the old one: {table}, line 2: suffix is 31"),
            ("1,1,7\n1,2,8\n", "2 balises"),
        ):
            table.write_text("nid_c,nid_bg,suffix\n" + rows)
            os.kill(daemon.pid, signal.SIGHUP)
            assert wait_for(
                lambda detail=detail: daemon.ask("status")["devices"]["table"]["detail"].startswith(detail),
                detail,
            )


def test_passthrough_on_a_pty_carries_a_located_data_call(folder):
    def hear(wanted):
        heard = b""
        while wanted not in heard and select.select([equipment], [], [], 30)[0]:
            heard += equipment.read(65536)
        return heard

    with running(
        folder, {"radio": {"passthrough": f"pty:{folder}/modem"}}, radio={"echo": True, "call_s": 600}
    ) as cab:
        cab.healthy()
        cab.daemon.ask("set", name="suffix", value=9)
        with open(os.open(folder / "modem", os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as equipment:
            equipment.write(b"ATD*751#1500\r")
            assert hear(b"4800\r\n") == b"ATD*751#1500\r\r\nCONNECT 4800\r\n"
            equipment.write(payload := bytes(range(256)) * 8)
            assert hear(payload) == payload
        [setup] = cab.rack.radio.setups
        assert (setup.number, setup.priority, setup.data) == ("1509", 1, True) and read_element(
            setup.element
        )[1]


def position_from(folder, port):
    with alone(folder, gps={"port": port}) as daemon:
        location = wait_for(lambda: daemon.ask("status")["location"], "a fix")
    return location["latitude_deg"], location["longitude_deg"]


def test_gps_from_a_url_whose_server_drops_the_first_connection(folder):
    def serve():
        server.accept()[0].close()
        with server.accept()[0] as peer:
            while not done.wait(0.2):
                with contextlib.suppress(OSError):
                    peer.sendall(Receiver(world()).burst(0))

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        position = position_from(folder, f"socket://127.0.0.1:{server.getsockname()[1]}")
        done.set()
    assert position == pytest.approx((52.2, -1.2))


def test_gps_from_a_real_gpsd(folder):
    if not (gpsd := find_gpsd()):
        pytest.skip("gpsd is not installed")
    with devices(folder, train={"speed_kmh": 0}), contextlib.ExitStack() as stack:
        _, port = start_gpsd(stack, gpsd, [folder / "gps"], 38400)
        assert position_from(folder, f"gpsd://127.0.0.1:{port}") == pytest.approx((52.2, -1.2))


def test_shell_completion_offers_commands_and_buttons(folder):
    config = alone(folder, **{"buttons.primary": {"line": "EIO0", "short_code": "1200"}}).config
    for line, wanted in (("iwf sta", "status"), (f"iwf call --config {config} pr", "primary")):
        words = {"_IWF_COMPLETE": "bash_complete", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        assert iwf(env=words, prog_name="iwf").output == f"plain,{wanted}\n"


def test_status_says_that_a_press_would_be_refused_during_a_call_and_shows_the_anchor(folder):
    with running(folder, radio={"call_s": 600}) as cab:
        cab.healthy()
        cab.press()
        shown, status = cab.iwf("status").output, json.loads(cab.iwf("status", "--json").output)
    assert shown.startswith("HEALTHY  A press would be refused: a call is already up")
    assert status["obstacle"] == "a call is already up" and status["anchor"]["age_s"] < 3
    assert status["error_bound_m"] == pytest.approx(
        2 * sum(status["anchor"]["error_terms_m"].values()), abs=0.1
    )
    assert "\nAnchor " in shown


def test_status_shows_why_newer_fixes_are_passed_over(folder):
    with running(folder) as cab:
        cab.healthy()
        cab.rack.world.faults.add(Fault("gps_offset", size=3000))
        status = cab.until(lambda status: status["anchor"]["state"] == "contested", "the leap")
        shown = cab.iwf("status").output
    assert status["anchor"]["newest_terms_m"]["leap"] == pytest.approx(3000, abs=30)
    assert status["devices"]["gps"]["counters"]["refused_jump"] >= 1 and "(twice: " in shown
