"""Splitting the sources among workers, and cutting out the part of the graph that each needs."""

import heapq
import math

import numpy as np

from gparm.base.arrays import Array, Mask, chunks, distinct, expand_rows, offsets_of
from gparm.graph.index import Index
from gparm.search.sources import Sources

_EXPANDED_AT_ONCE = 50_000  # vertices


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
    order = np.argsort(-costs, kind="stable")
    room = [math.ceil(len(costs) / parts)] * parts
    loads = [(0.0, part) for part in range(parts)]  # a heap
    chosen = []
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


def _search_breadth_first(index: Index, frontier: Array, depth: float) -> tuple[Mask, Mask]:
    """The vertices at the end of an edge within ``depth`` of the frontier, and those whose edges were followed."""
    reached, walked = np.zeros((2, index.num_vertices), bool)
    vertex_edges = index.edge_offsets[index.slot_offsets]
    steps = 0
    while len(frontier) and steps < depth:
        walked[frontier] = True
        edges = (expand_rows(vertex_edges, frontier[part])[1] for part in chunks(len(frontier), _EXPANDED_AT_ONCE))
        targets = np.concatenate([index.targets[part] for part in edges])
        reached[targets] = True
        frontier = distinct(targets[~walked[targets]])
        steps += 1
    return reached, walked


def reachable_part(index: Index, sources: Array, starting: Array, depth: float) -> tuple[Index, Array]:
    """The graph within ``depth`` edges of the ``starting`` sources, renumbered; and all ``sources`` in it."""
    seen, walked = _search_breadth_first(index, sources[starting], depth)
    seen[sources] = True
    number = np.cumsum(seen, dtype=np.int32) - 1

    slots_per_vertex = np.diff(index.slot_offsets)
    edges_per_slot = np.diff(index.edge_offsets)
    attributes_per_vertex = np.diff(index.attribute_offsets)
    kept_slots = np.repeat(walked, slots_per_vertex)
    kept_edges = np.repeat(kept_slots, edges_per_slot)
    kept_attributes = np.repeat(seen, attributes_per_vertex)
    slot_offsets = offsets_of((slots_per_vertex * walked)[seen])
    edge_offsets = offsets_of(edges_per_slot[kept_slots])
    part = Index(
        index.num_labels,
        index.num_attributes,
        slot_offsets,
        index.slot_labels[kept_slots],
        edge_offsets,
        number[index.targets[kept_edges]],
        offsets_of(attributes_per_vertex[seen]),
        index.attributes[kept_attributes],
    )
    return part, number[sources]
