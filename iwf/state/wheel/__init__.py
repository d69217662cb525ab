"""What the wheel says: its count, its size, its standing, and the distance since a fix."""
