"""The number of rules of a whole run, in closed form.

It is the pairs of different patterns in frequent class pairs, less twice the pairs in which one dominates
the other. Whatever a frequent pattern dominates is frequent too, so those are products of subset counts.
A filter breaks that closure, and then dominance.py does the counting.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gparm.arrays import Array, chunks, expand_rows, find, offsets_of, pack, slices, unpack
from gparm.result.catalogue import Catalogue
from gparm.result.mined import Mined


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


def first_reached(catalogue: Catalogue) -> Iterator[tuple[Array, Array]]:
    """Pairs of a simple tail and a reachability tail that it dominates but its parent does not."""
    tails, sets, root_of = catalogue.tails, catalogue.sets, reach_roots(catalogue)
    # The simple tails that use one label only, within the hop limit.
    plain = np.zeros(len(tails.label), bool)
    for length, level in enumerate(levels(catalogue)[: tails.hops.max()], 1):
        parent, label = tails.parent[level], tails.label[level]
        plain[level] = plain[parent] & (tails.label[parent] == label) if length > 1 else (root_of[label] >= 0)
    upper = np.flatnonzero(plain & (tails.hops == 0))

    # The reachability targets inside each distinct (label, set): add its attributes one by one, or leave them out.
    ends, end_of = np.unique(pack(tails.label[upper], tails.target[upper]), return_inverse=True)
    end_labels, end_sets = unpack(ends)
    reach = np.flatnonzero((tails.hops > 0) & (tails.target != sets.empty))
    by_set = np.flatnonzero(tails.hops > 0)
    by_set = by_set[np.argsort(pack(tails.label[by_set], tails.target[by_set]))]
    smaller = find(
        pack(tails.label[by_set], tails.target[by_set]), pack(tails.label[reach], sets.parent[tails.target[reach]])
    )
    keys = pack(by_set[smaller], sets.last[tails.target[reach]])
    order, end, lower = np.argsort(keys), np.arange(len(ends)), root_of[end_labels]
    for column in sets.members.T[::-1]:
        attribute = column[end_sets[end]]
        at = np.where(attribute >= 0, find(keys[order], pack(lower, np.maximum(attribute, 0))), -1)
        end, lower = np.append(end, end[at >= 0]), np.append(lower, reach[order[at[at >= 0]]])
    order = len(ends) + np.argsort(end[len(ends) :])  # the first rows are the bare roots
    offsets, lower = offsets_of(np.bincount(end[order], minlength=len(ends))), lower[order]

    for part in slices(np.diff(offsets)[end_of], 1 << 20):
        owner, at = expand_rows(offsets, end_of[part])
        tail, target = upper[part][owner], lower[at]
        earlier, first = tails.parent[tail], np.ones(len(tail), bool)
        while (earlier > 0).any():
            first &= ~sets.include(tails.target[earlier], tails.target[target])
            earlier = np.maximum(tails.parent[earlier], 0)
        yield tail[first], target[first]


def _dominated_tails(catalogue: Catalogue, min_length: int, bare_targets: bool) -> Array:
    """For each tail: how many tails with a step, and long enough for a rule, it dominates. Itself counts."""
    tails, subsets = catalogue.tails, np.int64(1) << catalogue.sets.sizes
    alike, dominated = np.ones(len(tails.label), np.int64), np.zeros(len(tails.label), np.int64)
    for tail, _ in first_reached(catalogue) if min_length <= 1 else ():
        np.add.at(dominated, tail, 1)
    for length, level in enumerate(levels(catalogue), 1):
        # For a reachability tail, the empty subset stands for the simple `-[label]-> {}` that it dominates.
        alike[level] = alike.take(tails.parent[level]) * (subsets.take(tails.target[level]) - (not bare_targets))
        dominated[level] += dominated.take(tails.parent[level]) + alike[level] * (length >= min_length)
    return dominated


def count_rules(mined: Mined, min_length: int, wildcards: str, required: int) -> int:
    """``required`` is the number of attributes that every source set must hold."""
    catalogue = mined.catalogue
    sides = slice(int(np.count_nonzero(catalogue.class_id < 0)), None)  # the shorter patterns come first
    sizes = np.bincount(catalogue.class_id[sides])
    pairs = 0
    for part in chunks(len(mined.pairs), 1 << 20):
        a, b, _ = np.asarray(mined.pairs[part]).T
        pairs += int((sizes.take(a) * sizes.take(b) * (1 + (a != b))).sum())
    subsets = np.int64(1) << np.maximum(catalogue.sets.sizes - required, 0)
    filled = (subsets - (required == 0)).take(catalogue.source[sides])
    sources = filled + (required == 0 and wildcards != "none")
    dominated = int(sources @ _dominated_tails(catalogue, min_length, wildcards == "all").take(catalogue.tail[sides]))
    dominated += int(filled.sum()) * (min_length == 0)
    return pairs - len(sources) - 2 * (dominated - len(sources))
