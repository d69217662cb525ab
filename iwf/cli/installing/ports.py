"""`iwf ports`: what is on each serial port, and the lines that fit it."""

import contextlib
import errno
import json
import os
import re
import subprocess
import sys
import termios
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import msgspec
from serial.tools import list_ports

from iwf.cli.checks.port_detection import LISTEN_S, Heard, ask_radio, holder, listen
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import print_json, warn
from iwf.text.printable import printable

_WORDS = {
    "gps": "a GPS receiver",
    "balise": "a balise reader",
    "radio": "a radio",
    "ubx": "a u-blox receiver in binary mode; set it to NMEA, or read it through gpsd",
    "unknown": "it sends something that is not recognised at any usual baud rate",
    "silent": "silent. A radio answers AT if you name its port. A balise reader speaks only over a balise",
}


class Found(msgspec.Struct, frozen=True):
    """`kind` is also `held` or `failed`."""

    port: str
    kind: str
    detail: str
    baud: int | None = None
    format: str | None = None
    udev_rule: str = ""
    configuration: str = ""


@click.command()
@click.argument("named", metavar="[PORT]...", nargs=-1)
@click.option(
    "--for",
    "seconds",
    type=click.FloatRange(0.1, 600),
    default=LISTEN_S,
    show_default=True,
    metavar="SECONDS",
    help="How long to listen at each baud rate.",
)
@json_option
def ports(named: tuple[str, ...], seconds: float, as_json: bool) -> None:
    """Find what is on each serial port, and print its udev rule and configuration.

    It listens to every port, or only to those named, and leaves alone any that is held. It sends
    nothing but AT, and that only to a silent port that you name or agree to.

    \b
    Example:
      iwf ports
    """
    paths = list({os.path.realpath(path): path for path in named}.values()) or sorted(
        port.device for port in list_ports.comports()
    )
    if paths and os.geteuid():
        warn("without root, a port that another user's program holds may not be seen to be held")
    held = {path: holder(path) for path in paths}
    with ThreadPoolExecutor(max(len(paths), 1)) as pool:
        found = list(pool.map(lambda path: _examine(path, held[path], seconds), paths))
    for place, each in enumerate(found):
        if each.kind == "silent" and (named or _agrees(each.port)):
            found[place] = _examine(each.port, holder(each.port), seconds, asks=True)
    if as_json:
        print_json({"ports": found})
    else:
        click.echo("\n".join(_lines(found)))
    sys.exit(any(each.kind in ("held", "failed") for each in found if named))


def _agrees(port: str) -> bool:
    question = f"{port} is silent. Send it AT, to see whether it is a radio?"
    return sys.stdin.isatty() and click.confirm(printable(question), err=True)


def _examine(path: str, held_by: str, seconds: float, asks: bool = False) -> Found:
    if held_by:
        return Found(path, "held", f"held by {held_by}, and left alone")
    try:
        heard = ask_radio(path) if asks else listen(path, seconds)
    except (OSError, termios.error) as error:
        if isinstance(error, BlockingIOError) or error.args[:1] == (errno.EBUSY,):
            return Found(path, "held", "held by another program, and left alone")
        return Found(path, "failed", f"cannot be used as a serial port: {error.args[-1]}")
    if asks and heard.kind == "silent":
        return Found(
            path,
            "silent",
            "silent, and does not answer AT. It may be a balise reader: try --for, over a balise",
        )
    detail = _WORDS[heard.kind] + (f", at {heard.baud} baud" if heard.baud else "")
    if heard.kind not in ("gps", "balise", "radio"):
        return Found(path, heard.kind, detail, heard.baud)
    return Found(path, heard.kind, detail, heard.baud, heard.framing, *_fitting(path, heard))


def _fitting(path: str, heard: Heard) -> tuple[str, str]:
    """A pty is not udev's to name, so it is configured by its own path."""
    device = Path(os.path.realpath(path))
    rule = f'SUBSYSTEM=="tty", {_match(device)}, ENV{{IWF_PORT}}="{heard.kind}"'
    if device.parent.name == "pts":
        rule = ""
    port = f"/dev/iwf/{heard.kind}" if rule else os.path.abspath(path)
    lines = [f"[{heard.kind}]", f"port = {json.dumps(port, ensure_ascii=False)}", f"baud = {heard.baud}"]
    if heard.framing:
        lines += [f'format = "{heard.framing}"', 'table = "balises.csv"']
    return rule, "\n".join(lines)


def _match(device: Path) -> str:
    """A USB adapter by its socket, which still holds when it is replaced; any other port by its name."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["udevadm", "info", "--query=property", f"--name={device}"]
        said = subprocess.run(command, capture_output=True, text=True, timeout=5).stdout
        properties = dict(line.partition("=")[::2] for line in said.splitlines())
        if properties.get("ID_BUS") == "usb" and "ID_PATH" in properties:
            return f'ENV{{ID_PATH}}=="{properties["ID_PATH"]}"' + _port_match(properties.get("DEVLINKS", ""))
    return f'KERNEL=="{device.name}"'


def _port_match(links: str) -> str:
    """The ports of some adapters share an ID_PATH. Their links' names end with the port's number."""
    found = re.search(r"-port(\d+)(?:\s|$)", links)
    return f', ATTRS{{port_number}}=="{found[1]}"' if found else ""


def _lines(found: list[Found]) -> list[str]:
    lines = [printable(f"{each.port}: {each.detail}") for each in found] or ["No serial port was found."]
    if rules := [printable(each.udev_rule) for each in found if each.udev_rule]:
        lines += ["", "# For /etc/udev/rules.d/70-iwf-ports.rules:", *rules]
    if sections := [each.configuration for each in found if each.configuration]:
        lines += ["", "# For /etc/iwf/iwf.toml:", *map(printable, "\n\n".join(sections).split("\n"))]
    kinds = [each.kind for each in found if each.configuration]
    return lines + (
        ["", "Two ports have the same kind of device; keep one."] if len(set(kinds)) < len(kinds) else []
    )
