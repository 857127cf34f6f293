"""From columns of names to a graph."""
