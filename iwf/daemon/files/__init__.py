"""The daemon's files: the tables that it loads, and the state and journal that it keeps."""
