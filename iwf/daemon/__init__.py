"""The wiring: threads, the control socket, logs and systemd."""
