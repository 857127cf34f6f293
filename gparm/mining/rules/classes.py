"""The vertex sets of the classes, and the types that local measures compare within."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.backends.bitmaps import shared_bits
from gparm.base.arrays import (
    Array,
    Indices,
    Integers,
    VertexIds,
    bits_of,
    contains,
    expand,
    expand_rows,
    fingerprint_of,
    number_fingerprints,
    offsets_of,
    slices,
    stable_order,
)
from gparm.graph.names import Names

_AT_ONCE = 1 << 20  # words


def containments(inner: Sets, outer: Sets) -> tuple[Array, Array]:
    """Every pair of a set of ``inner`` that is not empty and a set of ``outer`` that holds all of it, sorted."""
    owners, at = expand(outer.starts, outer.sizes)
    order = stable_order(outer.places[at])
    owners, words = owners[order], outer.words[at[order]]
    offsets = offsets_of(np.bincount(outer.places[at], minlength=outer.width))
    filled = np.flatnonzero(inner.sizes)
    found = [np.empty((2, 0), np.int64)]
    places = inner.places[inner.starts[filled]]
    for part in slices(np.diff(offsets)[places] + inner.sizes[filled], _AT_ONCE):
        which, entry = expand_rows(offsets, places[part])
        row = filled[part][which]
        maybe = np.flatnonzero(inner.words[inner.starts[row]] & ~words[entry] == 0)  # the first word rules out most
        row, other = row[maybe], owners[entry[maybe]]
        whole = shared_bits(inner, row, outer, other) == HOST.count_bits(inner.take(filled[part]))[which[maybe]]
        found.append(np.stack([row[whole], other[whole]]))
    rows, others = np.concatenate(found, axis=1)
    return rows, others


class PairClass(NamedTuple):
    """The class of a side of a same-value rule, which counts pairs of a vertex and a value."""

    vertices: VertexIds
    values_per_vertex: Integers
    instances: int  # the values of the rule's column


@dataclass(eq=False)
class Classes:
    """``sets`` has a row per class and ``attributes`` one per attribute that a whole class could share.

    Bit i stands for vertex ``vertices[i]`` of ``names``.
    """

    sets: Sets
    attributes: Sets
    vertices: VertexIds
    names: Names
    pair_classes: dict[int, PairClass] = field(default_factory=dict)  # only of scored rules, where bit i is vertex i

    def __len__(self) -> int:
        return len(self.sets)

    def bitmaps(self, classes: Indices) -> Array:
        """Some classes as (n, words) of uint64."""
        return np.asarray(HOST.spread_out(self.sets.take(classes)))

    def vertex_names(self, bitmap: Array, limit: int | None = None) -> list[str]:
        """The first ids of one bitmap's vertices, sorted."""
        return self.names.take(self.names.in_order(self.vertices[bits_of(bitmap)], limit))

    def instances(self, classes: Indices) -> Integers | int:
        """For each of some classes, the number of values that its vertices can be paired with."""
        if not self.pair_classes:
            return 1
        instances = np.ones(len(self), np.int64)
        for number, pairs in self.pair_classes.items():
            instances[number] = pairs.instances
        return instances[classes]

    @cached_property
    def _types(self) -> tuple[Indices, Sets]:
        """Each class's type, and each type's vertices. Type 0 is the empty one."""
        rows, attributes = containments(self.sets, self.attributes)
        prints = np.zeros((len(self) + 1, 2), np.uint64)
        np.add.at(prints, rows + 1, fingerprint_of(attributes))
        types, firsts = number_fingerprints(prints)
        spans = np.searchsorted(rows, np.stack([firsts - 1, firsts], axis=1))
        vertices = []
        for start, end in spans.tolist():
            bitmaps = HOST.spread_out(self.attributes.take(attributes[start:end]))
            common = np.bitwise_and.reduce(bitmaps, axis=0)
            vertices.append(HOST.compress(common[None], np.zeros(1, np.int64), 0, len(common)))
        return types[1:], HOST.gather(vertices)

    def type_of(self, classes: Indices) -> Indices:
        """For each class, a number for the attributes that all its vertices share."""
        return self._types[0][classes]

    def population(self, a_types: Indices, b_types: Indices, everyone: int) -> Integers:
        """How many vertices have each pair of types."""
        vertices = self._types[1]
        return np.where(a_types + b_types > 0, shared_bits(vertices, a_types, vertices, b_types), everyone)

    def count_with_type(self, classes: Indices, types: Indices) -> Integers:
        """How many of each class's vertices, or pairs, have the type beside it."""
        type_vertices = self._types[1]
        counts = shared_bits(self.sets, classes, type_vertices, types)
        for at in np.flatnonzero(np.isin(classes, list(self.pair_classes))):
            pairs = self.pair_classes[classes[at]]
            [bitmap] = HOST.spread_out(type_vertices.take(types[at : at + 1]))
            counts[at] = pairs.values_per_vertex[contains(bits_of(bitmap), pairs.vertices)].sum()
        return counts
