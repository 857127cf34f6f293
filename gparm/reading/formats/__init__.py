"""Files that hold a whole graph, or that are no tables."""
