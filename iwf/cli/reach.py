"""The hosts and the kinds of device that a configuration needs, in the words of a systemd unit."""

import contextlib
import ipaddress
import os
import re
import stat
from pathlib import Path

from drivers.network import is_address, is_loopback, resolve
from iwf.config.ports import addresses, hosts
from iwf.config.schema import Config

DROP_IN = "etc/systemd/system/iwf.service.d/10-reach.conf"
_USUAL_SERIAL = ["char-ttyUSB", "char-ttyACM", "char-ttyS"]
_LOOKUP_S = 3.0


def needed_addresses(host: str) -> list[str]:
    """Nothing, for a name that is not known."""
    if is_loopback(host):
        return ["localhost"]
    with contextlib.suppress(OSError):
        found = {
            ipaddress.ip_address(each.address[0].partition("%")[0]) for each in resolve(host, 9, _LOOKUP_S)
        }
        return sorted({"localhost" if address.is_loopback else str(address) for address in found})
    return []


def needed_classes(address: str, root: Path = Path("/")) -> list[str]:
    """A device is allowed by its class, because one allowed by its path must be there at the start."""
    if address == "usb" or address.startswith("usb:"):
        return ["char-usb_device"]
    if address.startswith("pty:"):
        return ["char-pts"]
    if address.startswith("hwgrep://"):
        return _USUAL_SERIAL
    if "://" in address and not address.startswith(("spy://", "alt://")):
        return []
    path = address.rpartition("://")[2].partition("?")[0] if "://" in address else address
    if root == Path("/") and (name := _class_of(path)):
        return [name]
    named = re.fullmatch(r"/dev/(tty[A-Za-z]+|pts/|rfcomm)\d+", path)
    return [f"char-{named[1].rstrip('/')}"] if named else _USUAL_SERIAL


def drop_in(config: Config, root: Path) -> tuple[str, list[str]]:
    """Its text, and what the installer should be warned of."""
    allowed, warnings = set(), []
    for key, host in hosts(config).items():
        allowed |= set(found := needed_addresses(host))
        if not found:
            warnings.append(
                f"{key}: the name {host} is not known here, so it is not allowed; give its address"
            )
        elif not (is_address(host) or is_loopback(host)):
            warnings.append(f"{key}: the service can reach no name server; put {host} in /etc/hosts")
    classes = {name for address in addresses(config).values() for name in needed_classes(address, root)}
    lines = [
        "# Written by `iwf install` from /etc/iwf/iwf.toml. Run that again when a port or a host changes.",
        "[Service]",
        "IPAddressAllow=",
        *(f"IPAddressAllow={address}" for address in sorted(allowed)),
        "DeviceAllow=",
        *(f"DeviceAllow={name} rw" for name in sorted(classes)),
    ]
    return "\n".join(lines) + "\n", warnings


def _class_of(path: str) -> str:
    with contextlib.suppress(OSError):
        status = os.stat(path)
        listed = Path("/proc/devices").read_text().partition("Block")[0]
        names = re.findall(rf"^ *{os.major(status.st_rdev)} ([\w-]+)$", listed, re.M)
        if stat.S_ISCHR(status.st_mode) and names:
            return f"char-{names[-1]}"
    return ""
