"""The files that an integrator writes: configuration, balise table and zones."""
