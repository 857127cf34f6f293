"""A run with one consequent. The search counts towards the threshold only the vertices that match it."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.base.arrays import Array
from gparm.graph.named import NamedGraph
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern, simplicity
from gparm.rules.classes import Classes, sets_of, shared_bits
from gparm.rules.mined import Mined


def match_target(graph: NamedGraph, target: Pattern | None) -> Array | None:
    """A mask of the target's vertices. A name that the graph lacks is an error."""
    return None if target is None else Matcher(graph, [target], strict=True).match(target)


def with_target(mined: Mined, target: Pattern, matching: Array) -> Mined:
    """From all patterns that are frequent among the ``matching`` vertices to the sides of rules for the target."""
    classes, own = mined.classes, sets_of([matching], mined.classes.vertices)
    sets, count = HOST.gather([classes.sets, own]), int(HOST.count_bits(own)[0])
    every = np.arange(len(sets))
    shared = shared_bits(sets, every, own, np.zeros_like(every))
    own_class = int(np.argmax((shared == count) & (HOST.count_bits(sets) == count)))

    catalogue = mined.catalogue.adding(target, own_class, count)
    last, rows = len(catalogue) - 1, np.flatnonzero(mined.catalogue.class_id >= 0)
    rows = np.delete(rows, catalogue.related(rows, np.full(len(rows), last)))
    place = bisect_left(rows, simplicity(target), key=lambda row: simplicity(catalogue.pattern(row)))
    rows = np.insert(rows, place, last) if len(rows) else rows

    used, firsts, which = np.unique(catalogue.class_id[rows], return_index=True, return_inverse=True)
    used, class_id = used[np.argsort(firsts)], np.argsort(np.argsort(firsts))[which].astype(np.int32)
    a, b = np.arange(len(used)), class_id[place : place + 1]
    return replace(
        mined,
        catalogue=catalogue.take(rows, class_id),
        classes=Classes(sets.take(used), classes.attributes, classes.vertices, classes.names),
        pairs=np.stack([np.minimum(a, b), np.maximum(a, b), shared[used]], axis=1, dtype=np.int32),
        target=place if len(rows) else None,
    )
