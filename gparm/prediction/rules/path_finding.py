"""Finding closed paths worth counting: those of up to three steps that join the ends of a sample of each label's edges.

The paths that promise most for their number of walks are then counted exactly, in closed_rules.py.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gparm.base.arrays import (
    Array,
    Floats,
    Indices,
    Integers,
    Keys,
    LabelIds,
    Offsets,
    VertexIds,
    chunks,
    expand_rows,
    find,
    offsets_of,
    pack,
    places_in_runs,
    run_starts,
    shuffled,
    stable_order,
    unpack,
)
from gparm.base.errors import LimitError, option
from gparm.evaluation import planning
from gparm.graph.facts import Facts
from gparm.graph.index import Edges
from gparm.graph.matrix import Step
from gparm.prediction import tuning
from gparm.prediction.settings import Settings

_EDGES_AT_ONCE = 500  # of the sample


class EdgesByEnds:
    """The labels between each two nodes. Bare attributes are left out."""

    def __init__(self, facts: Facts) -> None:
        sources, labels, targets = facts.index.edges()
        keys = pack(sources, targets)
        order = np.argsort(keys, kind="stable")
        order = order[~facts.bare[labels[order]]]
        starts = run_starts(keys[order])
        self.keys: Keys = keys[order[starts]]
        self.offsets: Offsets = np.append(starts, len(order))
        self.labels: LabelIds = labels[order]

    def between(self, sources: VertexIds, targets: VertexIds, room: float) -> tuple[Indices, LabelIds]:
        """For every edge from a source to the target beside it: their position, and its label.

        If that is more than there is ``room`` for, evenly spaced pairs are taken.
        """
        pair = find(self.keys, pack(sources, targets))
        which = np.flatnonzero(pair >= 0)
        sizes = self.offsets[pair[which] + 1] - self.offsets[pair[which]]
        which = which[:: 1 + int(sizes.sum() / room)]
        owner, at = expand_rows(self.offsets, pair[which])
        return which[owner], self.labels[at]


class _PathCodes:
    """A path as one number, whose digits are its labels plus one."""

    def __init__(self, num_labels: int, max_length: int) -> None:
        self._base = num_labels + 1
        if self._base**max_length >= 2**63:
            raise LimitError(
                f"The graph has too many labels and columns for paths of three steps. Set {option('max_length')} to 2."
            )

    def extended(self, codes: Keys, labels: LabelIds) -> Keys:
        return codes * self._base + labels + 1

    def of(self, paths: Array) -> Keys:
        """From rows of labels that are filled up with -1."""
        codes = np.zeros(len(paths), np.int64)
        for labels in paths.T:
            codes = np.where(labels < 0, codes, self.extended(codes, labels))
        return codes

    def paths(self, codes: Keys) -> Array:
        """Rows of labels that are filled up with -1."""
        last_first = np.empty((len(codes), tuning.LONGEST), np.int64)
        for place in range(tuning.LONGEST):
            codes, digits = np.divmod(codes, self._base)
            last_first[:, place] = digits - 1
        return _in_reverse(last_first)


def _in_reverse(paths: Array) -> Array:
    """The labels of each row in the opposite order, with the filling still at the end."""
    lengths = (paths >= 0).sum(axis=1)
    sources = lengths[:, None] - 1 - np.arange(tuning.LONGEST)
    return np.where(sources >= 0, np.take_along_axis(paths, np.maximum(sources, 0), axis=1), -1)


def reversed_paths(facts: Facts, paths: Array) -> Array:
    """Each path from its other end."""
    return np.where(paths >= 0, facts.inverse[_in_reverse(paths)], -1)


class _Nearest(NamedTuple):
    """For each node, its edges of the labels of which it has fewest."""

    offsets: Offsets
    labels: LabelIds
    targets: VertexIds

    @staticmethod
    def of(facts: Facts, edges: Edges) -> "_Nearest":
        usable = np.flatnonzero(~facts.bare[edges.labels])
        slot_sizes = np.repeat(facts.slot_sizes, facts.slot_sizes)[usable]
        order = usable[np.argsort(pack(edges.sources[usable], slot_sizes), kind="stable")]
        near = edges.take(order[places_in_runs(edges.sources[order]) < tuning.NEAREST_EDGES])
        offsets = offsets_of(np.bincount(near.sources, minlength=facts.index.num_vertices))
        return _Nearest(offsets, near.labels, near.targets)


def _sample(facts: Facts, edges: Edges, nearest: _Nearest, settings: Settings) -> Edges:
    """The same number of edges of each predicted label, as far as the budget goes."""
    wanted = settings.predicted | settings.predicted[facts.inverse]
    wanted &= facts.index.label_counts >= settings.min_count
    rows = np.flatnonzero(wanted[edges.labels] & (edges.sources != edges.targets))
    rows = rows[shuffled(len(rows), settings.seed)]
    rows = rows[stable_order(edges.labels[rows])]
    turns = places_in_runs(edges.labels[rows])
    rows = rows[turns < tuning.SAMPLES_A_LABEL]
    turns = turns[turns < tuning.SAMPLES_A_LABEL]
    fans = np.diff(nearest.offsets)
    two_step_walks = np.diff(offsets_of(fans[nearest.targets])[nearest.offsets])
    lookups_a_turn = np.bincount(turns, two_step_walks[edges.sources[rows]])
    last_turn = np.searchsorted(np.cumsum(lookups_a_turn), tuning.LOOKUPS)
    rows = rows[turns <= last_turn]
    # With very many labels, even one edge of each may be too much.
    excess = int(lookups_a_turn[:1].sum() / (10 * tuning.LOOKUPS))
    return edges.take(rows[:: 1 + excess])


class _Sighting:
    """Looks for the paths that join the two ends of some edges."""

    def __init__(self, facts: Facts, by_ends: EdgesByEnds, nearest: _Nearest, max_length: int) -> None:
        self._facts = facts
        self._by_ends = by_ends
        self._nearest = nearest
        self._max_length = max_length
        self.codes = _PathCodes(facts.num_labels, max_length)

    def around(self, edges: Edges, room: float) -> tuple[Keys, LabelIds]:
        """Each path, once for each edge that it closes, and that edge's label. There is ``room`` for each length."""
        nearest = self._nearest
        edge = np.arange(len(edges.sources))  # per walk
        beginnings = np.zeros(len(edge), np.int64)
        visited = [edges.sources]
        codes = []
        heads = []
        for length in range(1, self._max_length + 1):
            walk, labels_back = self._by_ends.between(edges.targets[edge], visited[-1], room)
            paths = self.codes.extended(beginnings[walk], self._facts.inverse[labels_back])
            closed = edge[walk]
            order = np.lexsort((paths, closed))
            is_new = (np.diff(paths[order], prepend=-1) != 0) | (np.diff(closed[order], prepend=-1) != 0)
            codes.append(paths[order[is_new]])
            heads.append(edges.labels[closed[order[is_new]]])
            if length == self._max_length:
                break
            walk, at = expand_rows(nearest.offsets, visited[-1])
            avoided = [*visited, edges.targets[edge]]
            is_new = np.all([nearest.targets[at] != nodes[walk] for nodes in avoided], axis=0)
            walk = walk[is_new]
            at = at[is_new]
            edge = edge[walk]
            beginnings = self.codes.extended(beginnings[walk], nearest.labels[at])
            visited = [*(nodes[walk] for nodes in visited), nearest.targets[at]]
        return np.concatenate(codes), np.concatenate(heads)


class _Sightings(NamedTuple):
    paths: Array  # rows of labels, filled up with -1
    heads: LabelIds  # the label whose edges a path was seen to close
    hits: Floats  # about how many of all those edges it closes


def _sightings(facts: Facts, by_ends: EdgesByEnds, settings: Settings) -> tuple[_Sightings, _PathCodes]:
    edges = facts.index.edges()
    nearest = _Nearest.of(facts, edges)
    sample = _sample(facts, edges, nearest, settings)
    sighting = _Sighting(facts, by_ends, nearest, settings.max_length)
    room_an_edge = tuning.SIGHTINGS / max(1, len(sample.labels))
    parts = [(np.empty(0, np.int64), np.empty(0, np.int32))]
    for rows in chunks(len(sample.labels), _EDGES_AT_ONCE):
        some = sample.take(np.arange(rows.start, rows.stop))
        parts.append(sighting.around(some, room_an_edge * len(some.labels)))
    codes, heads = map(np.concatenate, zip(*parts))

    is_other = codes != heads + 1  # an edge is no path to itself
    codes, which = np.unique(codes[is_other], return_inverse=True)
    keys, hits = np.unique(pack(which, heads[is_other]), return_counts=True)
    which, heads = unpack(keys)
    paths = sighting.codes.paths(codes)[which]
    sampled = np.bincount(sample.labels, minlength=facts.num_labels)
    edges_a_sample = facts.index.label_counts / np.maximum(1, sampled)
    estimates = (hits - 0.5) * edges_a_sample[heads]
    # Three steps by way of a value only restate how common the value is.
    kept = (paths[:, -1] < 0) | (paths < facts.columns.start).all(axis=1)
    return _Sightings(paths[kept], heads[kept], estimates[kept]), sighting.codes


def _walk_counts(facts: Facts, paths: Array, piece: int) -> Floats:
    """What it costs to count each path: the walks along it and along its beginnings, with repeats."""
    index = facts.index
    degrees = planning.label_degrees(index)
    degrees_by_label = degrees.T.tocsr()
    lengths = (paths >= 0).sum(axis=1)
    walks = index.label_counts[paths[:, 0]].astype(float)

    def arrivals_of(rows: Indices) -> tuple[sparse.csr_array, Integers]:
        """The arrivals of some paths' distinct first labels, and each path's row in them."""
        firsts, which = np.unique(paths[rows, 0], return_inverse=True)
        return degrees_by_label[facts.inverse[firsts]], which

    longer = np.flatnonzero(lengths > 1)
    arrivals, which = arrivals_of(longer)
    walks[longer] += planning.product_entries(arrivals, degrees, which, paths[longer, 1], piece)
    longest = np.flatnonzero(lengths == 3)
    longest = longest[stable_order(paths[longest, 1])]
    for rows in np.split(longest, run_starts(paths[longest, 1]))[1:]:
        arrivals, which = arrivals_of(rows)
        further = planning.onward(index, arrivals, Step(int(paths[rows[0], 1])))
        walks[rows] += planning.product_entries(further, degrees, which, paths[rows, 2], piece)
    return walks


class Chosen(NamedTuple):
    paths: Array  # rows of labels, filled up with -1, the shortest first
    walks: Floats
    left_out: int  # paths that were found, but had too many walks for their promise


def promising_paths(facts: Facts, by_ends: EdgesByEnds, settings: Settings, piece: int) -> Chosen:
    """Of the sighted paths and their reverses, those to count."""
    sightings, codes = _sightings(facts, by_ends, settings)
    paths = np.vstack([sightings.paths, reversed_paths(facts, sightings.paths)])
    _, firsts, which = np.unique(codes.of(paths), return_index=True, return_inverse=True)
    paths = paths[firsts]
    walks = _walk_counts(facts, paths, piece)
    # A path promises the edges that it explains, times its confidence.
    promise = np.bincount(which, np.tile(sightings.hits, 2) ** 2, len(paths)) / walks
    order = np.argsort(-promise / walks, kind="stable")
    budget = min(tuning.MOST_WALKS, tuning.WALKS + tuning.WALKS_AN_EDGE * len(facts.index.targets))
    order = order[walks[order] <= tuning.MOST_WALKS_OF_ONE_PATH * budget]
    chosen = np.sort(order[np.cumsum(walks[order]) <= budget])
    return Chosen(paths[chosen], walks[chosen], len(paths) - len(chosen))
