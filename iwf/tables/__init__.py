"""The balise table, zones and track map: parsed by a child process into an index that the daemon looks in."""
