"""Benchmarks. Run them from the root of a clone, as in `python -m bench.speed --help`."""
