"""Balise readers: bytes to telegrams to passages of a group."""
