"""The one clock behind every timestamp."""

import time


def boot_time() -> float:
    """Seconds since boot. It never steps, runs on in suspend, and outlives a restart of the daemon."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)
