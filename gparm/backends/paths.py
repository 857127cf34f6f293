"""Walking paths of labels from single vertices, in a back end's memory. Same-end rules are counted with this."""

from typing import NamedTuple

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.batches import Device
from gparm.backends.resident import Resident
from gparm.base.arrays import Array
from gparm.graph.index import Index

_HOST = ArrayBackend()
_SMALL_TABLE = 1 << 23  # vertices × labels; up to here a table of the slots is much faster than a search


class Trails(NamedTuple):
    """Walks, each with the vertices that it has been to."""

    rows: Device  # ascending: the start and path that each belongs to
    vertices: list[Device]  # per position


class Exits(NamedTuple):
    """The edges by which some walks can go on."""

    walks: Device
    firsts: Device  # into the graph's targets
    sizes: Device


class Walker:
    def __init__(self, backend: ArrayBackend, graph: Resident) -> None:
        self._backend, self._graph, self._slots = backend, graph, None
        if (cells := graph.index.num_vertices * graph.index.num_labels) <= _SMALL_TABLE:
            self._slots = backend.xp.full(cells, -1, dtype=np.int32)
            self._slots[graph.slot_keys] = backend.xp.arange(len(graph.slot_keys), dtype=np.int32)

    @staticmethod
    def on_host(index: Index) -> "Walker":
        return Walker(_HOST, _HOST.load(index, 0))

    def start(self, vertices: Array) -> Trails:
        """A walk without edges on each vertex."""
        return Trails(self._backend.xp.arange(len(vertices)), [self._backend.upload(vertices.astype(np.int32))])

    def exits(self, trails: Trails, labels: Array) -> Exits:
        """Those along a label for each row."""
        graph = self._graph
        keys = trails.vertices[-1].astype(np.int64) * graph.index.num_labels + self._backend.upload(labels)[trails.rows]
        if self._slots is None:
            walks, slots = self._backend.find(graph.slot_keys, keys)
        else:
            walks = self._backend.xp.flatnonzero(self._slots[keys] >= 0)
            slots = self._slots[keys[walks]]
        firsts = graph.edge_offsets[slots]
        return Exits(walks, firsts, graph.edge_offsets[slots + 1] - firsts)

    def advance(self, trails: Trails, exits: Exits, repeats: bool = False) -> Trails:
        """The walks with one more edge. Only with ``repeats`` may one come to a vertex a second time."""
        owner, edge = self._backend.expand(exits.firsts, exits.sizes)
        walk, arrived = exits.walks[owner], self._graph.targets[edge]
        vertices = [position[walk] for position in trails.vertices]
        if repeats:
            return Trails(trails.rows[walk], [*vertices, arrived])
        fresh = vertices[0] != arrived
        for position in vertices[1:]:
            fresh &= position != arrived
        kept = self._backend.xp.flatnonzero(fresh)
        return Trails(trails.rows[walk[kept]], [position[kept] for position in (*vertices, arrived)])

    def ends(self, trails: Trails) -> Device:
        """Each row's distinct last vertices, as sorted keys of row << 32 | vertex."""
        xp = self._backend.xp
        keys = xp.sort((trails.rows << 32) | trails.vertices[-1])
        fresh = xp.ones(len(keys), dtype=np.bool_)
        fresh[1:] = keys[1:] != keys[:-1]
        return keys[xp.flatnonzero(fresh)]

    def joined(self, starts: Array, paths: Array) -> Device:
        """``ends`` for a start and a path (a row of labels) for each row, with no vertex twice on a walk."""
        trails = self.start(starts)
        for labels in paths.T:
            trails = self.advance(trails, self.exits(trails, labels))
        return self.ends(trails)
