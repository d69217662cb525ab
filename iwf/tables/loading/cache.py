"""Keeps each kind's index on the disk, so that an unchanged file need not be parsed at the next start."""

import concurrent.futures
import contextlib
import hashlib
import io
import os
import threading
from pathlib import Path

import msgspec

from iwf.atomic import replacing
from iwf.tables.loading.answer import VERSION, Answer, Heading
from iwf.tables.loading.job import LIMITS_MIB, Job

_MAX_LINE = 1 << 16


class Cache:
    """Whatever goes wrong with it only means that the file is parsed again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saving = threading.Lock()

    def find(self, job: Job) -> Answer | None:
        with (
            contextlib.suppress(OSError, ValueError, OverflowError, RecursionError),
            self._place(job).open("rb") as cached,
            open(job.path, "rb") as source,
        ):
            heading = msgspec.json.decode(cached.readline(_MAX_LINE), type=Heading)
            is_whole = os.fstat(cached.fileno()).st_size == cached.tell() + heading.size
            is_within_limit = os.fstat(source.fileno()).st_size <= LIMITS_MIB[job.kind] << 20
            if heading.version == VERSION and is_whole and is_within_limit:
                return _unless_stale(job, source, heading, cached)
        return None

    def keep(self, job: Job, answer: Answer) -> None:
        """It closes the answer. A thread of its own writes, so that a stalled disk holds up no reload."""
        threading.Thread(
            target=self._save, args=(answer, self._place(job)), name="cache", daemon=True
        ).start()

    def finish(self, patience_s: float) -> None:
        if self._saving.acquire(timeout=patience_s):
            self._saving.release()

    def _place(self, job: Job) -> Path:
        return self._folder / f"{job.kind}.index"

    def _save(self, answer: Answer, place: Path) -> None:
        with self._saving, contextlib.closing(answer), contextlib.suppress(OSError):
            place.parent.mkdir(parents=True, exist_ok=True)
            with replacing(place) as file:
                answer.write_to(file)


def _unless_stale(
    job: Job, source: io.BufferedReader, heading: Heading, cached: io.BufferedReader
) -> Answer | None:
    """The source is hashed while the index is read, because each takes tens of milliseconds."""
    with concurrent.futures.ThreadPoolExecutor(1) as helper:
        key = helper.submit(lambda: job.key(hashlib.file_digest(source, "sha256").hexdigest()))
        answer = Answer(heading, cached)
        if key.result() == heading.key:
            return answer
    answer.close()
    return None
