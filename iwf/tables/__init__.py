"""The balise table and the zones: parsed in a child process, into an index that the daemon looks in."""
