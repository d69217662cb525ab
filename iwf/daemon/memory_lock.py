"""Keeps the daemon in memory. Otherwise a shortage evicts its code, and a press waits for the disk."""

import ctypes

_MCL_CURRENT = 1
_MCL_ONFAULT = 4  # only the pages that are used, so the lock costs no memory


def lock_memory() -> bool:
    """False if the limit on locked memory is too low, as it usually is outside the systemd unit."""
    return bool(ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0)
