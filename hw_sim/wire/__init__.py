"""The device models in real time, on ptys and USB/IP."""
