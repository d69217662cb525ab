"""Other equipment that shares our port at the radio: its own port, and what it reads there."""
