"""The vertex sets of the classes, and the types that local measures compare within."""

from functools import cached_property

import numpy as np

from gparm.base.arrays import Array, bits_of, chunks, pack, unpack
from gparm.graph.names import Names


def shared_bits(left: Array, rows: Array, right: Array, columns: Array) -> Array:
    """How many bits each listed pair of bitmaps has in common."""
    keys, which = np.unique(pack(rows, columns), return_inverse=True)
    rows, columns = unpack(keys)
    counts = np.empty(len(keys), np.int64)
    for part in chunks(len(keys), (1 << 17) // left.shape[1]):
        counts[part] = np.bitwise_count(left[rows[part]] & right[columns[part]]).sum(1, np.int64)
    return np.asarray(counts[which])


class Classes:
    """``bitmaps`` has a row per class and ``attributes`` one per attribute that a whole class could share.

    Bit i stands for vertex ``vertices[i]`` of ``names``.
    """

    def __init__(self, bitmaps: Array, attributes: Array, vertices: Array, names: Names) -> None:
        self.bitmaps, self.attributes, self.vertices, self.names = bitmaps, attributes, vertices, names

    def vertex_names(self, bitmap: Array, limit: int | None = None) -> list[str]:
        """The first ids of one bitmap's vertices, sorted."""
        return self.names.take(self.names.in_order(self.vertices[bits_of(bitmap)])[:limit])

    @cached_property
    def _types(self) -> tuple[Array, Array]:
        """Each class's type, and each type's vertices. Type 0 is the empty one."""
        numbers: dict[tuple[int, ...], int] = {(): 0}
        types = np.zeros(len(self.bitmaps), np.int64)
        for row, bitmap in enumerate(self.bitmaps):
            filled = np.flatnonzero(bitmap)
            if len(filled):  # the first word rules out nearly every attribute
                maybe = np.flatnonzero(bitmap[filled[0]] & ~self.attributes[:, filled[0]] == 0)
                span = slice(filled[0], filled[-1] + 1)
                shared = maybe[~(bitmap[span] & ~self.attributes[maybe, span]).any(1)]
                types[row] = numbers.setdefault(tuple(shared.tolist()), len(numbers))
        return types, np.stack([np.bitwise_and.reduce(self.attributes[list(shared)], axis=0) for shared in numbers])

    def local_counts(self, a: Array, b: Array, a_typed: Array, b_typed: Array, everyone: int) -> tuple[Array, ...]:
        """For pairs of classes: each one's vertices that have the other's type, and all vertices with both types."""
        types, vertices = self._types
        a_type, b_type = types[a] * a_typed, types[b] * b_typed
        population = np.where(a_type + b_type > 0, shared_bits(vertices, a_type, vertices, b_type), everyone)
        return (
            shared_bits(self.bitmaps, a, vertices, b_type),
            shared_bits(self.bitmaps, b, vertices, a_type),
            population,
        )
