"""``discover``: from a graph to the few rules worth knowing. docs/method/findings.md has the method."""
