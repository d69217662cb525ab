"""Which fix is sent, with what distance, and how wrong it may be (§4.2.3 h to m)."""
