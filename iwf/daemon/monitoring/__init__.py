"""What the daemon says of itself: health, status, logs and notices to systemd."""
