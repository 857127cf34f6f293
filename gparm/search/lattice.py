"""The attribute sets at the end of a batch of steps, as nodes and moves (see found.py)."""

from dataclasses import dataclass

import numpy as np

from gparm.arrays import Array, expand, find, fingerprint_of, number_fingerprints, pack, sum_by, unpack
from gparm.search.found import Found
from gparm.search.tables import Table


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

    def has_move(self, nodes: Array, attributes: Array) -> Array:
        return find(pack(self.moves["node"], self.moves["attribute"]), pack(nodes, attributes)) >= 0

    def count_tails(self, max_size: float, count_roots: bool) -> Array:
        """How many tails end on each node, without listing them.

        An attribute set is one path of moves in rising order of attribute, so it is enough to carry a
        number per node and last attribute.
        """
        tails = np.zeros(len(self.nodes))
        nodes, weights = np.arange(len(self.steps.tails)), self.steps.tails.astype(np.float64)
        last, size = np.full(len(nodes), -1), 0
        tails[nodes] = weights * count_roots
        while len(nodes) and size < max_size:
            owner, move = later_moves(self.moves, nodes, last)
            keys, weights = sum_by(pack(self.moves["to"][move], self.moves["attribute"][move]), weights[owner])
            nodes, last = unpack(keys)
            tails += np.bincount(nodes, weights, len(tails))
            size += 1
        return tails * (self.nodes["ending"] >= 0)

    def commit(self, found: Found) -> None:
        steps, nodes, moves = self.steps, self.nodes, self.moves
        roots = np.arange(len(steps.states))
        kept = (nodes["ending"] >= 0) | (nodes["size"] == 0)
        number = len(found.nodes) + np.cumsum(kept) - 1
        found.nodes.append(
            nodes["step"][kept] + len(found.steps),
            *(column[kept] for column in (nodes["size"], nodes["ending"], nodes["state"], self.tails)),
        )
        found.steps.append(
            steps.length, steps.reach, steps.states, steps.labels, number[roots], *steps.paths.view(np.int64).T
        )
        found.moves.append(number[moves["node"]], moves["attribute"], number[moves["to"]])


def later_moves(moves: Table, nodes: Array, last: Array) -> tuple[Array, Array]:
    """The moves from each node by an attribute above its ``last``: which node, and which move."""
    keys = pack(moves["node"], moves["attribute"])
    first = np.searchsorted(keys, pack(nodes, last + 1))
    return expand(first, np.searchsorted(keys, (nodes + 1) << 32) - first)
