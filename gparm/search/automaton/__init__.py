"""What a search has found, and how it is listed as patterns."""
