"""The one rule of access: the group iwf reads, and only root and `daemon.control_group` dial or change."""

import contextlib
import grp
from pathlib import Path

READERS_GROUP = "iwf"


def gid_of(name: str, root: Path = Path("/")) -> int | None:
    """A `root` other than this machine's is an image, which numbers its groups in its own way."""
    with contextlib.suppress(LookupError, ValueError, OSError):
        if root == Path("/"):
            return grp.getgrnam(name).gr_gid
        for line in (root / "etc/group").read_text(errors="replace").splitlines():
            fields = line.split(":")
            if fields[0] == name:
                return int(fields[2])
    return None
