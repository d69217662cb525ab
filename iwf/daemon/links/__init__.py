"""The threads that join each device to the core."""
