"""Files and frames that hold tables. Each gives its first rows for planning, and a ``Source`` to read."""
