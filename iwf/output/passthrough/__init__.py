"""Other equipment that has no port of its own at the radio, and uses ours."""
