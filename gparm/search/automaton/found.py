"""What a search has found: an automaton whose paths are the frequent patterns.

A *state* stands for all tails ``-[l1]-> A1 ... -[ln]-> An`` with the same live vertices at every position,
and so the same future. A *step* leaves a state along one label. A *node* stands for all attribute sets
that pick the same vertices at the end of a step; a *move* adds one attribute. A node's *ending* is the set
of sources that get to it, and the ending's *matches* are the source sets that make it frequent.
"""

import threading
from functools import cached_property

import numpy as np

from gparm.base.arrays import Array, distinct, fingerprint_of
from gparm.search.automaton.tables import Registry, Table


class Found:
    def __init__(self) -> None:
        self.vertex_sets = Registry("count")
        self.endings = Registry("patterns")  # patterns per tail that ends here; 0 when none is frequent
        self.matches = Table("ending", "source", "vertex_set")  # source is a node of the first step
        self.steps = Table("length", "reach", "state", "label", "root", "path_high", "path_low")
        # For the first step, which finds the source sets, a node's ending is its vertex set.
        self.nodes = Table("step", "size", "ending", "state", "tails")
        self.moves = Table("node", "attribute", "to")
        self.states: dict[int, Registry] = {}  # per length
        self.progress = Table("length", "states_done", "patterns", "candidates")  # the last row holds
        self.progress.append(-1, 0, 0, 0)
        self.lock = threading.Lock()  # for changing or saving the registries, their bitmaps and the matches

    @cached_property
    def sources(self) -> Array:
        """The nodes that are source sets, once the first step is in."""
        return np.flatnonzero(self.nodes["tails"][: np.searchsorted(self.nodes["step"], 1)])

    def states_of(self, length: int) -> Registry:
        if length not in self.states:
            labels = (f"label{position}" for position in range(length))
            self.states[length] = Registry("cost", "path_high", "path_low", *labels)
        return self.states[length]

    def labels_of(self, length: int, states: Array) -> Array:
        """The (n, length) labels that lead to some states."""
        columns = [self.states_of(length)[f"label{position}"][states] for position in range(length)]
        return np.array(columns, np.int64).reshape(length, len(states)).T

    def survivors(self) -> Array:
        """Fingerprints of each frequent run of labels, alone and with each attribute found at its end."""
        paths = paths_of(self.steps)
        moves = np.isin(self.moves["node"], self.steps["root"])
        steps = self.nodes["step"][self.moves["node"][moves]]
        live = paths[self.nodes["step"][self.nodes["ending"] >= 0]]
        return distinct(np.concatenate([live, fingerprint_of(self.moves["attribute"][moves], paths[steps])])[:, 0])


def paths_of(table: Table, rows: Array | slice = slice(None)) -> Array:
    """The fingerprints of the labels that lead to some states or steps."""
    return np.stack([table["path_high"][rows], table["path_low"][rows]], axis=1).view(np.uint64)
