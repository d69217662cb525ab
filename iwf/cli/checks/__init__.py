"""What can be wrong with a planner's files or with this machine, for the commands that report it."""
