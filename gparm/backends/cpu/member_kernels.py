"""Intersecting sets by their members. kernels.py has the conventions.

A *tile* of 512 sets is turned into a table with a row for each vertex: a bit for each set that has it. Another set then
adds up the rows of its members, and has its count with all 512. The sums are kept as binary *digits*, each a row too.
The table is made for a *block* of vertices at a time, which stays in the second-level cache.
"""

import numba
from numba import uint64 as u64

from gparm.backends.batches import TABLE_ROWS, TILE, VERTICES_A_BLOCK
from gparm.backends.cpu.intrinsics import add_rows, lowest
from gparm.backends.cpu.kernels import ONE
from gparm.base.arrays import Array

ZEROS = TABLE_ROWS - 1  # a row that fills up the last group of 16
CARRIES = VERTICES_A_BLOCK  # the first of the rows that hold carries


@numba.njit(inline="always")
def _transpose(table: Array, start: int) -> None:
    """Eight squares of 64 × 64 bits, side by side in 64 rows."""
    step, mask = 32, u64(0xFFFFFFFF)
    while step:
        for run in range(32 // step):
            first = start + 16 * step * run
            for at in range(first, first + 8 * step):
                swap = ((table[u64(at)] >> u64(step)) ^ table[u64(at + 8 * step)]) & mask
                table[u64(at)] ^= swap << u64(step)
                table[u64(at + 8 * step)] ^= swap
        step >>= 1
        mask ^= mask << u64(step)


@numba.njit(inline="always")
def first_from(members: Array, low: int, high: int, vertex: int) -> int:
    """The first of the ascending ``members[low:high]`` that is not below ``vertex``."""
    while low < high:
        middle = (low + high) >> 1
        below = members[u64(middle)] < vertex
        low, high = (middle + 1 if below else low), (high if below else middle)
    return low


@numba.njit(inline="always")
def _add(table: Array, rows: Array, count: int, sums: Array, start: int, digits: int) -> None:
    """Add the first ``count`` listed ``rows`` of the table to the digits from ``sums[start]`` on. ``rows`` is spent."""
    for level in range(2):
        groups = (count + 15) >> 4
        for at in range(count, 16 * groups):
            rows[u64(at)] = ZEROS
        add_rows(table, rows, groups, sums, start + 32 * level, CARRIES + level * (VERTICES_A_BLOCK >> 4))
        count = groups
        for at in range(count):
            rows[u64(at)] = CARRIES + level * (VERTICES_A_BLOCK >> 4) + at
    for at in range(count):
        for lane in range(8):
            carry, digit = table[u64(8 * rows[u64(at)] + lane)], 8
            while carry and digit < digits:
                cell = u64(start + 8 * digit + lane)
                sums[cell], carry, digit = sums[cell] ^ carry, sums[cell] & carry, digit + 1


def intersect_members(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    offsets: Array,
    members: Array,
    last_rows: Array,
    digits: int,
    table: Array,
    sums: Array,
    rows: Array,
    cursors: Array,
    counts: Array,
) -> None:
    """Add to ``counts`` what each set in the tiles ``low`` to ``high`` shares with each list of ``members``.

    A tile meets the lists before its ``last_rows``. Scratch: ``table`` and ``sums`` (lists × ``digits`` × 8), which
    start as zeros, ``rows`` (int32, a block) and ``cursors`` (a tile, and the lists).
    """
    for tile in range(low, high):
        first, lists = TILE * tile, last_rows[tile]
        size, place = min(TILE, len(sizes) - first), 0
        for own in range(size):
            cursors[own] = starts[first + own]
        for row in range(lists):
            cursors[TILE + row] = offsets[row]
        while place < 2**31:
            base, place, filled = place, 2**31, u64(0)
            for own in range(size):
                at, end = cursors[own], starts[first + own] + sizes[first + own]
                while at < end and places[u64(at)] < base + 64:
                    within = places[u64(at)] - base
                    table[u64(512 * within + 8 * (own & 63) + (own >> 6))] = words[u64(at)]
                    filled |= ONE << u64(within)
                    at += 1
                cursors[own], place = at, min(place, places[u64(at)]) if at < end else place
            left = filled
            while left:
                _transpose(table, 512 * lowest(left))
                left &= left - ONE
            for row in range(lists if filled else 0):
                at, end = cursors[TILE + row], offsets[row + 1]
                if at < end and members[u64(at)] < 64 * base:
                    at = first_from(members, at, end, 64 * base)
                stop = at
                if at < end and members[u64(at)] < 64 * base + VERTICES_A_BLOCK:
                    stop = first_from(members, at, min(end, at + VERTICES_A_BLOCK), 64 * base + VERTICES_A_BLOCK)
                    for i in range(stop - at):
                        rows[u64(i)] = members[u64(at + i)] - 64 * base
                    _add(table, rows, stop - at, sums, 8 * digits * row, digits)
                cursors[TILE + row] = stop
            while filled:
                for at in range(512 * lowest(filled), 512 * lowest(filled) + 512):
                    table[u64(at)] = 0
                filled &= filled - ONE
        for row in range(lists):
            for cell in range(8 * digits):
                word = sums[u64(8 * digits * row + cell)]
                if word:
                    sums[u64(8 * digits * row + cell)] = 0
                    for bit in range(64):
                        counts[u64(row), u64(first + 64 * (cell & 7) + bit)] += ((word >> u64(bit)) & ONE) << u64(
                            cell >> 3
                        )
