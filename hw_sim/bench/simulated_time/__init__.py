"""A journey on simulated time, through the daemon's own codecs, state and dialler."""
