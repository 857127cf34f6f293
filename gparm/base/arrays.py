"""Host-side helpers for ragged and keyed NumPy arrays."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # anything else; a docstring or comment then says what it holds
# These say what an array holds. They are for the reader: a type checker takes them all for ``Array``.
Mask: TypeAlias = Array  # a bool for each of something
VertexIds: TypeAlias = Array  # numbers of vertices; as a set, ascending and distinct
LabelIds: TypeAlias = Array
AttributeIds: TypeAlias = Array
Indices: TypeAlias = Array  # positions in another array, or rows of a table
Offsets: TypeAlias = Array  # int64: where each of some adjacent runs starts, and where the last one ends
Keys: TypeAlias = Array  # int64 that stand for several numbers each, as from ``pack``
Integers: TypeAlias = Array  # counts and sizes
Floats: TypeAlias = Array

PIECE = 1 << 16  # elements at a time, so that temporaries stay in the cache and need no fresh pages

# Added before mixing to give the two independent 64-bit halves of a 128-bit fingerprint.
LANES = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1B54A32D192ED03))


def mix(x: Array) -> Array:
    """The SplitMix64 finaliser, on a uint64 array of NumPy or CuPy."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


def lots_of(keys: Array) -> Floats:
    """For each whole number, one from 0 to 1 that looks random and depends on it alone."""
    return np.asarray(mix(keys.astype(np.uint64, copy=False)) / 2.0**64)


def fingerprint_of(values: Array, onto: Array | None = None) -> Array:
    """Fingerprints (n, 2) of integers, or of each following a fingerprint in ``onto``."""
    own = mix(values.astype(np.uint64)[:, None] + np.array(LANES))
    return own if onto is None else mix(mix(onto) + own)


def number_fingerprints(fingerprints: Array) -> tuple[Array, Array]:
    """Number equal fingerprints alike, in order of appearance; also gives where each first appears."""
    buffer = pa.py_buffer(np.ascontiguousarray(fingerprints))
    encoded = pa.Array.from_buffers(pa.binary(16), len(fingerprints), [None, buffer]).dictionary_encode()
    numbers = encoded.indices.to_numpy().astype(np.int64)
    return numbers, run_starts(np.maximum.accumulate(numbers))


def on_grid(values: Array, bits: int = 16) -> Floats:
    """As float64 multiples of 2^-bits. Sums of their products are then exact, and so the same in any order."""
    scaled = np.multiply(values, 2.0**bits, dtype=np.float64)
    np.rint(scaled, out=scaled)
    return np.multiply(scaled, 2.0**-bits, out=scaled)


def words_for(bits: int) -> int:
    """The 64-bit words of a bitmap; at least one, so that no array of bitmaps has width zero."""
    return max(1, (bits + 63) // 64)


def bits_of(bitmap: Array) -> Array:
    """The numbers of the bits that are set in one bitmap of uint64 words."""
    return np.flatnonzero(np.unpackbits(np.ascontiguousarray(bitmap).view(np.uint8), bitorder="little"))


def offsets_of(sizes: Array) -> Array:
    """Where each of some consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def expand(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """For every element of some ranges: the number of its range, and the element.

    >>> expand(np.array([5, 9]), np.array([2, 1]))
    (array([0, 0, 1]), array([5, 6, 9]))
    """
    offsets = offsets_of(sizes)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)


def expand_rows(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """``expand`` for some rows of a compressed sparse table."""
    return expand(offsets[rows], offsets[rows + 1] - offsets[rows])


def join(keys: Array, sorted_keys: Array) -> tuple[Array, Array]:
    """Every pair of positions at which the two arrays are equal, in order."""
    first = np.searchsorted(sorted_keys, keys)
    return expand(first, np.searchsorted(sorted_keys, keys, side="right") - first)


def find(sorted_keys: Array, keys: Array) -> Array:
    """The position of each key, or -1."""
    if not len(sorted_keys):
        return np.full(len(keys), -1)
    at = np.minimum(np.searchsorted(sorted_keys, keys), len(sorted_keys) - 1)
    return np.where(sorted_keys[at] == keys, at, -1)


def pack(high: Array, low: Array) -> Array:
    """Two arrays of numbers in [0, 2^31) as one key that sorts by the first, then the second."""
    return (high.astype(np.int64) << 32) | low


def unpack(keys: Array) -> tuple[Array, Array]:
    """The two halves of keys made by ``pack``."""
    return keys >> 32, keys & 0xFFFFFFFF


def run_starts(values: Array) -> Array:
    """Where each run of equal values starts."""
    changes = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changes[1:])
    return np.flatnonzero(changes)


def distinct(values: Array) -> Array:
    """The sorted distinct values; sorting is much faster than the hashing that ``np.unique`` may choose."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def ranks_among(keys: Keys) -> Keys:
    """For each key, which is not negative, how many distinct ones are lower."""
    highest = int(keys.max(initial=0))
    if highest > 8 * len(keys) + PIECE:
        return np.unique(keys, return_inverse=True)[1]
    return np.asarray((np.cumsum(mask_of(keys, highest + 1), dtype=np.int32) - 1).take(keys), np.int64)


def places_in_runs(sorted_keys: Keys) -> Integers:
    """For each element, how many equal ones come before it."""
    starts = run_starts(sorted_keys)
    run_lengths = np.diff(starts, append=len(sorted_keys))
    return np.arange(len(sorted_keys)) - np.repeat(starts, run_lengths)


def tie_spans(groups: Keys, values: Array) -> tuple[Integers, Integers]:
    """For elements sorted by group and then by value: where the run of each one's equals starts and ends.

    Cutting a list by these, and not by each element's own place, leaves no tie to be broken by names.
    """
    is_first = np.ones(len(values), bool)
    is_first[1:] = (groups[1:] != groups[:-1]) | (values[1:] != values[:-1])
    starts = np.flatnonzero(is_first)
    lengths = np.diff(starts, append=len(values))
    return np.repeat(starts, lengths), np.repeat(starts + lengths, lengths)


def leading(groups: Keys, values: Array, limits: Integers | int) -> Mask:
    """Of elements sorted by group and then best first, about the first ``limits`` of each group.

    Equal values stay or go together: by their mean place, or in any case if they are the best.
    """
    starts, ends = tie_spans(groups, values)
    group_starts = np.arange(len(groups)) - places_in_runs(groups)
    mean_places = (starts + ends - 1) / 2 - group_starts
    return np.asarray((mean_places < limits) | (starts == group_starts))


def leading_keys(keys: Keys, limits: Integers) -> Mask:
    """``leading`` for ``pack(group, value)`` in any order, where the lowest value is best. Each group has a limit."""
    ordered = np.sort(keys)
    bounds = np.searchsorted(ordered, np.arange(len(limits) + 1) << 32)
    group_starts = bounds[:-1]
    first_left_out = np.arange(1, len(limits) + 1) << 32
    cut = np.flatnonzero(np.diff(bounds) > limits)
    at_the_limit = ordered[group_starts[cut] + limits[cut]]
    starts, ends = (np.searchsorted(ordered, at_the_limit, side) - group_starts[cut] for side in ("left", "right"))
    stays = ((starts + ends - 1) / 2 < limits[cut]) | (starts == 0)
    first_left_out[cut] = at_the_limit + stays
    return np.asarray(keys < first_left_out[keys >> 32])


def contains(sorted_keys: Keys, keys: Keys) -> Mask:
    """Whether each key, which is not negative, is among the sorted ones."""
    if not len(sorted_keys) or not len(keys):
        return np.zeros(len(keys), bool)
    size = int(sorted_keys[-1]) + 2
    if size < 32 * len(keys) and len(sorted_keys) < 16 * len(keys):  # then a table is faster than bisection
        return mask_of(sorted_keys, size).take(keys, mode="clip")
    return np.asarray(sorted_keys.take(np.searchsorted(sorted_keys, keys), mode="clip") == keys)


def mask_of(members: Indices, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[members] = True
    return mask


def sums_at(keys: Keys, wanted: Keys, weights: Integers | None = None) -> Array:
    """For each ``wanted`` key, how often it is among ``keys``, or the sum of its ``weights`` there."""
    highest = int(max(keys.max(initial=0), wanted.max(initial=0)))
    if highest <= 8 * (len(keys) + len(wanted)) + PIECE:
        return np.bincount(keys, weights, highest + 1)[wanted]
    known, sums = sum_by(keys, np.ones(len(keys), np.int64) if weights is None else weights)
    return np.append(sums, 0)[find(known, wanted)]


def shuffled(count: int, seed: int) -> Indices:
    """The numbers below ``count`` in an order that depends on the seed alone, whatever NumPy's version."""
    salt = mix(np.array([seed % 2**64], np.uint64) + np.uint64(1))
    return np.argsort(mix(np.arange(count, dtype=np.uint64) + salt))


class Grouping:
    """Finds where an array holds a key. The first few questions scan it, and later ones share one sort."""

    _SCANS = 16  # cost about as much as the sort

    def __init__(self, keys: Array, num_keys: int) -> None:
        self._keys = keys
        self._num_keys = num_keys
        self._scans = 0

    @cached_property
    def _sorted(self) -> tuple[Indices, Offsets]:
        order = stable_order(self._keys).astype(np.int32 if len(self._keys) < 2**31 else np.int64)
        return order, offsets_of(np.bincount(self._keys, minlength=self._num_keys))

    def positions(self, key: int) -> Indices:
        """Where the array holds ``key``, ascending."""
        self._scans += 1
        if self._scans <= self._SCANS:
            return np.flatnonzero(self._keys == key)
        order, offsets = self._sorted
        return order[offsets[key] : offsets[key + 1]]

    def positions_of_each(self, keys: Array) -> tuple[Indices, Indices]:
        """For every position of several keys: which of them it holds, and the position."""
        order, offsets = self._sorted
        which, at = expand_rows(offsets, keys)
        return which, order[at]


def sum_by(keys: Array, *columns: Array) -> tuple[Array, ...]:
    """The sorted distinct keys, then each column summed over equal keys."""
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    return keys[order[starts]], *(np.add.reduceat(column[order], starts) for column in columns)


def stable_order(keys: Array) -> Array:
    """A stable argsort of non-negative integers, by the fastest sort that their size allows."""
    highest = int(keys.max(initial=0))
    if highest < 2**16:
        return np.argsort(keys.astype(np.uint16), kind="stable")  # a radix sort
    if highest < 2**31 and len(keys) < 2**31:
        return unpack(np.sort(pack(keys, np.arange(len(keys)))))[1]
    return np.argsort(keys, kind="stable")


def slices(costs: Array, budget: float) -> Iterator[slice]:
    """Consecutive slices that each cost at most ``budget`` or hold a single item."""
    ends = np.cumsum(costs, dtype=np.float64)
    start = 0
    while start < len(costs):
        stop = max(start + 1, int(np.searchsorted(ends, ends[start] - costs[start] + budget, side="right")))
        yield slice(start, stop)
        start = stop


def chunks(count: int, size: int, first: int = 0) -> Iterator[slice]:
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(first, count, size))
