"""From a file to its index: the child process, the cache, and whether the file is accepted."""
