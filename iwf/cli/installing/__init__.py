"""Fitting a train: `install`, `ports` and `test-radio`."""
