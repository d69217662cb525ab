"""Reading the journal of this train, or the archives of `iwf report`."""
