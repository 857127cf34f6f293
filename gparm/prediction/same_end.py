"""Same-end rules: a path of up to three steps that joins the same pairs of vertices as a label does.

Paths are found by looking around a sample of each label's edges. Those that promise most for their number of walks
are then counted exactly, on the whole graph.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gparm.backends.paths import Walker
from gparm.base.arrays import Array, chunks, distinct, expand_rows, find, offsets_of, pack, run_starts, slices, unpack
from gparm.base.progress import Meter
from gparm.mining.machine import Machine
from gparm.prediction.facts import Facts, shuffled
from gparm.prediction.rulebook import DOUBT, LONGEST, SAME_END, RuleTable, Sides, places_in_runs

_NEAREST = 32  # edges of a vertex that are followed to find paths, those of its rarest labels
_SAMPLES_A_LABEL, _LOOKUPS = 1000, 1e6
_SIGHTINGS = 5e5  # of paths of each length; a graph with many labels between the same vertices has far more
_WALKS, _WALKS_AN_EDGE, _MOST_WALKS = 2e6, 40, 2e8  # in all paths that are counted
_RULES_A_LABEL, _LEAST_WEIGHT = 150, 0.002
_BATCH = 500_000  # walks


class PathRules(NamedTuple):
    sides: Sides
    rules: RuleTable
    left_out: int  # paths that were found, but had too many walks for their promise


class _Pairs:
    """The edges by their two ends."""

    def __init__(self, facts: Facts) -> None:
        sources, labels, targets = facts.edges()
        keys = pack(sources, targets)
        order = np.argsort(keys, kind="stable")
        order = order[~facts.bare[labels[order]]]
        starts = run_starts(keys[order])
        self.keys, self.offsets, self.labels = keys[order[starts]], np.append(starts, len(order)), labels[order]

    def between(self, sources: Array, targets: Array, room: float) -> tuple[Array, Array]:
        """For every edge from a source to the target beside it: their position, and its label.

        If that is more than there is ``room`` for, evenly spaced pairs are taken.
        """
        pair = find(self.keys, pack(sources, targets))
        which = np.flatnonzero(pair >= 0)
        edges = (self.offsets[pair[which] + 1] - self.offsets[pair[which]]).sum()
        which = which[:: 1 + int(edges / room)]
        owner, at = expand_rows(self.offsets, pair[which])
        return which[owner], self.labels[at]


def _nearest(facts: Facts) -> tuple[Array, Array, Array]:
    """The ``_NEAREST`` edges of each vertex: offsets, labels and targets."""
    sources, labels, targets = facts.edges()
    usable = np.flatnonzero(~facts.bare[labels])
    crowded = np.repeat(facts.slot_sizes, facts.slot_sizes)[usable]
    order = usable[np.argsort(pack(sources[usable], crowded), kind="stable")]
    order = order[places_in_runs(sources[order]) < _NEAREST]
    return offsets_of(np.bincount(sources[order], minlength=facts.index.num_vertices)), labels[order], targets[order]


def _sightings(facts: Facts, pairs: _Pairs, predicted: Array, max_length: int, seed: int) -> tuple[Array, Array, Array]:
    """The paths that join the ends of sampled edges: each path, a label, and about how many of its edges."""
    offsets, near_labels, near_targets = _nearest(facts)
    sources, labels, targets = facts.edges()
    sample = np.flatnonzero((predicted | predicted[facts.inverse])[labels] & (sources != targets))
    sample = sample[shuffled(len(sample), seed)]
    sample = sample[np.argsort(labels[sample], kind="stable")]
    places, fans = places_in_runs(labels[sample]), np.diff(offsets)
    sample, places = sample[places < _SAMPLES_A_LABEL], places[places < _SAMPLES_A_LABEL]
    lookups = np.diff(offsets_of(fans[near_targets])[offsets])[sources[sample]]
    sample = sample[places <= np.searchsorted(np.cumsum(np.bincount(places, lookups)), _LOOKUPS)]
    stands_for = facts.index.label_counts / np.maximum(1, np.bincount(labels[sample], minlength=len(facts.names)))

    found, base, room = [np.empty((2, 0), np.int64)], len(facts.names) + 1, _SIGHTINGS / max(1, len(sample))
    for part in chunks(len(sample), 500):
        edge = sample[part]
        path, visited = np.zeros(len(edge), np.int64), [sources[edge]]
        for length in range(1, max_length + 1):
            walk, last = pairs.between(targets[edge], visited[-1], room * (part.stop - part.start))
            whole = path[walk] * base + facts.inverse[last] + 1
            order = np.lexsort((whole, edge[walk]))
            fresh = (np.diff(whole[order], prepend=-1) != 0) | (np.diff(edge[walk][order], prepend=-1) != 0)
            found.append(np.stack([whole, labels[edge[walk]]])[:, order[fresh]])
            if length < max_length:
                walk, at = expand_rows(offsets, visited[-1])
                new = np.all([near_targets[at] != before[walk] for before in (*visited, targets[edge])], axis=0)
                walk, at = walk[new], at[new]
                edge, path = edge[walk], path[walk] * base + near_labels[at] + 1
                visited = [*(before[walk] for before in visited), near_targets[at]]
    table = np.concatenate(found, axis=1)
    codes, heads = table[:, table[0] != table[1] + 1]  # an edge is no path to itself
    codes, which = np.unique(codes, return_inverse=True)
    keys, hits = np.unique(pack(which, heads), return_counts=True)
    which, heads = unpack(keys)
    paths = _decoded(codes, base)[which]
    # Three steps by way of a value only restate how common the value is.
    kept = (paths[:, -1] < 0) | (paths < facts.columns.start).all(axis=1)
    return paths[kept], heads[kept], ((hits - 0.5) * stands_for[heads])[kept]


def _decoded(codes: Array, base: int) -> Array:
    """Paths from numbers whose digits are their labels plus one."""
    for _ in range(LONGEST - 1):
        codes = np.where(codes < base ** (LONGEST - 1), codes * base, codes)
    return np.stack([codes // base**power % base - 1 for power in reversed(range(LONGEST))], axis=1)


def reversed_paths(facts: Facts, paths: Array) -> Array:
    """Each path from its other end."""
    source = (paths >= 0).sum(axis=1)[:, None] - 1 - np.arange(LONGEST)
    return np.where(source >= 0, facts.inverse[np.take_along_axis(paths, np.maximum(source, 0), axis=1)], -1)


def _walks(facts: Facts, paths: Array) -> Array:
    """What it costs to count each path: the walks along it and along its beginnings, with repeats."""
    table, index, lengths = facts.degree_table, facts.index, (paths >= 0).sum(axis=1)
    walks, back = index.label_counts[paths[:, 0]].astype(float), facts.inverse[paths[:, 0]]
    if (longer := np.flatnonzero(lengths > 1)).size:
        walks[longer] += (table.T @ table).tocsr()[back[longer], paths[longer, 1]]
    longest = np.flatnonzero(lengths == 3)
    longest = longest[np.argsort(paths[longest, 1], kind="stable")]
    for rows in np.split(longest, run_starts(paths[longest, 1]))[1:]:
        slots = facts.slots_of(paths[rows[:1], 1])[1]
        edges = expand_rows(index.edge_offsets, slots)[1]
        parts = np.ones(len(edges)), index.targets[edges], offsets_of(facts.slot_sizes[slots])
        onward = sparse.csr_array(parts, shape=(len(slots), index.num_vertices)) @ table
        walks[rows] += (table[facts.vertices_of(slots)].T @ onward).tocsr()[back[rows], paths[rows, 2]]
    return walks


def _choose(facts: Facts, paths: Array, heads: Array, hits: Array) -> tuple[Array, Array, int]:
    """Of sighted paths and their reverses, those to count, shortest first; their walks; and how many are left out."""
    paths, heads = np.vstack([paths, reversed_paths(facts, paths)]), np.append(heads, facts.inverse[heads])
    base = len(facts.names) + 1
    codes, firsts, which = np.unique((paths + 1) @ base ** np.arange(LONGEST), return_index=True, return_inverse=True)
    paths, walks = paths[firsts], _walks(facts, paths[firsts])
    # A path promises the edges that it explains, times its confidence.
    promise = np.bincount(which, np.tile(hits, 2) ** 2, len(codes)) / walks
    order = np.argsort(-promise / walks, kind="stable")
    budget = min(_MOST_WALKS, _WALKS + _WALKS_AN_EDGE * len(facts.index.targets))
    order = order[walks[order] <= budget / 8]
    chosen = np.sort(order[np.cumsum(walks[order]) <= budget])
    return paths[chosen], walks[chosen], len(paths) - len(chosen)


def learn_same_end(
    facts: Facts, predicted: Array, max_length: int, min_count: int, seed: int, machine: Machine
) -> PathRules:
    """``predicted`` is a mask of the labels that a consequent may have."""
    backend, pairs, width = machine.backend, _Pairs(facts), len(facts.names)
    paths, walks, left_out = _choose(facts, *_sightings(facts, pairs, predicted, max_length, seed))
    walker = Walker(backend, backend.load(facts.index, 0))
    pair_keys, pair_offsets, pair_labels = map(backend.upload, (pairs.keys, pairs.offsets, pairs.labels))
    has_label, meter = facts.degree_table.sign(), Meter(machine.report, "Same-end rules", walks.sum())

    def count(rows: Array) -> tuple[Array, RuleTable]:
        """For some paths of one length: the pairs that each joins, and its rules."""
        path, slots = facts.slots_of(paths[rows, 0])
        starts = facts.vertices_of(slots)
        ends = walker.joined(starts, paths[rows][:, paths[rows[0]] >= 0][path])
        row = ends >> 32
        end, pair = backend.find(pair_keys, (backend.upload(starts)[row] << 32) | (ends & 0xFFFFFFFF))
        owner, at = backend.expand(pair_offsets[pair], pair_offsets[pair + 1] - pair_offsets[pair])
        cells = backend.download(backend.upload(path)[row[end[owner]]] * width + pair_labels[at])
        cells, counts = np.unique(cells, return_counts=True)
        joined = np.diff(backend.download(backend.offsets(row, len(starts))))
        sizes = np.bincount(path, joined, len(rows)).astype(np.int64)
        which, labels = np.divmod(cells, width)
        useful = (counts >= min_count) & predicted[labels] & (counts >= _LEAST_WEIGHT * (sizes[which] + DOUBT))
        useful &= (paths[rows[which], 0] != labels) | (paths[rows[which], 1] >= 0)
        which, labels, counts = which[useful], labels[useful], counts[useful]
        by_start = sparse.csr_array(
            (joined, starts, offsets_of(np.bincount(path, minlength=len(rows)))), shape=(len(rows), has_label.shape[0])
        )
        known = (by_start @ has_label)[which, labels].astype(np.int64) if len(which) else which
        meter.advance(walks[rows].sum())
        return sizes, RuleTable(rows[which], labels, np.full(len(which), SAME_END), counts, known)

    lengths, at_once = (
        (paths >= 0).sum(axis=1),
        min(_BATCH * max(1, backend.batch_bytes / 512e6), machine.memory / 1000),
    )
    alike = [np.flatnonzero(lengths == length) for length in distinct(lengths)]
    counted = backend.map(count, [rows[part] for rows in alike for part in slices(walks[rows], at_once)])
    sizes = np.concatenate([np.empty(0, np.int64), *(sizes for sizes, _ in counted)])
    rules = RuleTable.join([rules for _, rules in counted])
    order = np.lexsort((-rules.counts / (sizes[rules.antecedents] + DOUBT), rules.labels))
    rules = rules.take(np.sort(order[places_in_runs(rules.labels[order]) < _RULES_A_LABEL]))
    return PathRules(Sides(paths, np.full(len(paths), SAME_END), sizes), rules, left_out)
