"""What the wheel says: its count, its size, and whether the receiver bears it out."""
