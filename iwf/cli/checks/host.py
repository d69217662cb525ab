"""What is wrong with this machine, for a configuration."""

import contextlib
import os
import stat
from pathlib import Path

from iwf.config.groups import READERS_GROUP, gid_of
from iwf.config.ports import addresses
from iwf.config.schema import Config


def host_problems(config: Config) -> list[str]:
    """What is wrong on this machine, which need not be the train."""
    daemon = config.daemon
    problems = []
    if daemon.control_group and gid_of(daemon.control_group) is None:
        problems.append(
            f"daemon.control_group: there is no group {daemon.control_group}; make it with groupadd"
        )
    if os.path.isfile(daemon.socket) or os.path.isdir(daemon.socket):
        problems.append(f"daemon.socket: {daemon.socket} exists and is no socket; give another path")
    if os.path.isfile(daemon.state_dir):
        problems.append(f"daemon.state_dir: {daemon.state_dir} is a file; give a folder")
    return problems


def open_ports(config: Config) -> list[str]:
    """Serial ports through which someone who may only read could dial. A pty is a bench's."""
    problems = []
    ports = addresses(config)
    readers_gid = None if config.daemon.control_group == READERS_GROUP else gid_of(READERS_GROUP)
    for key in ("radio.port", "radio.passthrough"):
        with contextlib.suppress(OSError):
            path = Path(ports.get(key, "")).resolve()
            status = path.stat()
            is_open = status.st_mode & (stat.S_IWOTH | (stat.S_IWGRP if status.st_gid == readers_gid else 0))
            if is_open and stat.S_ISCHR(status.st_mode) and path.name.startswith("tty"):
                problems.append(
                    f"{key}: {ports[key]} can be opened by users who are no operators, so they can dial"
                )
    return problems


def missing_ports(config: Config) -> list[str]:
    """Serial ports that this machine does not have. The daemon makes a pty's link itself."""
    return [
        f"{key}: {address} does not exist on this machine; on the train, iwf ports finds the port"
        for key, address in addresses(config).items()
        if key != "gpio.device" and "://" not in address and not address.startswith("pty:")
        if not os.path.exists(address)
    ]
