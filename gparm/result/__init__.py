"""What a run found: patterns, classes, rules and their measures."""
