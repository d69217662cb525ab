"""What the scripts in the guest share."""

import json
import socket
import subprocess
import time


def sh(command, check=True):
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert not (check and done.returncode), f"{command}: {done.stdout}{done.stderr}"
    return done


def until(condition, what, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}: {status()}"
        time.sleep(0.3)
    return result


def status():
    try:
        with socket.socket(socket.AF_UNIX) as peer:
            peer.settimeout(5)
            peer.connect("/run/iwf/control.sock")
            peer.sendall(b'{"request": "status"}\n')
            return json.loads(peer.makefile().readline())["result"]
    except (OSError, ValueError, KeyError):
        return {"healthy": False, "devices": {}, "omissions": {}, "location": None}


def unit(name):
    return sh(f"systemctl show -P {name} iwf").stdout.strip()
