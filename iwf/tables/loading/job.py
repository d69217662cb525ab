"""What the child process is asked to read."""

import hashlib
from typing import Literal

import msgspec

from iwf import __version__
from iwf.config.schema import Balise, Config

Kind = Literal["table", "zones", "tracks"]

ENTRIES: dict[Kind, str] = {"table": "balises", "zones": "zones", "tracks": "lines of track"}
LIMITS_MIB: dict[Kind, int] = {"table": 128, "zones": 32, "tracks": 192}


class Job(msgspec.Struct, frozen=True):
    """`fix` is a latitude and longitude that the train is known to have been at."""

    kind: Kind
    path: str
    balise: Balise | None = None
    fix: tuple[float, float] | None = None

    def key(self, source_sha256: str) -> str:
        """Names all that an index depends on: the file, the settings, and the release that reads them."""
        as_received = msgspec.json.decode(msgspec.json.encode(self), type=Job)  # where 5000 reads 5000.0
        return hashlib.sha256(msgspec.json.encode((as_received, source_sha256, __version__))).hexdigest()


def jobs_of(config: Config, fix: tuple[float, float] | None = None) -> list[Job]:
    jobs = []
    if config.balise and config.balise.table:
        jobs.append(Job("table", config.balise.table, config.balise))
    if config.zones:
        jobs.append(Job("zones", config.zones.file, fix=fix))
    if config.tracks:
        jobs.append(Job("tracks", config.tracks.file, fix=fix))
    return jobs
