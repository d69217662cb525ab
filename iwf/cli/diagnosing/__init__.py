"""Finding a fault: `doctor`, `faults`, `inputs`, `record`, `report`, `decode` and `encode`."""
