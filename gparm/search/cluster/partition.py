"""Splitting the sources among workers, and cutting out the part of the graph that each needs."""

import heapq

import numpy as np

from gparm.base.arrays import Array, distinct, expand_rows, offsets_of
from gparm.graph.index import Index
from gparm.search.sources import Sources


def source_costs(index: Index, sources: Sources, threshold: int, wildcard: bool) -> Array:
    """The paper's cost: out-edges with frequent labels times frequent attributes, counting {} where allowed."""
    frequent_labels = np.bincount(index.slot_labels, minlength=index.num_labels) > threshold
    edges = np.bincount(
        index.slot_vertices(), np.diff(index.edge_offsets) * frequent_labels[index.slot_labels], index.num_vertices
    )
    attributes = np.bincount(
        index.attribute_vertices(), np.isin(index.attributes, sources.attributes), index.num_vertices
    )
    return np.asarray((edges * (attributes + wildcard))[sources.vertices] * sources.eligible)


def partition(costs: Array, parts: int) -> Array:
    """The part of each source: dearest first, each to the least loaded part that is not yet full."""
    order, room = np.argsort(-costs, kind="stable"), [-(-len(costs) // parts)] * parts
    loads, chosen = [(0.0, part) for part in range(parts)], []
    for cost in costs[order].tolist():
        load, part = loads[0]
        chosen.append(part)
        room[part] -= 1
        if room[part]:
            heapq.heapreplace(loads, (load + cost, part))
        else:
            heapq.heappop(loads)
    assigned = np.empty(len(costs), np.int64)
    assigned[order] = chosen
    return assigned


def reachable_part(index: Index, sources: Array, starting: Array, depth: float) -> tuple[Index, Array]:
    """The graph within ``depth`` edges of the ``starting`` sources, renumbered; and all ``sources`` in it."""
    seen, walked = np.zeros((2, index.num_vertices), bool)
    seen[sources] = True
    frontier, steps = sources[starting], 0
    vertex_edges = index.edge_offsets[index.slot_offsets]
    while len(frontier) and steps < depth:
        walked[frontier] = True
        targets = np.concatenate(
            [
                index.targets[expand_rows(vertex_edges, part)[1]]
                for part in np.array_split(frontier, 1 + len(frontier) // 50_000)
            ]
        )
        seen[targets] = True
        frontier, steps = distinct(targets[~walked[targets]]), steps + 1
    number = np.cumsum(seen, dtype=np.int32) - 1
    slots, degrees = np.repeat(walked, np.diff(index.slot_offsets)), np.diff(index.edge_offsets)
    part = Index(
        index.num_labels,
        index.num_attributes,
        offsets_of((np.diff(index.slot_offsets) * walked)[seen]),
        index.slot_labels[slots],
        offsets_of(degrees[slots]),
        number[index.targets[np.repeat(slots, degrees)]],
        offsets_of(np.diff(index.attribute_offsets)[seen]),
        index.attributes[np.repeat(seen, np.diff(index.attribute_offsets))],
    )
    return part, number[sources]
