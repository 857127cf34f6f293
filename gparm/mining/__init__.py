"""One run, from options to a result."""
