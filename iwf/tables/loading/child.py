"""The child process: takes a job on standard input, and answers on standard output. It writes no file."""

import sys
import zlib

import msgspec

from iwf.tables.loading.answer import VERSION, Heading
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from iwf.text.problems import FileError


def _answer(job: Job) -> tuple[Heading, bytes]:
    try:
        index = build(job)
        data = index.database.serialize()
    except FileError as error:
        return Heading(VERSION, problems=error.problems), b""
    except MemoryError:
        return Heading(VERSION, failure="ran out of memory"), b""
    except Exception as error:  # a fault of ours or of a library's, which the parent names
        return Heading(VERSION, failure=f"failed with {ascii(error)[:200]}"), b""
    return Heading(VERSION, job.key(index.summary.sha256), len(data), zlib.crc32(data)), data


if __name__ == "__main__":
    heading, body = _answer(msgspec.json.decode(sys.stdin.buffer.read(), type=Job))
    sys.stdout.buffer.writelines((heading.line(), body))
