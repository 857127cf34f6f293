"""The fair test of a rule: what chance would give, and whether the graph shows more. See docs/findings.md."""
