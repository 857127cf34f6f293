"""The batches that pass between a search and a back end.

Every batch is ragged: ``starts`` and ``sizes`` are host arrays with one element per row, and say where the
row lies in arrays that stay in the back end's memory. Rows need not be adjacent there.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gparm.base.arrays import Array, offsets_of, run_starts

Device: TypeAlias = Any  # an array of the back end's own module, NumPy or CuPy

Sparse: TypeAlias = Device  # a sparse matrix of SciPy or CuPy

SEGMENTS = 32  # parts of a bitmap that are counted apart, to bound an intersection
# For cpu/member_kernels.py. The table has a row for each vertex of a block, then for two levels of carries, then zeros.
TILE, VERTICES_A_BLOCK, TABLE_ROWS = 512, 4096, 4096 + 256 + 16 + 1


@dataclass(frozen=True)
class Layer:
    """Per row, the distinct vertices that walks can stand on at one position."""

    starts: Array
    sizes: Array
    vertices: Device  # int32
    weights: Device  # int32: how many walks arrive, capped just above the threshold

    def take(self, rows: Array | slice) -> "Layer":
        """Some of the rows, given by number, mask or slice."""
        return replace(self, starts=self.starts[rows], sizes=self.sizes[rows])

    def split(self, count: int) -> "list[Layer]":
        """Adjacent rows as ``count`` layers with the same number of rows."""
        sizes = self.sizes.reshape(count, -1)
        spans = (slice(*ends) for ends in pairwise(offsets_of(sizes.sum(axis=1)).tolist()))
        return [Layer(offsets_of(own)[:-1], own, self.vertices[at], self.weights[at]) for own, at in zip(sizes, spans)]


@dataclass(frozen=True)
class Links:
    """Per row, the live edges of one step, as places in a row of the layer before and of the layer after."""

    starts: Array
    sizes: Array
    before: Device  # int32, ascending within a row
    after: Device  # int32

    def take(self, rows: Array) -> "Links":
        """Some of the rows, given by number, mask or slice."""
        return replace(self, starts=self.starts[rows], sizes=self.sizes[rows])


@dataclass(frozen=True)
class Extents:
    """Per row, the places in one row of a layer whose vertices have some attribute set."""

    steps: Array  # the row of the layer, ascending
    starts: Array
    sizes: Array
    places: Device | None  # int32; None when every extent is the whole of its row

    @staticmethod
    def whole(layer: Layer) -> "Extents":
        return Extents(np.arange(len(layer.sizes)), np.zeros_like(layer.starts), layer.sizes, None)

    def take(self, rows: Array | slice) -> "Extents":
        """Some of the rows, given by number, mask or slice."""
        return Extents(self.steps[rows], self.starts[rows], self.sizes[rows], self.places)


@dataclass(frozen=True)
class Bundles:
    """Up to 64 extents of one step that are pulled together, each as one bit of a word."""

    steps: Array
    firsts: Array  # the extent that is bit 0
    sizes: Array

    @staticmethod
    def of(extents: Extents) -> "Bundles":
        count = len(extents.steps)
        starts = run_starts(extents.steps)
        within = np.arange(count) - np.repeat(starts, np.diff(starts, append=count))
        firsts = np.flatnonzero(within % 64 == 0)
        return Bundles(extents.steps[firsts], firsts, np.diff(firsts, append=count))


@dataclass(frozen=True)
class Words:
    """Per bundle, one uint64 for each place of a row of a layer. Rows are adjacent."""

    offsets: Array
    values: Device

    @staticmethod
    def zeros(xp: ModuleType, sizes: Array) -> "Words":
        """A row of so many zero words for each of ``sizes``."""
        offsets = offsets_of(sizes)
        return Words(offsets, xp.zeros(int(offsets[-1]), dtype=np.uint64))


@dataclass(frozen=True)
class Sets:
    """Per row, a bitmap of ``width`` words, of which only those that are not zero are held."""

    starts: Array
    sizes: Array
    places: Device  # int32, ascending within a row: which word of the bitmap
    words: Device  # uint64
    width: int

    def __len__(self) -> int:
        return len(self.sizes)

    def take(self, rows: Array | slice) -> "Sets":
        """Some of the rows. No word is copied."""
        return Sets(self.starts[rows], self.sizes[rows], self.places, self.words, self.width)

    @staticmethod
    def adjacent(offsets: Array, places: Device, words: Device, width: int) -> "Sets":
        """Rows that lie end to end, row i from ``offsets[i]``."""
        return Sets(offsets[:-1], np.diff(offsets), places, words, width)


class Prints(NamedTuple):
    """Per bitmap, on the host. They add up over the shares of a cluster."""

    bits: Array  # int64
    fingerprints: Array  # (n, 2) uint64
    words: Array  # int64: those that are not zero


class Tally(NamedTuple):
    """What the vertices of each extent hold, per label or attribute, sorted by row and key. On the host."""

    rows: Array
    keys: Array
    bounds: Array  # the walks that arrive at these vertices, so at least the count of any pattern through them
    sizes: Array  # edges for a label, vertices for an attribute
    fingerprints: Array  # (n, 2) uint64 of the vertices; for attributes only


class Overlaps(NamedTuple):
    """The pairs of bitmaps that share more bits than a threshold, sorted. On the host."""

    rows: Array
    columns: Array
    counts: Array
