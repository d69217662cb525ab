"""Making and trying balise tables, zones and maps at a desk: `plan`, `check` and `replay`."""
