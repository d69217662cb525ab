"""The zones: which suffix holds in each area (§4.1b)."""
