"""Graphs that are Python objects already."""
