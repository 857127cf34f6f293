"""A run with one consequent. The search counts towards the threshold only the vertices that match it."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.backends.bitmaps import BitOrder, shared_bits
from gparm.base.arrays import Indices, Mask
from gparm.evaluation.checking import check_target
from gparm.evaluation.evaluator import Evaluator
from gparm.graph.named import NamedGraph
from gparm.language.pattern import Pattern, simplicity
from gparm.mining.rules.classes import Classes
from gparm.mining.rules.mined import Mined
from gparm.runtime.machine import Machine
from gparm.search.catalogue.catalogue import Catalogue


def match_target(graph: NamedGraph, target: Pattern | None, machine: Machine) -> Mask | None:
    """The target's vertices. A name that the graph lacks is an error."""
    if target is None:
        return None
    check_target(graph, target)
    return Evaluator(graph, machine.backend, machine.memory).mask(target)


def _with_target_in_order(catalogue: Catalogue, rows: Indices) -> tuple[Indices, int]:
    """Some rows with the last of the catalogue, the target, at its place in the order of patterns; and that place."""
    last = len(catalogue) - 1
    place = bisect_left(rows, simplicity(catalogue.pattern(last)), key=lambda row: simplicity(catalogue.pattern(row)))
    return np.insert(rows, place, last), place


def _representatives(catalogue: Catalogue, sides: Indices) -> Indices:
    """The first of each class among all ``sides`` and the target, as in a full run."""
    rows, _ = _with_target_in_order(catalogue, sides)  # it comes before a row that is the same pattern
    _, firsts = np.unique(catalogue.class_id[rows], return_index=True)
    return np.asarray(rows[firsts])


def with_target(mined: Mined, target: Pattern, matching: Mask) -> Mined:
    """From all patterns that are frequent among the ``matching`` vertices to the sides of rules for the target."""
    classes = mined.classes
    own = BitOrder(classes.vertices, len(matching)).set_of(np.flatnonzero(matching))
    count = int(HOST.count_bits(own)[0])
    sets = HOST.gather([classes.sets, own])
    every = np.arange(len(sets))
    shared = shared_bits(sets, every, own, np.zeros_like(every))
    own_class = int(np.argmax((shared == count) & (HOST.count_bits(sets) == count)))

    catalogue = mined.catalogue.adding(target, own_class, count)
    sides = np.flatnonzero(mined.catalogue.class_id >= 0)
    antecedents = np.delete(sides, catalogue.related(sides, np.full(len(sides), len(catalogue) - 1)))
    rows, place = _with_target_in_order(catalogue, antecedents) if len(antecedents) else (antecedents, 0)

    used, firsts, which = np.unique(catalogue.class_id[rows], return_index=True, return_inverse=True)
    by_appearance = np.argsort(firsts)
    used = used[by_appearance]
    class_id = np.argsort(by_appearance)[which].astype(np.int32)
    others = np.arange(len(used))
    target_class = class_id[place : place + 1]
    pairs = np.minimum(others, target_class), np.maximum(others, target_class), shared[used]
    return replace(
        mined,
        catalogue=catalogue.take(rows, class_id),
        classes=Classes(sets.take(used), classes.attributes, classes.vertices, classes.names),
        pairs=np.stack(pairs, axis=1, dtype=np.int32),
        target=place if len(rows) else None,
        target_representatives=np.flatnonzero(np.isin(rows, _representatives(catalogue, sides))),
    )
