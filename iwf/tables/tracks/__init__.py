"""The track map: where a train can be, and which ways it can take."""
