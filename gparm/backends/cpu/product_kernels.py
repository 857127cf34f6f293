"""The numba back end's sparse products. The rules of kernels.py hold here too."""

import numpy as np
from numba import uint64 as u64

from gparm.backends.cpu.intrinsics import lowest
from gparm.base.arrays import Array, Floats, Indices, Integers, Offsets

ONE = np.uint64(1)
SIX = np.uint64(6)
LOW_BITS = np.uint64(63)


def multiply(
    low: int,
    high: int,
    left_offsets: Offsets,
    left_columns: Indices,
    right_offsets: Offsets,
    right_columns: Indices,
    sums: Integers,
    marked_columns: Array,
    marked_words: Array,
    sizes: Integers,
    columns: Indices,
    counts: Integers,
) -> None:
    """Gustavson's product of two matrices of ones. The rows ``low`` to ``high`` are written end to end.

    ``sums`` has a counter for each column, ``marked_columns`` a bit for each counter, and ``marked_words`` a bit for
    each word of those. Reading the marks back gives a row's columns in order, with no sort. All three are scratch, zero
    before and after.
    """
    written = 0
    for row in range(low, high):
        if left_offsets[row + 1] - left_offsets[row] == 1:  # a copy of one row of the right matrix
            middle = u64(left_columns[u64(left_offsets[row])])
            sizes[row] = right_offsets[middle + ONE] - right_offsets[middle]
            for at in range(right_offsets[middle], right_offsets[middle + ONE]):
                columns[u64(written)] = right_columns[u64(at)]
                counts[u64(written)] = 1
                written += 1
            continue

        first_column = len(sums)
        last_column = -1
        for entry in range(left_offsets[row], left_offsets[row + 1]):
            middle = u64(left_columns[u64(entry)])
            start = right_offsets[middle]
            stop = right_offsets[middle + ONE]
            if start == stop:
                continue
            first_column = min(first_column, right_columns[u64(start)])
            last_column = max(last_column, right_columns[u64(stop - 1)])
            for at in range(start, stop):
                column = u64(right_columns[u64(at)])
                word = column >> SIX
                sums[column] += 1
                marked_columns[word] |= ONE << (column & LOW_BITS)
                marked_words[word >> SIX] |= ONE << (word & LOW_BITS)

        row_start = written
        for group in range(first_column >> 12, (last_column >> 12) + 1):
            words = marked_words[u64(group)]
            marked_words[u64(group)] = 0
            while words:
                word = (u64(group) << SIX) + u64(lowest(words))
                words &= words - ONE
                bits = marked_columns[word]
                marked_columns[word] = 0
                while bits:
                    column = (word << SIX) + u64(lowest(bits))
                    bits &= bits - ONE
                    columns[u64(written)] = column
                    counts[u64(written)] = sums[column]
                    sums[column] = 0
                    written += 1
        sizes[row] = written - row_start


def sum_rows(low: int, high: int, offsets: Offsets, columns: Indices, values: Array, sums: Floats) -> None:
    """A matrix of ones times a vector."""
    for row in range(low, high):
        total = 0.0
        for at in range(offsets[row], offsets[row + 1]):
            total += values[u64(columns[u64(at)])]
        sums[row] = total


def count_in_rows(low: int, high: int, offsets: Offsets, columns: Indices, bitmap: Array, sums: Floats) -> None:
    """``sum_rows`` for a vector of bits, which stays in the cache where one of bytes would not."""
    for row in range(low, high):
        total = u64(0)
        for at in range(offsets[row], offsets[row + 1]):
            column = u64(columns[u64(at)])
            total += (bitmap[column >> SIX] >> (column & LOW_BITS)) & ONE
        sums[row] = total
