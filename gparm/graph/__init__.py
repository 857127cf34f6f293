"""The graph: its index arrays, its names, and how both are built and stored."""
