"""The one rule of access: the group iwf reads, and only root and `daemon.control_group` dial or change."""

import contextlib
import grp

READERS_GROUP = "iwf"


def gid_of(name: str) -> int | None:
    with contextlib.suppress(KeyError, ValueError):
        return grp.getgrnam(name).gr_gid
    return None
