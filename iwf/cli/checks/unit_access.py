"""The hosts, kinds of device, folders and group that a configuration needs, in a unit's words."""

import contextlib
import ipaddress
import os
import re
import shlex
import stat
from collections.abc import Iterable
from pathlib import Path

import iwf
from drivers.network import is_address, is_loopback, resolve
from iwf.config.groups import READERS_GROUP, gid_of
from iwf.config.ports import addresses, hosts
from iwf.config.schema import Config

DROP_IN = "etc/systemd/system/iwf.service.d/10-reach.conf"
_USUAL_SERIAL = ["char-ttyUSB", "char-ttyACM", "char-ttyS"]
_LOOKUP_S = 3.0
_OWN_FOLDERS = ("/run/iwf", "/var/lib/iwf")
_HIDDEN_FOLDERS = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # by ProtectHome and PrivateTmp
_LISTS = ("IPAddressAllow", "IPAddressDeny", "DeviceAllow", "ReadWritePaths", "SupplementaryGroups")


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


def needed_folders(config: Config) -> dict[str, Path]:
    """By key, each folder that the daemon writes to and that the shipped unit does not give it."""
    folders = {
        "daemon.state_dir": Path(config.daemon.state_dir),
        "daemon.socket": Path(config.daemon.socket).parent,
    }
    if link := _pty_link(config):
        folders["radio.passthrough"] = Path(link).parent
    return {key: folder for key, folder in folders.items() if not _is_within(folder, _OWN_FOLDERS)}


def needed_group(config: Config, root: Path) -> str:
    """The daemon can give a pty only to its own groups. A unit that names a missing group never starts."""
    name = config.daemon.control_group
    if not _pty_link(config) or name == READERS_GROUP or not re.fullmatch(r"[\w.-]+", name):
        return ""
    return "" if gid_of(name, root) is None else name


def drop_in(config: Config, root: Path) -> tuple[str, list[str]]:
    """Its text, and what the installer should be warned of."""
    allowed = set()
    warnings = []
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
        "# Written by `iwf install` from /etc/iwf/iwf.toml. Run that again when the file changes.",
        "[Service]",
        "IPAddressAllow=",
        *(f"IPAddressAllow={address}" for address in sorted(allowed)),
        "DeviceAllow=",
        *(f"DeviceAllow={name} rw" for name in sorted(classes)),
    ]
    for key, folder in needed_folders(config).items():
        if _is_within(folder, _HIDDEN_FOLDERS):
            warnings.append(f"{key}: the service cannot see {folder}; give a folder such as /data/iwf")
        else:
            lines += _allowing(folder)
    if group := needed_group(config, root):
        lines.append(f"SupplementaryGroups={group}")
    return "\n".join(dict.fromkeys(lines)) + "\n", warnings


def _allowing(folder: Path) -> list[str]:
    """A folder that is missing is made for the service. One that exists keeps its owner."""
    word = str(folder).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    make = """/bin/sh -c '[ -d "$$0" ] || install -d -o iwf -g iwf -m 0750 "$$0"'"""
    return [f'ExecStartPre=-+{make} "{word.replace("$", "$$")}"', f'ReadWritePaths="-{word}"']


def blocked(config: Config, config_path: Path) -> dict[str, str]:
    """By key, what the installed unit does not let the service reach. With none, the shipped one is meant."""
    folders = config_path.absolute().parents
    root = folders[2] if config_path.absolute().match("etc/iwf/*") else Path("/")
    unit = _unit_settings(root)
    found = {}
    cure = "run: iwf install && systemctl daemon-reload && systemctl restart iwf"
    for key, host in hosts(config).items():
        for address in needed_addresses(host) or [host]:
            if _listed(address, unit["IPAddressDeny"]) and not _listed(address, unit["IPAddressAllow"]):
                found[key] = f"{key}: the unit's IPAddressDeny blocks {host}; {cure}"
    allowed = {*unit["DeviceAllow"], "char-pts"}
    for key, address in addresses(config).items():
        if (classes := needed_classes(address, root)) and not allowed & {*classes, address}:
            found[key] = f"{key}: the unit's DeviceAllow lacks {classes[0]}, for {address}; {cure}"
    if config_path.absolute().match("etc/iwf/*"):  # elsewhere it is a bench's, with folders of its own
        writable = [path.lstrip("-+").replace("%%", "%") for path in unit["ReadWritePaths"]]
        for key, folder in needed_folders(config).items():
            if not _is_within(folder, writable):
                found[key] = f"{key}: the unit's ProtectSystem leaves {folder} read-only; {cure}"
        if (group := needed_group(config, root)) and group not in unit["SupplementaryGroups"]:
            found["daemon.control_group"] = (
                f"daemon.control_group: the unit cannot give {group} the pty; {cure}"
            )
    return found


def shipped_folder() -> Path:
    """The unit and the other files that `iwf install` copies."""
    package = Path(iwf.__file__).parent
    return package / "systemd" if (package / "systemd").is_dir() else package.parent / "systemd"


def _unit_settings(root: Path) -> dict[str, list[str]]:
    """As systemd reads a list: each line adds to it, and an empty one clears it."""
    folders = [root / place / "systemd/system" for place in ("lib", "usr/lib", "run", "etc")]
    units = [
        shipped_folder() / "iwf.service",
        *filter(os.path.isfile, (folder / "iwf.service" for folder in folders)),
    ]
    drop_ins = {path.name: path for folder in folders for path in folder.glob("iwf.service.d/*.conf")}
    settings: dict[str, list[str]] = {key: [] for key in _LISTS}
    for path in (units[-1], *(drop_ins[name] for name in sorted(drop_ins))):
        with contextlib.suppress(OSError, ValueError):
            for key, _, value in (
                line.partition("=") for line in path.read_text(errors="replace").splitlines()
            ):
                if (key := key.strip()) in settings:
                    settings[key] = settings[key] + shlex.split(value) if value.strip() else []
    return settings


def _pty_link(config: Config) -> str:
    address = config.radio.passthrough if config.radio else ""
    return address.removeprefix("pty:") if address.startswith("pty:") else ""


def _is_within(folder: Path, others: Iterable[str]) -> bool:
    return any(Path(os.path.normpath(folder)).is_relative_to(other) for other in others)


def _listed(address: str, entries: list[str]) -> bool:
    for entry in entries:
        with contextlib.suppress(ValueError):
            own = "127.0.0.1" if address == "localhost" else address
            if entry in ("any", address) or ipaddress.ip_address(own) in ipaddress.ip_network(entry, False):
                return True
    return False


def _class_of(path: str) -> str:
    with contextlib.suppress(OSError):
        status = os.stat(path)
        listed = Path("/proc/devices").read_text().partition("Block")[0]
        names = re.findall(rf"^ *{os.major(status.st_rdev)} ([\w-]+)$", listed, re.M)
        if stat.S_ISCHR(status.st_mode) and names:
            return f"char-{names[-1]}"
    return ""
