"""``discover``: from a graph to the few rules worth knowing. docs/findings.md has the method."""
