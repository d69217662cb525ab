"""What the receiver says: whether an epoch is sound, when it was measured, and whether it fits the last."""
