"""The compiled loops on sets of vertices. kernels.py has the conventions.

``starts``, ``sizes``, ``places`` and ``words`` are those of a ``Sets``.
"""

import numba
from numba import uint64 as u64

from gparm.backends.batches import SEGMENTS
from gparm.backends.cpu.intrinsics import BLOCK, lowest, mix, popcount, shared_in_blocks
from gparm.backends.cpu.kernels import ONE
from gparm.base.arrays import Array

SHORTEST_RUN = 128  # words of an intersection that are worth starting a loop for


@numba.njit(inline="always")
def segment_length(width: int) -> int:
    """In words; in a long bitmap, a whole number of vectors."""
    unit = 8 if width >= 4 * SHORTEST_RUN else 1
    return (width + unit * SEGMENTS - 1) // (unit * SEGMENTS) * unit


def fingerprint_bitmaps(
    low: int, high: int, bitmaps: Array, keys: Array, counts: Array, sums: Array, sizes: Array
) -> None:
    """Each bitmap's bits into ``counts``, its hash into ``sums`` (n, 2), and its words into ``sizes``."""
    for row in range(low, high):
        count, size, first, second = 0, 0, u64(0), u64(0)
        for column in range(bitmaps.shape[1]):
            word = bitmaps[u64(row), u64(column)]
            if word:
                count += popcount(word)
                size += 1
                word = mix(word)
                first += mix(word + keys[0, u64(column)])
                second += mix(word + keys[1, u64(column)])
        counts[row], sizes[row], sums[row, 0], sums[row, 1] = count, size, first, second


def outline(low: int, high: int, bitmaps: Array, segments: Array, spans: Array) -> None:
    """Each bitmap's count per segment, and its span from the first to past the last word that is not zero."""
    width = bitmaps.shape[1]
    length = segment_length(width)
    for row in range(low, high):
        for segment in range(SEGMENTS):
            count, end = 0, (segment + 1) * length
            for column in range(segment * length, end if end < width else width):
                count += popcount(bitmaps[u64(row), u64(column)])
            segments[row, segment] = count
        first, end = 0, width
        while first < end and bitmaps[row, first] == 0:
            first += 1
        while first < end and bitmaps[row, end - 1] == 0:
            end -= 1
        spans[row, 0], spans[row, 1] = first, end


@numba.njit(inline="always")
def _count_pair(
    left: Array,
    left_segments: Array,
    i: int,
    right: Array,
    right_segments: Array,
    j: int,
    first: int,
    end: int,
    most: int,
    threshold: int,
) -> int:
    """The bits that rows i and j share in the words ``first`` to ``end``, which are at ``most`` so many."""
    width = left.shape[1]
    length = segment_length(width)
    # Count a run of segments at a time, each as short as could show that the pair fails.
    count, segment = 0, 0
    while most and count + most > threshold:
        start, stop = first, end
        if end - first < 4 * SHORTEST_RUN:
            most = 0
        else:
            start = stop = segment * length
            while segment < SEGMENTS and (count + most > threshold or stop - start < SHORTEST_RUN):
                a, b = left_segments[u64(i), u64(segment)], right_segments[u64(j), u64(segment)]
                segment += 1
                if a and b:
                    most -= a if a < b else b
                    stop += length
                elif start < stop:
                    break
                else:
                    start = stop = segment * length
        stop = stop if stop < end else end
        if stop - start >= SHORTEST_RUN:
            blocks = (stop - start) // BLOCK
            count += shared_in_blocks(left, i * width + start, right, j * width + start, blocks)
            start += blocks * BLOCK
        for column in range(start, stop):
            count += popcount(left[u64(i), u64(column)] & right[u64(j), u64(column)])
    return count


def intersect(
    low: int,
    high: int,
    left: Array,
    left_segments: Array,
    left_spans: Array,
    right: Array,
    right_segments: Array,
    right_spans: Array,
    threshold: int,
    upper: bool,
    counts: Array,
) -> None:
    """AND-popcounts into ``counts``, exact where they pass ``threshold``. The others are given up early."""
    width = left.shape[1]
    tile = 1 + 32768 // width  # rows of ``left`` that stay in the second-level cache
    for number in range((high - low + tile - 1) // tile):
        top = low + number * tile
        for j in range(top if upper else 0, len(right)):
            bottom = top + tile if top + tile < high else high
            for i in range(top, j + 1 if upper and j < bottom else bottom):
                first = left_spans[i, 0] if left_spans[i, 0] > right_spans[j, 0] else right_spans[j, 0]
                end = left_spans[i, 1] if left_spans[i, 1] < right_spans[j, 1] else right_spans[j, 1]
                if (end - first) * 64 <= threshold:
                    continue
                most = 0
                for segment in range(SEGMENTS):
                    a, b = left_segments[u64(i), segment], right_segments[u64(j), segment]
                    most += a if a < b else b
                counts[i, j] = _count_pair(
                    left, left_segments, i, right, right_segments, j, first, end, most, threshold
                )


def count_words(low: int, high: int, bitmaps: Array, rows: Array, sizes: Array) -> None:
    """Into ``sizes``, how many words of each of some ``rows`` are not zero."""
    for i in range(low, high):
        row, size = u64(rows[i]), 0
        for column in range(bitmaps.shape[1]):
            size += bitmaps[row, u64(column)] != 0
        sizes[i] = size


def compress(
    low: int, high: int, bitmaps: Array, rows: Array, first: int, offsets: Array, places: Array, words: Array
) -> None:
    """Those words and their places, from ``first`` on, into each row's room between ``offsets``."""
    for i in range(low, high):
        row, at, column = u64(rows[i]), offsets[i], 0
        while at < offsets[i + 1]:
            word = bitmaps[row, u64(column)]
            places[u64(at)], words[u64(at)] = first + column, word
            at += word != 0
            column += 1


def spread_out(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    owners: Array,
    columns: Array,
    bitmaps: Array,
) -> None:
    """OR the sets ``owners[i]`` to ``owners[i + 1]`` into row i, each word at its place's column, unless that is -1."""
    for row in range(low, high):
        for column in range(bitmaps.shape[1]):
            bitmaps[u64(row), u64(column)] = 0
        for own in range(owners[row], owners[row + 1]):
            for at in range(starts[own], starts[own] + sizes[own]):
                column = columns[u64(places[u64(at)])]
                if column >= 0:
                    bitmaps[u64(row), u64(column)] |= words[u64(at)]


def copy_sets(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    offsets: Array,
    new_places: Array,
    new_words: Array,
) -> None:
    """Each row to its place in ``offsets``."""
    for row in range(low, high):
        start, new = starts[row], offsets[row]
        for i in range(sizes[row]):
            new_places[u64(new + i)], new_words[u64(new + i)] = places[u64(start + i)], words[u64(start + i)]


def meet(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    bitmaps: Array,
    rows: Array,
    new_starts: Array,
    new_sizes: Array,
    new_places: Array,
    new_words: Array,
) -> None:
    """Each set AND its row of ``bitmaps``. A new row has room for all the words of the old."""
    for row in range(low, high):
        other, new = u64(rows[row]), new_starts[row]
        for at in range(starts[row], starts[row] + sizes[row]):
            place = places[u64(at)]
            word = words[u64(at)] & bitmaps[other, u64(place)]
            new_places[u64(new)], new_words[u64(new)] = place, word
            new += word != 0
        new_sizes[row] = new - new_starts[row]


def fingerprint(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    keys: Array,
    counts: Array,
    sums: Array,
) -> None:
    """As ``fingerprint_bitmaps``."""
    for row in range(low, high):
        count, first, second = 0, u64(0), u64(0)
        for at in range(starts[row], starts[row] + sizes[row]):
            place, word = u64(places[u64(at)]), mix(words[u64(at)])
            count += popcount(words[u64(at)])
            first += mix(word + keys[0, place])
            second += mix(word + keys[1, place])
        counts[row], sums[row, 0], sums[row, 1] = count, first, second


def count_bits(low: int, high: int, starts: Array, sizes: Array, places: Array, words: Array, counts: Array) -> None:
    """The size of each set into ``counts``."""
    for row in range(low, high):
        count = 0
        for at in range(starts[row], starts[row] + sizes[row]):
            count += popcount(words[u64(at)])
        counts[row] = count


def members(
    low: int, high: int, starts: Array, sizes: Array, places: Array, words: Array, offsets: Array, found: Array
) -> None:
    """The numbers of each set's bits into ``found``, from the row's place in ``offsets``."""
    for row in range(low, high):
        new = offsets[row]
        for at in range(starts[row], starts[row] + sizes[row]):
            word, first = words[u64(at)], places[u64(at)] * 64
            while word:
                found[u64(new)] = first + lowest(word)
                word &= word - ONE
                new += 1
