"""Device models. They do no I/O, so they serve real and simulated time alike."""
