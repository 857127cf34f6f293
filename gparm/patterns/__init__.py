"""One pattern, and all patterns of a run as arrays."""
