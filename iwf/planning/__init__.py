"""`iwf plan`: from a table of sections to zones for the trains, and routing for the network."""
