"""What `iwf-bench demo` and `run` show of a scenario's calls."""
