"""NMEA 0183 receivers: bytes to sentences to epochs."""
