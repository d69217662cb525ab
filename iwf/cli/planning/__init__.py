"""Trying balise tables, zones and maps at a desk: `check` and `replay`."""
