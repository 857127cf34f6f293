"""Which labels lead back where another came from. A walk along both says nothing about anybody else."""

import numpy as np

from gparm.base.arrays import Array, expand_rows, join, pack, unpack
from gparm.graph.index import Index

_MOSTLY = 0.5


def walking_back(index: Index, labels: Array) -> Array:
    """``pack(l, m)``, sorted, for any two of ``labels`` where half of either's edges have the other's as a reverse."""
    slots = np.flatnonzero(np.isin(index.slot_labels, labels))
    owner, edges = expand_rows(index.edge_offsets, slots)
    label, sources, targets = index.slot_labels[slots][owner], index.slot_vertices()[slots][owner], index.targets[edges]
    order = np.argsort(forward := pack(sources, targets))
    backward = np.argsort(reverse := pack(targets, sources))
    out, back = join(reverse[backward], forward[order])
    pairs, counts = np.unique(pack(label[backward[out]], label[order[back]]), return_counts=True)
    first, second = unpack(pairs)
    return pairs[counts >= _MOSTLY * np.minimum(index.label_counts[first], index.label_counts[second])]
