"""Operating the daemon: `run`, `status`, `call`, `hangup`, `set`, `unset`, `load` and `metrics`."""
