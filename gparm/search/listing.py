"""Listing the paths of a search's automaton as a table of patterns, in their documented order."""

import math

import numpy as np

from gparm.arrays import Array, expand_rows, offsets_of, pack, stable_order, unpack
from gparm.graph.graph import Graph
from gparm.graph.names import ranks_of
from gparm.result.catalogue import UNBOUNDED, Catalogue, Tails, arrow_texts
from gparm.result.sets import AttributeSets
from gparm.search.found import Found
from gparm.search.lattice import later_moves
from gparm.search.options import Options

BYTES_PER_PATTERN = 80  # at the peak of listing


def _list_sets(found: Found, graph: Graph, options: Options, required: Array) -> tuple[AttributeSets, Array, Array]:
    """Every attribute set at the end of every step: the sets, and per path of moves its set and its node."""
    nodes, max_size = found.steps["root"], options.max_attributes or math.inf
    last, numbers = np.full(len(nodes), -1), np.zeros(len(nodes), np.int64)
    members = [np.empty((1, 0), np.int32)]  # the distinct sets of each size
    all_nodes, all_numbers, listed = [nodes], [numbers], 1
    while len(nodes) and len(members) <= max_size:
        owner, move = later_moves(found.moves, nodes, last)
        if len(members) + len(required) > max_size:
            beyond_sources = found.nodes["step"][nodes[owner]] > 0
            owner, move = owner[beyond_sources], move[beyond_sources]
        nodes, last = found.moves["to"][move], found.moves["attribute"][move]
        keys, numbers = np.unique(pack(numbers[owner], last), return_inverse=True)
        smaller, added = unpack(keys)
        members.append(np.column_stack([members[-1][smaller], added.astype(np.int32)]))
        all_nodes.append(nodes)
        all_numbers.append(numbers + listed)
        listed += len(keys)
    nodes, numbers = np.concatenate(all_nodes), np.concatenate(all_numbers)
    width = len(members) + len(required)
    padded = np.concatenate([np.pad(m, ((0, 0), (0, width - m.shape[1])), constant_values=-1) for m in members])
    if len(required):
        sources = np.flatnonzero(found.nodes["step"][nodes] == 0)
        whole = padded[numbers[sources]]
        whole[:, -len(required) :] = required
        numbers[sources] = len(padded) + np.arange(len(sources))
        padded = np.concatenate([padded, np.sort(whole.view(np.uint32), axis=1).view(np.int32)])
    sets, final = AttributeSets.intern(padded, graph._attributes)
    return sets, final[numbers], nodes


def list_patterns(found: Found, graph: Graph, options: Options, required: Array) -> tuple[Catalogue, Array]:
    """The patterns, and for each class the number of its vertex set in ``found``."""
    sets, set_of, node_of = _list_sets(found, graph, options, required)
    nodes, steps, matches = found.nodes, found.steps, found.matches
    step_of = nodes["step"][node_of]
    # A step's bare root is listed even where {} is not allowed: it is no pattern, but its sets grow from it.
    used = np.bincount(nodes["step"], nodes["tails"], len(steps))[step_of] > 0
    set_of, node_of, step_of = set_of[used], node_of[used], step_of[used]

    # Per ending: its source sets, and the vertex set that each gives.
    sources = np.flatnonzero((step_of == 0) & (nodes["tails"][node_of] > 0))
    sources = sources[np.argsort(node_of[sources])]
    match, source = expand_rows(offsets_of(np.bincount(node_of[sources], minlength=len(nodes))), matches["source"])
    source_sets, vertex_sets = set_of[sources[source]], matches["vertex_set"][match].astype(np.int32)
    ending_offsets = offsets_of(np.bincount(matches["ending"][match], minlength=len(found.endings)))

    lone = sources[sets.sizes[set_of[sources]] > 0]
    lone = lone[np.lexsort((set_of[lone], sets.sizes[set_of[lone]]))]
    patterns = [np.stack([set_of[lone], np.zeros_like(lone), nodes["ending"][node_of[lone]]]).astype(np.int32)]
    tails = [np.array([[-1], [-1], [sets.empty], [0], [0]], np.int32)]
    hops = UNBOUNDED if options.max_hops == math.inf else int(options.max_hops)
    # The tails that go on: their numbers, states and total numbers of attributes.
    open_tails, listed = (np.zeros(1, np.int64),) * 3, 1
    for length in range(1, int(steps["length"].max(initial=0)) + 1):
        parents, parent_states, parent_sizes = open_tails
        for reach in (0, 1) if length == 1 else (0,):
            rows = np.flatnonzero((steps["length"][step_of] == length) & (steps["reach"][step_of] == reach))
            labels, states = steps["label"][step_of[rows]], steps["state"][step_of[rows]]
            distinct_labels, which = np.unique(labels, return_inverse=True)
            arrows = arrow_texts(graph._labels, distinct_labels, np.full(len(distinct_labels), hops * reach))
            order = np.lexsort((set_of[rows], ranks_of(arrows)[which], states))
            offsets = offsets_of(np.bincount(states, minlength=len(found.states_of(length - 1))))
            parent, at = expand_rows(offsets, parent_states)
            row = rows[order][at]
            node, sizes = node_of[row], parent_sizes[parent] + sets.sizes[set_of[row]]
            level = np.empty((5, len(row)), np.int32)
            level[0], level[1], level[2] = parents[parent], labels[order][at], set_of[row]
            level[3], level[4] = length, hops * reach
            tails.append(level)
            del parent, at, row
            if not reach:
                going = np.flatnonzero(nodes["state"][node] >= 0)
                open_tails = listed + going, nodes["state"][node[going]], sizes[going]
            ended = np.flatnonzero(nodes["ending"][node] >= 0)
            tail, entry = expand_rows(ending_offsets, nodes["ending"][node[ended]])
            tail = ended[tail]
            # Tails are in the order of their text, so a stable sort by size and source set completes the order.
            distinct_sources, source_rank = np.unique(source_sets, return_inverse=True)
            order = stable_order(
                (sizes[tail] + sets.sizes[source_sets][entry]) * len(distinct_sources) + source_rank[entry]
            )
            entry = entry[order]
            patterns.append(np.stack([source_sets[entry], (listed + tail[order]).astype(np.int32), vertex_sets[entry]]))
            listed += len(node)

    source, tail, vertex_set = np.concatenate(patterns, axis=1)
    tail_table = Tails(*np.concatenate(tails, axis=1))
    first_side = int(np.searchsorted(tail_table.length[tail], options.min_length))
    first = np.full(len(found.vertex_sets), len(tail))
    np.minimum.at(first, vertex_set[first_side:], np.arange(first_side, len(tail)))
    classes = np.argsort(first)[: np.count_nonzero(first < len(tail))]
    class_of = np.full(len(first), -1, np.int32)
    class_of[classes] = np.arange(len(classes))
    class_id = class_of[vertex_set]
    class_id[:first_side] = -1
    counts = found.vertex_sets["count"].astype(np.int32)[vertex_set]
    return Catalogue(graph._labels, sets, tail_table, source, tail, class_id, counts), classes
