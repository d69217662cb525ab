"""The child process: takes a job on standard input, and answers on standard output. It writes no file."""

import sys
import zlib
from pathlib import Path

import msgspec

from iwf.config.text import FileError, read_source
from iwf.tables.balises import parse_balises
from iwf.tables.geojson import read_features
from iwf.tables.index import Index
from iwf.tables.parse_job import LIMITS_MIB, VERSION, Answer, Job


def build(job: Job) -> Index:
    source = read_source(Path(job.path), LIMITS_MIB[job.kind])
    if job.balise:
        return parse_balises(source, job.balise)
    features = read_features(source)

    from iwf.tables.tracks import index_tracks  # shapely is slow to import, and a refusal should be quick
    from iwf.tables.zones import index_zones

    return (index_zones if job.kind == "zones" else index_tracks)(source, features, job.fix)


def _answer(job: Job) -> tuple[Answer, bytes]:
    try:
        index = build(job)
        data = index.database.serialize()
    except FileError as error:
        return Answer(VERSION, problems=error.problems), b""
    except MemoryError:
        return Answer(VERSION, failure="ran out of memory"), b""
    except Exception as error:  # a fault of ours or of a library's, which the parent names
        return Answer(VERSION, failure=f"failed with {ascii(error)[:200]}"), b""
    return Answer(VERSION, job.key(index.summary.sha256), len(data), zlib.crc32(data)), data


if __name__ == "__main__":
    answer, body = _answer(msgspec.json.decode(sys.stdin.buffer.read(), type=Job))
    sys.stdout.buffer.writelines((answer.line(), body))
