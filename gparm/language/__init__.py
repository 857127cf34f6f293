"""Patterns and rules: their text, their sentences and their Cypher. Nothing here needs a graph."""
