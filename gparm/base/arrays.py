"""Host-side helpers for ragged and keyed NumPy arrays."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

PIECE = 1 << 16  # elements at a time, so that temporaries stay in the cache and need no fresh pages

# Added before mixing to give the two independent 64-bit halves of a 128-bit fingerprint.
LANES = (np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1B54A32D192ED03))


def mix(x: Array) -> Array:
    """The SplitMix64 finaliser, on a uint64 array of NumPy or CuPy."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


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


def sum_by(keys: Array, *columns: Array) -> tuple[Array, ...]:
    """The sorted distinct keys, then each column summed over equal keys."""
    order = np.argsort(keys)
    starts = run_starts(keys[order])
    return keys[order[starts]], *(np.add.reduceat(column[order], starts) for column in columns)


def stable_order(keys: Array) -> Array:
    """A stable argsort of non-negative integers, by radix sort where they are small."""
    small = len(keys) and keys.max() < 2**16
    return np.argsort(keys.astype(np.uint16) if small else keys, kind="stable")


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
