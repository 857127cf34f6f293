"""The graph as prediction sees it: every fact is an edge, and can be followed both ways.

An attribute becomes a vertex of its own, a *value*, and its column a label that leads there. Vertices are numbered
by name, so that nothing depends on the order of the input.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gparm.base.arrays import Array, distinct, expand_rows, find, mix, offsets_of, pack
from gparm.graph.index import Index
from gparm.graph.named import NamedGraph

_SINGLE = 0.85  # a label has one value a vertex if this share of those that have it have just one


@dataclass(frozen=True, eq=False)
class Facts:
    """Labels are those of the graph, their inverses, the columns, and their inverses. Values follow the vertices."""

    graph: NamedGraph
    index: Index  # without attributes
    names: list[str]  # per label; "" is the column of the bare attributes
    inverse: Array  # per label. One whose edges mirror another's exactly, or its own, is that one's inverse.
    columns: range  # of labels

    @staticmethod
    def of(graph: NamedGraph) -> "Facts":
        index, names = graph.index, list(graph.labels.array.to_pylist())
        inverse = np.full(len(names), -1)
        for label, other in index.mirrors(np.arange(len(names))).tolist():
            if inverse[label] < 0 and inverse[other] < 0:
                inverse[label], inverse[other] = other, label
        one_way, own = np.flatnonzero(inverse < 0), graph.columns.names
        inverse[one_way] = len(names) + np.arange(len(one_way))
        names += [f"^{names[label]}" for label in one_way]
        columns = range(len(names), len(names) + len(own))
        inverse = np.concatenate([inverse, one_way, np.array(columns, int) + len(own), np.array(columns, int)])
        names += [*own, *(f"^{name}" for name in own)]
        ranks, (sources, labels, targets) = graph.vertices.ranks, edges_of(index)
        sources = ranks[np.concatenate([sources, index.attribute_vertices()])]
        labels = np.concatenate([labels, columns.start + graph.columns.of[index.attributes]])
        targets = np.concatenate([ranks[targets], index.num_vertices + index.attributes])
        both_ways = [np.append(sources, targets), np.append(labels, inverse[labels]), np.append(targets, sources)]
        return Facts(
            graph, _index(index.num_vertices + index.num_attributes, len(names), both_ways), names, inverse, columns
        )

    def edges(self) -> tuple[Array, Array, Array]:
        """The sources, labels and targets, sorted."""
        return edges_of(self.index)

    def without(self, sources: Array, labels: Array, targets: Array) -> "Facts":
        """These facts, less some that they hold."""
        kept = np.ones(len(self.index.targets), bool)
        kept[self.find(sources, labels, targets)] = kept[self.find(targets, self.inverse[labels], sources)] = False
        edges = [column[kept] for column in self.edges()]
        return replace(self, index=_index(self.index.num_vertices, len(self.names), edges))

    @cached_property
    def order(self) -> Array:
        """For each vertex that is no value, its number in the graph."""
        return np.argsort(self.graph.vertices.ranks)

    @cached_property
    def _slot_keys(self) -> Array:
        """Per slot, ascending: its vertex and label, packed."""
        return pack(self.index.slot_vertices(), self.index.slot_labels)

    @cached_property
    def _edge_keys(self) -> Array:
        """Per edge, ascending: its slot and target, packed."""
        return pack(np.repeat(np.arange(len(self.slot_sizes)), self.slot_sizes), self.index.targets)

    @cached_property
    def slot_sizes(self) -> Array:
        """The edges of each slot."""
        return np.diff(self.index.edge_offsets)

    def slots(self, vertices: Array, labels: Array) -> Array:
        """The slot of each vertex and label, or -1."""
        return find(self._slot_keys, pack(vertices, labels))

    def degrees(self, vertices: Array, labels: Array) -> Array:
        """How many edges of a label each vertex has."""
        slots = self.slots(vertices, labels)
        return np.where(slots < 0, 0, self.index.edge_offsets[slots + 1] - self.index.edge_offsets[slots])

    def find(self, sources: Array, labels: Array, targets: Array) -> Array:
        """The number of each edge, or -1."""
        return find(self._edge_keys, pack(self.slots(sources, labels), targets))

    def held(self, vertices: Array, labels: Array) -> tuple[Array, Array]:
        """For every edge of these vertices and labels: which of them it belongs to, and its target."""
        slots = self.slots(vertices, labels)
        known = np.flatnonzero(slots >= 0)
        owner, edge = expand_rows(self.index.edge_offsets, slots[known])
        return known[owner], self.index.targets[edge]

    @cached_property
    def all_degrees(self) -> Array:
        """Each vertex's edges, of any label."""
        return np.diff(self.index.edge_offsets[self.index.slot_offsets])

    @cached_property
    def degree_table(self) -> sparse.csr_array:
        """Vertices by labels: the number of edges."""
        index = self.index
        parts = self.slot_sizes.astype(np.float64), index.slot_labels, index.slot_offsets
        return sparse.csr_array(parts, shape=(index.num_vertices, index.num_labels))

    @cached_property
    def _by_label(self) -> tuple[Array, Array]:
        """The slots in the order of their labels, and where each label's start."""
        return np.argsort(self.index.slot_labels, kind="stable"), offsets_of(self.index.slot_counts)

    def slots_of(self, labels: Array) -> tuple[Array, Array]:
        """For every slot of some labels: which of them it has, and the slot."""
        slots, offsets = self._by_label
        owner, at = expand_rows(offsets, labels)
        return owner, slots[at]

    def vertices_of(self, slots: Array) -> Array:
        """The vertex of each slot."""
        return np.asarray(self._slot_keys[slots] >> 32)

    @cached_property
    def single_valued(self) -> Array:
        """A mask of the labels of which a vertex has, as a rule, at most one edge."""
        ones = np.bincount(self.index.slot_labels[self.slot_sizes == 1], minlength=len(self.names))
        return np.asarray(ones >= _SINGLE * self.index.slot_counts)

    @cached_property
    def has_loops(self) -> Array:
        """A mask of the labels that lead from some vertex to itself."""
        sources, labels, targets = self.edges()
        return np.isin(np.arange(len(self.names)), distinct(labels[sources == targets]))

    @cached_property
    def in_graph(self) -> Array:
        """A mask of the graph's own labels."""
        return np.arange(len(self.names)) < len(self.graph.labels)

    @cached_property
    def from_values(self) -> Array:
        """A mask of the inverses of the columns."""
        return np.arange(len(self.names)) >= self.columns.stop

    @cached_property
    def to_values(self) -> Array:
        """A mask of the columns."""
        return np.asarray(self.from_values[self.inverse])

    @cached_property
    def bare(self) -> Array:
        """A mask of the column of the bare attributes, and its inverse."""
        column = self.to_values & np.array([not name for name in self.names], bool)
        return np.asarray(column | column[self.inverse])


def shuffled(count: int, seed: int) -> Array:
    """The numbers below ``count`` in an order that depends on the seed alone, whatever NumPy's version."""
    salt = mix(np.array([seed % 2**64], np.uint64) + np.uint64(1))
    return np.argsort(mix(np.arange(count, dtype=np.uint64) + salt))


def edges_of(index: Index) -> tuple[Array, Array, Array]:
    """The source, label and target of each edge."""
    sizes = np.diff(index.edge_offsets)
    return np.repeat(index.slot_vertices(), sizes), np.repeat(index.slot_labels, sizes), index.targets


def _index(vertices: int, labels: int, edges: list[Array]) -> Index:
    """An index of [sources, labels, targets], without attributes."""
    none = np.empty(0, np.int32)
    return Index.build((vertices, labels, 0), [column.astype(np.int32) for column in edges], none, none)
