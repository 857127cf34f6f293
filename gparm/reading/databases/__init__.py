"""Relational databases, read by their keys."""
