"""What is kept on disk: the retained state and the call journal."""
