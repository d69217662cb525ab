"""The files that an integrator and a planner would give the daemon for a simulated world."""
