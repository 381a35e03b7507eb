"""Where a new leak is, from how it changes the distance between loggers and model."""
