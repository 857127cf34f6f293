"""From the paths that a user names to a schema: which files, in which formats, and in which roles."""
