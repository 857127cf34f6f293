"""Readers: from files, frames and objects to a graph."""
