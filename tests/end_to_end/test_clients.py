"""Clients that others wrote, against the simulated radio: directly, and through the real daemon."""

import contextlib
import os
import select
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.ground.message import read_element
from tests.helpers import devices

pytestmark = pytest.mark.slow

BUS = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow user="*"/><allow own="*"/>
<allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def program(name):
    if not (path := shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")):
        pytest.skip(f"{name} is not installed")
    return path


@contextlib.contextmanager
def modem(folder, through):
    """The simulated radio, and the port on which a client finds it."""
    (folder := folder / ("through" if through else "direct")).mkdir()
    changes, radio = (
        {"radio": {"passthrough": f"pty:{folder}/modem"}},
        {"echo": True, "call_s": 600, "guard_s": 1},
    )
    with devices(folder, changes, radio=radio) as (rack, config), contextlib.ExitStack() as stack:
        if through:
            daemon = stack.enter_context(DaemonProcess(config))
            wait_for(lambda: daemon.ask("status")["healthy"], "every device")
        else:
            subprocess.run(["stty", "-F", folder / "radio", "115200"], check=True)
        yield rack.radio, folder / ("modem" if through else "radio")


def both_ways(folder, client):
    """What the client saw, which must be the same both ways. Only the daemon adds a location."""

    def one_way(through):
        with modem(folder, through) as (radio, port):
            result = client(radio, port)
            wait_for(lambda: not radio.calls.up, "the call to end")
            [setup] = radio.setups
            assert bool(setup.element and read_element(setup.element)[1]) == through
            return result, setup.number, setup.data, radio.messages.sent

    with ThreadPoolExecutor() as pool:  # the clients mostly wait
        direct, through = pool.map(one_way, (False, True))
    assert direct == through
    return direct


def test_chat_makes_a_data_call_escapes_and_hangs_up(folder):
    chat = program("chat")
    script = ["ABORT", "NO CARRIER", "ABORT", "ERROR", "", "ATZ", "OK", "AT+CBST=70,0,0;D*751#1500"]
    script += ["CONNECT 4800", r"ping\c", "ping", r"\d\d+++\c", "OK", "ATH", "OK"]

    def client(radio, port):
        with open(os.open(port, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as line:
            done = subprocess.run(
                [chat, "-e", "-t", "20", *script], stdin=line, stdout=line, stderr=subprocess.PIPE
            )
        return done.returncode, done.stderr.split(), bytes(radio.data_received)

    (code, heard, data), *call = both_ways(folder, client)
    assert (code, heard[-2:], data, call) == (0, [b"ATH", b"OK"], b"ping", ["1500", True, []])


def test_a_new_opener_reads_nothing_that_came_while_nobody_had_the_port_open(folder):
    with modem(folder, through=True) as (radio, port):
        for unread in (False, True):
            with open(os.open(port, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as line:
                line.write(b"AT\r" * unread)
                assert not unread or select.select([line], [], [], 30)[0]
            radio.announce("NO CARRIER")
            count = len(radio.commands)
            wait_for(lambda count=count: len(radio.commands) > count + 1, "the daemon to have read it")
            with open(os.open(port, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as line:
                line.write(b"AT+CSQ\r")
                heard = b""
                while not heard.endswith(b"OK\r\n") and select.select([line], [], [], 30)[0]:
                    heard += line.read(4096)
            assert heard == b"AT+CSQ\r\r\n+CSQ: 21,99\r\n\r\nOK\r\n"


def test_gammu_identifies_sends_a_message_dials_and_cancels(folder):
    gammu = program("gammu")

    def client(radio, port):
        (settings := port.with_name("gammurc")).write_text(f"[gammu]\ndevice = {port}\nconnection = at\n")

        def run(*words):
            environment = {"LC_ALL": "C", "HOME": str(folder)}
            done = subprocess.run(
                [gammu, "-c", settings, *words], capture_output=True, text=True, env=environment
            )
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout.replace(str(port), "PORT")

        said = [run("identify"), run("sendsms", "TEXT", "1234", "-text", "OK"), run("dialvoice", "1200")]
        wait_for(lambda: radio.setups, "the SETUP")
        return [*said, run("cancelcall")]

    said, number, data, messages = both_ways(folder, client)
    assert "490154203237518" in said[0] and "reference=1" in said[1] and (number, data) == ("1200", False)
    assert len(messages) == 1 and messages[0].endswith("02CF25")  # "OK", in two septets


def test_ofono_dials_follows_and_hangs_up(folder):
    ofonod, bus, send, socat = map(program, ("ofonod", "dbus-daemon", "dbus-send", "socat"))

    def client(radio, port):
        here = port.parent
        with socket.create_server(("127.0.0.1", 0)) as free:
            number = free.getsockname()[1]
        (here / "bus.conf").write_text(BUS.format(here / "bus"))
        (here / "phonesim.conf").write_text(f"[bench]\nAddress=127.0.0.1\nPort={number}\n")
        address = f"unix:path={here / 'bus'}"
        environment = {
            "DBUS_SYSTEM_BUS_ADDRESS": address,
            "OFONO_PHONESIM_CONFIG": str(here / "phonesim.conf"),
        }

        def call(path, method, *arguments):
            command = [
                send,
                "--system",
                "--print-reply=literal",
                "--dest=org.ofono",
                path,
                f"org.ofono.{method}",
            ]
            done = subprocess.run([*command, *arguments], capture_output=True, text=True, env=environment)
            return "" if done.returncode else " ".join(done.stdout.split()) or "done"

        with contextlib.ExitStack() as stack:

            def start(*command):
                process = stack.enter_context(
                    subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
                )
                stack.callback(process.kill)

            start(bus, "--nofork", f"--config-file={here / 'bus.conf'}")
            start(socat, f"TCP4-LISTEN:{number},bind=127.0.0.1,reuseaddr", f"OPEN:{port},rawer,b115200")
            wait_for((here / "bus").exists, "the bus")
            start(ofonod, "-n", "-p", "phonesim,atmodem")
            power = ("Modem.SetProperty", "string:Powered", "variant:boolean:true")
            wait_for(lambda: call("/bench", *power), "the modem to be powered")
            wait_for(
                lambda: "VoiceCallManager" in call("/bench", "Modem.GetProperties"), "the voice interface"
            )
            wait_for(
                lambda: call("/bench", "Modem.SetProperty", "string:Online", power[2]), "it to go online"
            )
            path = call("/bench", "VoiceCallManager.Dial", "string:1200", "string:")
            wait_for(lambda: "active" in call(path, "VoiceCall.GetProperties"), "the answer")
            shown = "1200" in call(path, "VoiceCall.GetProperties")
            ended = call(path, "VoiceCall.Hangup")
            wait_for(lambda: path not in call("/bench", "VoiceCallManager.GetCalls"), "the call to go")
        return path, shown, ended

    assert both_ways(folder, client) == (("/bench/voicecall01", True, "done"), "1200", False, [])
