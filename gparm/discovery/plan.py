"""Which paths of labels to look at, and down to what count. Only sizes decide, never the clock."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gparm.base.arrays import Array, distinct, expand_rows, find, pack
from gparm.evidence.reversal import walking_back
from gparm.graph.index import Index
from gparm.graph.named import NamedGraph
from gparm.mining.routes import Route

_LEAST_COUNT = 10
_ONE_STEP_WORK = 6e9  # words that counting the one-step sides may touch
_ONE_STEP_SIDES = 60_000
_WALKS, _SIDES, _PATHS = 3_000_000, 15_000, 1_500  # the first two for each further step, the last in all
_FAN_OUT = 12  # walks for each that goes on. Beyond it a further step reaches nearly everything.
_CHAIN_DEGREE = 1.5  # a label with no more edges a vertex that goes on from its own ends is a hierarchy


class Plan(NamedTuple):
    routes: list[Route]
    min_count: int
    left_out: int  # longer paths that enough vertices have
    candidates: int  # the sides along the routes that have enough walks


def holdings(index: Index) -> sparse.csr_array:
    """Vertices by attributes."""
    parts = np.ones(len(index.attributes), np.float32), index.attributes, index.attribute_offsets
    return sparse.csr_array(parts, shape=(index.num_vertices, index.num_attributes))


def _arrivals(index: Index, labels: Array) -> sparse.csr_array:
    """For each of some labels, its edges into each vertex."""
    parts = np.ones(len(index.targets), np.float32), index.targets, index.edge_offsets
    edges = sparse.csr_array(parts, shape=(len(index.slot_labels), index.num_vertices))
    parts = np.ones(len(index.slot_labels), np.float32), index.slot_labels, np.arange(len(index.slot_labels) + 1)
    slots = sparse.csr_array(parts, shape=(len(index.slot_labels), index.num_labels)).T.tocsr()
    return (slots[labels] @ edges).astype(np.float64)


def _sides(index: Index, ends: sparse.csr_array, least: int) -> Array:
    """For each route, the attributes at which ``least`` or more of its walks arrive."""
    return np.asarray(((ends @ holdings(index)) >= least).sum(axis=1))


def first_count(graph: NamedGraph, given: Array | None) -> int:
    """The smallest count to look at, unless the graph is too large for it."""
    size = graph.num_vertices // 4 if given is None else int(given.sum()) // 5
    return max(2, min(_LEAST_COUNT, size))


def _affordable(index: Index, labels: Array, bounds: sparse.csr_array, least: int) -> int:
    """The lowest round count from ``least`` at which the one-step sides are few enough. ``bounds`` has their walks."""
    costs = np.repeat((index.label_counts[labels] + index.num_vertices) / 64, np.diff(bounds.indptr))
    for count in (least, *(step * 10**power for power in range(1, 10) for step in (1, 2, 3, 5))):
        sides = bounds.data >= count
        if count >= least and sides.sum() <= _ONE_STEP_SIDES and 8 * costs[sides].sum() <= _ONE_STEP_WORK:
            break
    return count


def _further(
    index: Index, routes: list[Route], ends: sparse.csr_array, allowed: Array, least: int, most: int
) -> tuple[list[Route], sparse.csr_array, int]:
    """The routes with one more step that are worth taking, the walks to each vertex, and how many there were.

    They are at ``most`` so many. ``ends`` has the walks of ``routes`` to each vertex; ``allowed`` masks the labels.
    """
    shape, degrees = (index.num_vertices, index.num_labels), np.diff(index.edge_offsets).astype(float)
    going, walks = (
        ends @ sparse.csr_array((values, index.slot_labels, index.slot_offsets), shape=shape)
        for values in (np.ones(len(degrees)), degrees)
    )
    going.sort_indices()
    walks.sort_indices()
    route, label, fan_out = (
        np.repeat(np.arange(len(routes)), np.diff(going.indptr)),
        going.indices,
        walks.data / going.data,
    )
    found = (going.data >= least) & allowed[label]
    order = np.flatnonzero(found & (fan_out <= _FAN_OUT) & (walks.data <= _WALKS / 4))
    last = np.array([r.labels[-1] for r in routes], np.int64)[route[order]]
    order = order[~np.isin(pack(last, label[order]), walking_back(index, distinct(np.append(last, label[order]))))]
    # Steps that lead to one place say the most, and of those, the ones that many take.
    order = order[np.argsort(fan_out[order] / np.log(going.data[order] + 1), kind="stable")]
    order = order[np.cumsum(walks.data[order]) <= _WALKS][:most]

    which, entry = expand_rows(ends.indptr, route[order])
    slot = (
        find(pack(index.slot_vertices(), index.slot_labels), pack(ends.indices[entry], label[order][which]))
        if len(order)
        else entry
    )
    owner, edge = expand_rows(index.edge_offsets, slot[slot >= 0])
    parts = ends.data[entry[slot >= 0]][owner], (which[slot >= 0][owner], index.targets[edge])
    new_ends = sparse.csr_array(parts, shape=(len(order), index.num_vertices))
    sides = _sides(index, new_ends, least)
    kept = np.flatnonzero((sides > 0) & (np.cumsum(sides) <= _SIDES))
    longer = [Route((*routes[route[at]].labels, int(label[at]))) for at in order[kept]]
    return longer, new_ends[kept], int(found.sum())


def plan_for(graph: NamedGraph, allowed: Array, max_length: int, least: int, fixed: bool, given: Array | None) -> Plan:
    """``allowed`` is a mask of labels and ``given`` one of the target's vertices. A ``fixed`` count is not raised."""
    index = graph.index
    slots = index.slot_labels if given is None else index.slot_labels[given[index.slot_vertices()]]
    labels = np.flatnonzero(allowed & (np.bincount(slots, minlength=index.num_labels) >= least) & (max_length > 0))
    ends = _arrivals(index, labels)
    if not fixed:
        share = 1 if given is None or not len(given) else given.mean()  # of the walks, those from the target
        least = _affordable(index, labels, (ends @ holdings(index)) * share, least)
    routes = level = [Route((int(label),)) for label in labels]
    left_out, candidates = 0, _sides(index, ends, least).sum()
    for _ in range(1, max_length):
        level, ends, found = _further(index, level, ends, allowed, least, _PATHS // (max_length - 1))
        routes, left_out = routes + level, left_out + found - len(level)
        candidates += _sides(index, ends, least).sum()
    chains = (r.labels[0] for r in routes if len(r.labels) == 2 and r.labels[0] == r.labels[1])
    routes += [
        Route((label,), True)
        for label in chains
        if index.label_counts[label] <= _CHAIN_DEGREE * index.slot_counts[label]
    ]
    return Plan(routes, least, left_out, int(candidates))
