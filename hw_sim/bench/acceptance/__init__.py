"""`iwf-bench acceptance`: each mandatory clause of the eLDA specification, tried against the real daemon."""
