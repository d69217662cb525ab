"""`iwf test-radio` as a process, on the simulated radio's port."""

import json
import signal
import subprocess
import sys
import tomllib

from hw_sim.bench.real_time.daemon_process import wait_for
from tests.helpers import devices, iwf, running


def test_it_prints_a_section_that_fits_the_radio_and_saves_its_transcript(folder):
    wrong = {"radio": {"uuie_form": "value", "uuie_quotes": True, "hold_s": 7}}
    with devices(folder, wrong, radio={"uuie_form": "whole"}, faults=[("radio_bare_hex",)]) as (rack, config):
        done = iwf(
            "test-radio", "--config", config, "--dial", "1200", "--transcript", folder / "t.txt", "--json"
        )
    result = json.loads(done.stdout)
    section = tomllib.loads(result["section"])["radio"]
    assert (section["uuie_form"], section["uuie_quotes"], section["hold_s"]) == ("whole", False, 7)
    assert {"dial", "priority", "listing", "alerting"} <= {
        check["name"] for check in result["checks"] if check["ok"]
    }
    assert r"> ATD*753#1200;\r" in (folder / "t.txt").read_text() and rack.radio.element == b""


def test_ctrl_c_ends_the_test_call_and_takes_the_element_out(folder):
    with devices(folder, radio={"set_up_s": 60}) as (rack, _):
        command = [sys.executable, "-m", "iwf", "test-radio", "--port", rack.ports["radio"], "--dial", "1200"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            wait_for(lambda: rack.radio.calls.up, "the test call")
            process.send_signal(signal.SIGINT)
            assert "it was interrupted" in process.communicate()[0]
    assert process.returncode == 1 and rack.radio.calls.up == [] and rack.radio.element == b""


def test_it_refuses_the_daemons_port_and_an_emergency_number(folder):
    with running(folder) as cab:
        cab.healthy()
        held, forbidden = cab.iwf("test-radio"), cab.iwf("test-radio", "--dial", "112")
    assert held.exit_code == 1 and "systemctl stop iwf" in held.stderr
    assert forbidden.exit_code == 2 and "emergency" in forbidden.stderr
