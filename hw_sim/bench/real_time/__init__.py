"""A journey in real time, against the unchanged daemon in a process of its own."""
