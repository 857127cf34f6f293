"""From a table, whatever its format, to edges or vertices."""
