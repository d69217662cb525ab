"""The devices' addresses: which forms each may take, and the hosts behind them."""

from urllib.parse import urlsplit

from drivers.network import is_loopback
from iwf.config import schema
from iwf.config.sections import Complain, suggest

_SERIAL = ("socket", "rfc2217", "loop", "spy", "alt", "hwgrep")
SCHEMES = {
    "gps.port": ("gpsd", "udp", *_SERIAL),
    "gpio.device": ("modbus", "usbip"),
    "balise.port": _SERIAL,
    "radio.port": _SERIAL,
    "radio.passthrough": ("socket",),
}
_NEEDS_PORT = {"gpsd": False, "usbip": False, "modbus": False, "udp": True, "socket": True, "rfc2217": True}


def addresses(config: schema.Config) -> dict[str, str]:
    """By key, for each device that is fitted."""
    found = {key: config.port_of(key.partition(".")[0]) for key in SCHEMES}
    found["radio.passthrough"] = config.radio.passthrough if config.radio else ""
    return {key: address for key, address in found.items() if address}


def hosts(config: schema.Config) -> dict[str, str]:
    """By key, each host that the daemon talks to or hears."""
    found = {}
    for key, address in addresses(config).items():
        if address.startswith("udp://") and config.gps and config.gps.sender:
            found["gps.sender"] = config.gps.sender
        elif address.partition("://")[0] in _NEEDS_PORT and "://" in address:
            found[key] = urlsplit(address).hostname or ""
    return found


def check_ports(config: schema.Config, complain: Complain) -> None:
    taken: dict[str, str] = {}
    for key, address in addresses(config).items():
        port = address.removeprefix("pty:") if key == "radio.passthrough" else address
        if not port:
            complain(key, 'names no link; give one, such as "pty:/run/iwf/radio"')
        if port in taken and port != "loop://":
            complain(key, f"is the same port as {taken[port]}; give each device its own")
        taken[port] = key
        scheme, is_url, _ = port.partition("://")
        if is_url and scheme not in SCHEMES[key]:
            complain(key, f"has the unknown scheme {scheme!r}; {suggest(scheme, list(SCHEMES[key]))}")
        elif is_url and scheme in _NEEDS_PORT and not _has_address(port):
            complain(key, f"is {port!r}; give {scheme}://host:port, with a port from 1 to 65535")
        elif is_url and scheme in _NEEDS_PORT and scheme != "gpsd" and urlsplit(port).path.strip("/"):
            complain(key, f"is {port!r}, and its path would be ignored; give {scheme}://host:port")
    if config.gps:
        _check_sender(config.gps, complain)


def _check_sender(gps: schema.Gps, complain: Complain) -> None:
    if not gps.port.startswith("udp://"):
        if gps.sender:
            complain("gps.sender", "is only for a port of the form udp://address:port; remove it")
    elif not gps.sender and _has_address(gps.port) and not is_loopback(urlsplit(gps.port).hostname or ""):
        complain("gps.sender", "is missing; name the one host that is heard, or any could move the train")


def _has_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname and (parts.port or (parts.port is None and not _NEEDS_PORT[parts.scheme])))
    except ValueError:
        return False
