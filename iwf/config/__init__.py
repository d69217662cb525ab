"""The configuration file: its keys, how it is read, and what it must not say."""
