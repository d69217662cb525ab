"""The truth: a line, a train that moves on it, and the faults that befall it."""
