"""The bench's runners, the only part of the simulator that may import the daemon."""
