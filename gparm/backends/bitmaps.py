"""Lists of vertices as compressed bitmaps, which is the form in which a back end intersects them."""

import numpy as np

from gparm.backends.array_sets import HOST, SetOperations
from gparm.backends.batches import Sets
from gparm.base.arrays import Indices, Integers, Keys, VertexIds, pack, run_starts, slices, unpack, words_for
from gparm.graph.matrix import Matrix

_AT_ONCE = 1 << 20  # words


def _sets_of_keys(keys: Keys, count: int, num_bits: int) -> Sets:
    """From ascending ``pack(row, bit)``."""
    word_keys = keys >> 6
    starts = run_starts(word_keys)
    bits = np.uint64(1) << (keys & 63).view(np.uint64)
    rows, first_bits = unpack(keys[starts])
    offsets = np.searchsorted(rows, np.arange(count + 1))
    places = (first_bits >> 6).astype(np.int32)
    return Sets.adjacent(offsets, places, np.bitwise_or.reduceat(bits, starts), words_for(num_bits))


def sets_of(matrix: Matrix) -> Sets:
    """Each row as a set in which bit i stands for column i."""
    return _sets_of_keys(matrix.keys(), len(matrix), matrix.width)


class BitOrder:
    """An order of vertices in bitmaps: bit i stands for ``vertices[i]``, or for none if that is -1."""

    def __init__(self, vertices: VertexIds, num_vertices: int) -> None:
        self.vertices = vertices
        self._bits = np.full(num_vertices + 1, -1, np.int32)  # the last element takes the -1s
        self._bits[vertices] = np.arange(len(vertices))

    def sets_of(self, matrix: Matrix) -> Sets:
        """Each row of vertices as a set. Vertices that have no bit are left out."""
        bits = self._bits.take(matrix.columns)
        keys = pack(matrix.entry_rows(), bits)  # a bit of -1 makes the key negative
        keys.sort()
        return _sets_of_keys(keys[np.searchsorted(keys, 0) :], len(matrix), len(self.vertices))

    def set_of(self, vertices: VertexIds) -> Sets:
        return self.sets_of(Matrix.of_set(vertices, len(self._bits) - 1))


def shared_bits(left: Sets, rows: Indices, right: Sets, columns: Indices, on: SetOperations = HOST) -> Integers:
    """How many bits each listed pair of sets has in common. The sets are in the memory of the back end ``on``."""
    keys, which = np.unique(pack(columns, rows), return_inverse=True)
    columns, rows = unpack(keys)
    is_new_column = np.diff(columns, prepend=-1) > 0
    costs = left.sizes[rows] + 1 + right.width * is_new_column
    counts = np.empty(len(keys), np.int64)
    for part in slices(costs, _AT_ONCE):
        others, other = np.unique(columns[part], return_inverse=True)
        bitmaps = on.spread_out(right.take(others))
        counts[part] = on.count_bits(on.meet(left.take(rows[part]), bitmaps, other))
    return np.asarray(counts[which])
