"""All patterns of a run as arrays, and dominance among them."""
