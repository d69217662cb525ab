"""The command line: one command at a time, and whose each line from the radio is."""
