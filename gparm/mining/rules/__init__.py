"""The lazy table of rules: selection, filters, measures and counting."""
