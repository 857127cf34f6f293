"""Questions asked of a graph about given patterns and rules."""
