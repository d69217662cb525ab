"""Reading the call journal: `calls` and `explain`."""
