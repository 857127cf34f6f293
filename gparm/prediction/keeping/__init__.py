"""A predictor's rules outside it: as a table, in AnyBURL's format, and in a file that opens on another graph."""
