"""A simulated train, its devices and the ground network, and the bench that runs them."""
