"""What we know of the radio: its calls, its stored element, its network, and whether it is free."""
