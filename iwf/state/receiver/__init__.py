"""What the receiver says: whether an epoch is sound, when it was measured, and how it moved."""
