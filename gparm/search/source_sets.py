"""Length 0: the frequent attribute sets, by intersecting the sets of their vertices.

A set grows only by attributes above its last, so that each is made once. Sets with the same vertices are one node,
which is extended by the attributes above the lowest last one that leads to it.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Array, chunks, distinct, fingerprint_of, pack, stable_order
from gparm.base.progress import Portion
from gparm.search.automaton.lattice import Lattice, Steps
from gparm.search.record import Record
from gparm.search.scheduling import in_batches, meetings
from gparm.search.values import VertexSets
from gparm.search.workspace import Workspace

_FIRST_CHECK = 500_000  # moves
_BATCH = 64e6  # bytes; more would only leave the cache
_PER_NODE = 4096  # bytes charged beside its bitmaps: a batch tries all its attributes on each node, so it is kept small


class _Open(NamedTuple):
    """Nodes, each to be extended by the frequent attributes numbered above ``low`` and up to ``high``."""

    nodes: Array
    low: Array
    high: Array


def _step_of_length_0() -> Steps:
    zero = np.zeros(1, np.int64)
    one = np.ones(1, np.int64)
    no_labels = np.empty((1, 0), np.int64)
    return Steps(0, False, zero, zero, paths=fingerprint_of(zero), all_labels=no_labels, tails=one, costs=one)


class _SourceSets:
    def __init__(self, workspace: Workspace, record: Record, portion: Portion) -> None:
        self._workspace = workspace
        self._record = record
        self._goal = record.goal
        self._portion = portion
        self.lattice = Lattice(_step_of_length_0())
        self._required = len(self._goal.pruning.required)
        self._max_size = (self._goal.options.max_attributes or math.inf) - self._required
        self._bare = self._goal.options.wildcards != "none" or self._required > 0
        self._node_of = np.empty(0, np.int64)  # per vertex set; the root is a node apart
        self._moves = [np.empty((3, 0), np.int64)]  # node, attribute, node

    def _keep_frequent(self, made: VertexSets) -> tuple[Array, Array]:
        """The rows that are frequent, and their vertex sets."""
        rows = np.flatnonzero(made.summary.hits > self._goal.threshold)
        return rows, self._record.keep_sets(self._workspace, made, rows, 0)

    def _move(self, origins: Array, attributes: Array, sets: Array, size: int) -> Array:
        """Record moves into some vertex sets, and give the node of each."""
        nodes = self.lattice.nodes
        self._node_of = np.append(self._node_of, np.full(len(self._record.found.vertex_sets) - len(self._node_of), -1))
        new = distinct(sets[self._node_of[sets] < 0])
        self._node_of[new] = len(nodes) + np.arange(len(new))
        nodes.append(0, size, new, -1, -1)
        self._moves.append(np.stack([origins, attributes, self._node_of[sets]]))
        return self._node_of[sets]

    def _count(self) -> None:
        lattice = self.lattice
        moves = np.concatenate(self._moves, axis=1)
        self._moves = [moves.take(np.argsort(pack(moves[0], moves[1]), kind="stable"), axis=1)]
        lattice.replace_moves(*self._moves[0])
        lattice.tails = lattice.count_tails(self._max_size, self._bare)
        lattice.patterns = float(lattice.tails[0 if self._required else 1 :].sum())  # a lone {} is no pattern
        self._record.check_patterns(lattice.patterns, 0)

    def _extend(self, waiting: _Open, singles: Array, part: slice) -> tuple[Array, Array, Array]:
        """The frequent extensions of some open nodes: each one's node, its number among ``singles``, and its set."""
        workspace = self._workspace
        store = self._record.sets
        sizes = workspace.sizes()
        nodes, low, high = (column[part] for column in waiting)
        sets = self.lattice.nodes["ending"][nodes]
        at_once = int(sizes.batch / 2 / (sizes.source_bitmap + 16 * len(nodes)))
        found = [np.empty((3, 0), np.int64)]
        for some in chunks(int(high.max()) + 1, at_once, int(low.min()) + 1):
            rows, columns, _ = workspace.match(store, sets, store, singles[some], self._goal.threshold)
            columns = columns + some.start
            is_wanted = (low[rows] < columns) & (columns <= high[rows])
            rows = rows[is_wanted]
            columns = columns[is_wanted]
            for piece in meetings(self._record.found.vertex_sets["count"][sets[rows]], sizes):
                made = workspace.meet(store, sets[rows[piece]], store, singles[columns[piece]])
                found.append(np.stack([nodes[rows[piece]], columns[piece], self._keep_frequent(made)[1]]))
        self._portion.spend(0.03)
        origins, numbers, new_sets = np.concatenate(found, axis=1)
        return origins, numbers, new_sets

    def search(self, attributes: Array) -> Lattice:
        """``attributes`` are those that could be frequent, ascending."""
        workspace = self._workspace
        lattice = self.lattice
        sizes = workspace.sizes()
        root = self._keep_frequent(workspace.eligible())[1] if self._bare else np.empty(0, np.int64)
        lattice.nodes.append(0, 0, root[0] if len(root) else -1, -1, -1)
        if self._max_size <= 0:
            attributes = attributes[:0]
        lattice.candidates = len(attributes)
        rows, singles = self._keep_frequent(workspace.holders(attributes))
        attributes = attributes[rows]
        size = 1
        arrived = self._move(np.zeros_like(rows), attributes, singles, size)  # the nodes that the last moves led to
        numbers = np.arange(len(rows))  # and the attribute of each of those moves, by its place in ``attributes``
        lowest = np.empty(0, np.int64)  # per node, the last attribute that it was extended from
        check_at = _FIRST_CHECK
        while len(arrived) and size < self._max_size:
            size += 1
            before = np.append(lowest, np.full(len(lattice.nodes) - len(lowest), len(attributes) - 1))
            lowest = before.copy()
            np.minimum.at(lowest, arrived, numbers)
            nodes = np.flatnonzero(lowest < before)
            nodes = nodes[stable_order(lowest[nodes])]  # a batch then has few attributes to try
            waiting = _Open(nodes, lowest[nodes], before[nodes])
            lattice.candidates += int((waiting.high - waiting.low).sum())
            costs = np.full(len(nodes), 2 * sizes.source_bitmap + _PER_NODE)
            extend = partial(self._extend, waiting, singles)
            reached = [np.empty((2, 0), np.int64)]
            for origins, numbers, sets in in_batches(costs, min(sizes.batch, _BATCH), extend):
                reached.append(np.stack([self._move(origins, attributes[numbers], sets, size), numbers]))
                if (moves := sum(part.shape[1] for part in self._moves)) > check_at:  # stop an explosion early
                    self._count()
                    check_at = 3 * moves
            arrived, numbers = np.concatenate(reached, axis=1)
        self._count()
        return lattice


def find_source_sets(workspace: Workspace, record: Record, attributes: Array, portion: Portion) -> Lattice:
    """The one step of length 0, over some ascending attributes. A node's ending is its vertex set."""
    return _SourceSets(workspace, record, portion).search(attributes)
