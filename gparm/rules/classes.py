"""The vertex sets of the classes, and the types that local measures compare within."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gparm.backends.array_sets import HOST, SetOperations
from gparm.backends.batches import Sets
from gparm.base.arrays import (
    Array,
    bits_of,
    expand,
    expand_rows,
    fingerprint_of,
    number_fingerprints,
    offsets_of,
    pack,
    slices,
    stable_order,
    unpack,
    words_for,
)
from gparm.graph.names import Names

_AT_ONCE = 1 << 20  # words


def sets_of(masks: Iterable[Array], vertices: Array) -> Sets:
    """Masks of a graph's vertices as sets in which bit i stands for ``vertices[i]``, or for none if that is -1."""
    width, row = words_for(len(vertices)), np.zeros(1, np.int64)
    parts = [HOST.compress(np.empty((0, width), np.uint64), row[:0], 0, width)]
    for mask in masks:
        bits = np.pad(np.append(mask, False)[vertices], (0, 64 * width - len(vertices)))
        parts.append(HOST.compress(np.packbits(bits, bitorder="little").view(np.uint64)[None], row, 0, width))
    return HOST.gather(parts)


def shared_bits(left: Sets, rows: Array, right: Sets, columns: Array, on: SetOperations = HOST) -> Array:
    """How many bits each listed pair of sets has in common. The sets are in the memory of the back end ``on``."""
    keys, which = np.unique(pack(columns, rows), return_inverse=True)
    columns, rows = unpack(keys)
    counts = np.empty(len(keys), np.int64)
    for part in slices(left.sizes[rows] + 1 + right.width * (np.diff(columns, prepend=-1) > 0), _AT_ONCE):
        others, other = np.unique(columns[part], return_inverse=True)
        counts[part] = on.count_bits(on.meet(left.take(rows[part]), on.spread_out(right.take(others)), other))
    return np.asarray(counts[which])


def containments(inner: Sets, outer: Sets) -> tuple[Array, Array]:
    """Every pair of a set of ``inner`` that is not empty and a set of ``outer`` that holds all of it, sorted."""
    owners, at = expand(outer.starts, outer.sizes)
    order = stable_order(outer.places[at])
    owners, words = owners[order], outer.words[at[order]]
    offsets = offsets_of(np.bincount(outer.places[at], minlength=outer.width))
    filled, found = np.flatnonzero(inner.sizes), [np.empty((2, 0), np.int64)]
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


class Classes:
    """``sets`` has a row per class and ``attributes`` one per attribute that a whole class could share.

    Bit i stands for vertex ``vertices[i]`` of ``names``.
    """

    def __init__(self, sets: Sets, attributes: Sets, vertices: Array, names: Names) -> None:
        self.sets, self.attributes, self.vertices, self.names = sets, attributes, vertices, names

    def __len__(self) -> int:
        return len(self.sets)

    def bitmaps(self, classes: Array) -> Array:
        """Some classes as (n, words) of uint64."""
        return np.asarray(HOST.spread_out(self.sets.take(classes)))

    def vertex_names(self, bitmap: Array, limit: int | None = None) -> list[str]:
        """The first ids of one bitmap's vertices, sorted."""
        return self.names.take(self.names.in_order(self.vertices[bits_of(bitmap)])[:limit])

    @cached_property
    def _types(self) -> tuple[Array, Sets]:
        """Each class's type, and each type's vertices. Type 0 is the empty one."""
        rows, attributes = containments(self.sets, self.attributes)
        prints = np.zeros((len(self) + 1, 2), np.uint64)
        np.add.at(prints, rows + 1, fingerprint_of(attributes))
        types, firsts = number_fingerprints(prints)
        ends, vertices = np.searchsorted(rows, np.stack([firsts - 1, firsts], axis=1)), []
        for start, end in ends.tolist():
            bitmap = np.bitwise_and.reduce(HOST.spread_out(self.attributes.take(attributes[start:end])), axis=0)
            vertices.append(HOST.compress(bitmap[None], np.zeros(1, np.int64), 0, len(bitmap)))
        return types[1:], HOST.gather(vertices)

    def local_counts(self, a: Array, b: Array, a_typed: Array, b_typed: Array, everyone: int) -> tuple[Array, ...]:
        """For pairs of classes: each one's vertices that have the other's type, and all vertices with both types."""
        types, vertices = self._types
        a_type, b_type = types[a] * a_typed, types[b] * b_typed
        population = np.where(a_type + b_type > 0, shared_bits(vertices, a_type, vertices, b_type), everyone)
        return shared_bits(self.sets, a, vertices, b_type), shared_bits(self.sets, b, vertices, a_type), population
