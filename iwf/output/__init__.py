"""From a snapshot to a call at the radio. Pure: bytes and times in, bytes out."""
