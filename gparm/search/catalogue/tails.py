"""The tree of tails by length, and how its simple and reachability tails relate."""

from itertools import pairwise

import numpy as np

from gparm.base.arrays import Array
from gparm.search.catalogue.catalogue import Catalogue


def levels(catalogue: Catalogue) -> list[slice]:
    """The tails of each length from 1."""
    ends = np.searchsorted(catalogue.tails.length, np.arange(1, catalogue.tails.length[-1] + 2, dtype=np.int32))
    return [slice(start, stop) for start, stop in pairwise(ends)]


def reach_roots(catalogue: Catalogue) -> Array:
    """Per label, the tail ``-[label*]-> {}`` from which its reachability tails grow, or -1. Label -1 has none."""
    tails = catalogue.tails
    reach = np.flatnonzero(tails.hops > 0)
    roots = reach[tails.target[reach] == catalogue.sets.empty]
    root_of = np.full(len(catalogue.labels) + 1, -1, np.int32)
    root_of[tails.label[roots]] = roots
    return root_of


def plain_tails(catalogue: Catalogue) -> Array:
    """The simple tails that can dominate a reachability tail: those of one label, within the hop limit."""
    tails = catalogue.tails
    has_reach = reach_roots(catalogue) >= 0  # per label
    plain = np.zeros(len(tails.label), bool)
    for length, level in enumerate(levels(catalogue)[: tails.hops.max()], 1):
        parent = tails.parent[level]
        label = tails.label[level]
        if length == 1:
            plain[level] = has_reach[label]
        else:
            plain[level] = plain[parent] & (tails.label[parent] == label)
    return np.flatnonzero(plain & (tails.hops == 0))
