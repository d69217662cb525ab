"""What the train knows about where it is. Pure: every time is an argument."""
