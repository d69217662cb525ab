"""The `iwf` command."""
