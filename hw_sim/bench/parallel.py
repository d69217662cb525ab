"""Runs many journeys on all cores, with a progress bar."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def progress_bar() -> Progress:
    """On standard error, so that a report on standard output stays clean."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    return Progress(*columns, console=Console(stderr=True), redirect_stdout=False)


def each_result(
    title: str, run: Callable[[_Job], _Result], jobs: Sequence[_Job], weights: Sequence[int]
) -> Iterator[_Result]:
    """In the order of the jobs, so that a seed gives one result however many cores there are."""
    workers = min(len(os.sched_getaffinity(0)), len(jobs))
    # Forked workers run the code as this process has it, with any change that a test has made.
    with multiprocessing.get_context("fork").Pool(workers) as pool, progress_bar() as bar:
        task = bar.add_task(title, total=sum(weights))
        for result, weight in zip(pool.imap(run, jobs), weights, strict=True):
            bar.advance(task, weight)
            yield result
