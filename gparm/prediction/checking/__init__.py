"""Whether a given fact is true, and which of the graph's own are most likely wrong."""
