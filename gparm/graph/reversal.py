"""Which steps lead back where another came from. A walk along both says nothing about anybody else."""

from gparm.base.arrays import contains
from gparm.graph.index import Index
from gparm.graph.matrix import Step

_MOSTLY = 0.5


def shared_edges(index: Index, first: Step, second: Step) -> int:
    """How many pairs of vertices both steps join."""
    fewer, more = sorted(map(index.adjacency, (first, second)), key=lambda adjacency: len(adjacency.rows.columns))
    own_rows = contains(more.sources, fewer.sources).nonzero()[0]
    other_rows = more.sources.searchsorted(fewer.sources[own_rows])
    return int(contains(more.rows.take(other_rows).keys(), fewer.rows.take(own_rows).keys()).sum())


def walks_back(index: Index, first: Step, second: Step) -> bool:
    """Whether half of either step's edges are the other's, reversed."""
    if first == second.reversed():
        return True
    if min(first.label, second.label) < 0:
        return False
    edges = min(index.label_counts[first.label], index.label_counts[second.label])
    return bool(shared_edges(index, first.reversed(), second) >= _MOSTLY * edges)
