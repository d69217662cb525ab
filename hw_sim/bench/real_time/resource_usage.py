"""What a process uses, from /proc."""

from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    memory_mib: float
    threads: int
    descriptors: int


def usage(pid: int) -> Usage:
    process = Path(f"/proc/{pid}")
    fields = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    return Usage(
        round(int(fields["VmRSS"].split()[0]) / 1024, 1),
        int(fields["Threads"]),
        len(list((process / "fd").iterdir())),
    )


def peak_memory_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def cpu_s(pid: int) -> float:
    """From the scheduler's own nanoseconds; clock ticks are too coarse for a process this light."""
    return (
        sum(int(task.read_text().split()[0]) for task in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def machine_ticks() -> tuple[int, int]:
    """How long a virtual machine's cores have worked, and how long its host has kept them waiting."""
    user, nice, system, _, _, irq, softirq, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system + irq + softirq, stolen
