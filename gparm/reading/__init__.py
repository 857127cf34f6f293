"""Readers, with the public ``Graph`` and ``read_graph`` on top of them (graph.py)."""
