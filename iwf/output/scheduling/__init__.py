"""Whose turn it is on the radio's one command line."""
