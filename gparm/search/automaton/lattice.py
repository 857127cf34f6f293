"""The attribute sets at the end of a batch of steps, as nodes and moves (see found.py)."""

from dataclasses import dataclass

import numpy as np

from gparm.base.arrays import Array, find, fingerprint_of, number_fingerprints, pack
from gparm.search.automaton.found import Found
from gparm.search.automaton.tables import Table
from gparm.search.catalogue.catalogue import MOST_PATTERNS


@dataclass(frozen=True)
class Steps:
    """A batch of steps of one length and kind."""

    length: int
    reach: bool
    states: Array
    labels: Array
    paths: Array  # the fingerprint of all labels so far
    all_labels: Array  # (n, length)
    tails: Array  # how many tails lead to the state
    costs: Array  # edges and vertices touched by walking the state and the step

    def take(self, part: slice) -> "Steps":
        columns = (self.states, self.labels, self.paths, self.all_labels, self.tails, self.costs)
        return Steps(self.length, self.reach, *(column[part] for column in columns))


class Lattice:
    """Node i is the root of step i. Until ``commit``, nothing here is part of what was found."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.nodes = Table("step", "size", "ending", "state", "parent")
        self.moves = Table("node", "attribute", "to")
        self._extents = np.empty((0, 2), np.uint64)  # the fingerprints of the nodes after the roots
        self.candidates = 0
        self.patterns = 0.0
        self.tails = np.empty(0)  # per node, once counted

    def nodes_for(self, steps: Array, fingerprints: Array) -> tuple[Array, Array]:
        """The node of each extent, once the new ones are appended; and where each new one first occurs."""
        known = len(self._extents)
        every = np.concatenate([self._extents, fingerprints + fingerprint_of(np.arange(len(self.steps.states)))[steps]])
        numbers, firsts = number_fingerprints(every)
        self._extents = every.take(firsts, axis=0)
        return numbers[known:] + len(self.steps.states), firsts[known:] - known

    def replace_moves(self, nodes: Array, attributes: Array, to: Array) -> None:
        """They must be sorted by node and attribute."""
        self.moves = Table(*self.moves.names)
        self.moves.append(nodes, attributes, to)

    def has_move(self, nodes: Array, attributes: Array) -> Array:
        """A mask of the pairs of a node and an attribute that are a move."""
        return find(pack(self.moves["node"], self.moves["attribute"]), pack(nodes, attributes)) >= 0

    def count_tails(self, max_size: float, count_roots: bool) -> Array:
        """How many tails end on each node, without listing them.

        An attribute set is one path of moves in rising order of attribute, so it is enough to carry a number
        per last move. The moves that may follow one are adjacent, which makes that a running sum.
        """
        moves = self.moves
        roots = len(self.steps.tails)
        first, end = MoveIndex(moves, len(self.nodes)).later(moves["to"], moves["attribute"])
        start = np.pad(self.steps.tails.astype(np.float64), (0, len(self.nodes) - roots))
        tails = start * count_roots
        arriving = start[moves["node"]]  # per move, the sets of the present size that end with it
        size = 0
        # Beyond the most that a result can hold, the number only has to be too large.
        while len(live := np.flatnonzero(arriving)) and size < max_size and tails[roots:].sum() <= MOST_PATTERNS:
            weights = arriving[live]
            tails += np.bincount(moves["to"][live], weights, len(tails))
            rises, falls = (np.bincount(at[live], weights, len(moves) + 1) for at in (first, end))
            arriving = np.cumsum(rises - falls)[:-1]
            size += 1
        return np.asarray(tails * (self.nodes["ending"] >= 0))

    def commit(self, found: Found) -> None:
        """Add the roots and the frequent nodes to what was found."""
        steps = self.steps
        nodes = self.nodes
        roots = np.arange(len(steps.states))
        kept = (nodes["ending"] >= 0) | (nodes["size"] == 0)
        number = len(found.nodes) + np.cumsum(kept) - 1
        step, size, ending, state = (nodes[name][kept] for name in ("step", "size", "ending", "state"))
        found.nodes.append(step + len(found.steps), size, ending, state, self.tails[kept])
        found.steps.append(
            steps.length, steps.reach, steps.states, steps.labels, number[roots], *steps.paths.view(np.int64).T
        )
        found.moves.append(number[self.moves["node"]], self.moves["attribute"], number[self.moves["to"]])


class MoveIndex:
    """Finds moves, which are sorted by node and attribute."""

    def __init__(self, moves: Table, nodes: int) -> None:
        self._keys = pack(moves["node"], moves["attribute"])
        self._ends = np.cumsum(np.bincount(moves["node"], minlength=nodes))

    def later(self, nodes: Array, last: Array) -> tuple[Array, Array]:
        """Where the moves from each node by an attribute above its ``last`` begin and end."""
        return np.searchsorted(self._keys, pack(nodes, last + 1)), self._ends[nodes]
