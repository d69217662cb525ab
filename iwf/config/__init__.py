"""The configuration file, and text files as people save them."""
