"""Intersecting sparse sets by inverted lists. set_kernels.py has the conventions.

One batch of sets is filed by the places of its words, or by its single vertices. A set of the other batch then goes
through only the lists of its own places or vertices, and adds to a counter for each *owner* that it meets there.
"""

import numba
from numba import uint64 as u64

from gparm.backends.cpu.intrinsics import above, lowest, popcount, prefetch
from gparm.backends.cpu.kernels import AHEAD, ONE
from gparm.backends.cpu.member_kernels import first_from
from gparm.base.arrays import Array


def count_places(low: int, high: int, starts: Array, sizes: Array, places: Array, counts: Array) -> None:
    """Add one to ``counts`` at the place of every word."""
    for row in range(low, high):
        for at in range(starts[row], starts[row] + sizes[row]):
            counts[u64(places[u64(at)])] += 1


def fill_lists(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    cursors: Array,
    owners: Array,
    listed: Array,
) -> None:
    """Each word and its row onto its place's list. ``cursors`` says where each list goes on, or is -1 for none."""
    for row in range(low, high):
        for at in range(starts[row], starts[row] + sizes[row]):
            place = u64(places[u64(at)])
            entry = cursors[place]
            if entry >= 0:
                owners[u64(entry)], listed[u64(entry)] = row, words[u64(at)]
                cursors[place] = entry + 1


@numba.njit(inline="always")
def _add_shared(word: int, owners: Array, listed: Array, start: int, end: int, counters: Array) -> None:
    """Add the bits that ``word`` shares with each of a stretch of a list to its owner's counter.

    Four entries are loaded before any counter is stored, an order that the compiler dare not choose itself.
    """
    while start + 4 <= end:
        a, b, c, d = u64(start), u64(start + 1), u64(start + 2), u64(start + 3)
        whose = u64(owners[a]), u64(owners[b]), u64(owners[c]), u64(owners[d])
        bits = word & listed[a], word & listed[b], word & listed[c], word & listed[d]
        counters[whose[0]] += popcount(bits[0])
        counters[whose[1]] += popcount(bits[1])
        counters[whose[2]] += popcount(bits[2])
        counters[whose[3]] += popcount(bits[3])
        start += 4
    for entry in range(start, end):
        counters[u64(owners[u64(entry)])] += popcount(word & listed[u64(entry)])


@numba.njit(inline="always")
def _write_passed(row: int, counters: Array, first: int, last: int, threshold: int, out: Array, written: int) -> int:
    """Append the counters ``first`` to ``last`` that pass to ``out``, and clear them. Returns its new length."""
    for block in range(first >> 6, (last >> 6) + 1):
        passed = above(counters, 64 * block, threshold)
        while passed:
            owner, new = u64(64 * block + lowest(passed)), u64(written)
            out[0, new], out[1, new], out[2, new] = row, owner, counters[owner]
            passed &= passed - ONE
            written += 1
    for touched in range(first, last + 1):
        counters[u64(touched)] = 0
    return written


def intersect_lists(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    offsets: Array,
    owners: Array,
    listed: Array,
    threshold: int,
    upper: bool,
    num_owners: int,
    counters: Array,
    out: Array,
    reached: Array,
) -> None:
    """The (row, owner, shared bits) above ``threshold`` into the three rows of ``out``, until it may overflow.

    Only the first ``num_owners`` count. ``counters`` is scratch, an int32 an owner in whole blocks of 64, and zero
    before and after. ``reached`` gets the next row and the number written.
    """
    written = 0
    for row in range(low, high):
        if written + len(counters) >= out.shape[1]:
            return
        first, last = len(counters), 0  # the owners that were touched lie between
        for at in range(starts[row], starts[row] + sizes[row]):
            place, word = u64(places[u64(at)]), words[u64(at)]
            start, end = offsets[place], offsets[place + ONE]
            if start < end and owners[u64(end - 1)] >= num_owners:
                end = first_from(owners, start, end, num_owners)
            if upper:
                start = first_from(owners, start, end, row)
            if start < end:
                first = owners[u64(start)] if owners[u64(start)] < first else first
                last = owners[u64(end - 1)] if owners[u64(end - 1)] > last else last
            _add_shared(word, owners, listed, start, end, counters)
        written = _write_passed(row, counters, first, last, threshold, out, written)
        reached[0], reached[1] = row + 1, written


def count_owners(low: int, high: int, starts: Array, sizes: Array, places: Array, words: Array, counts: Array) -> None:
    """Add one to ``counts`` for every bit."""
    for row in range(low, high):
        for at in range(starts[row], starts[row] + sizes[row]):
            word, first = words[u64(at)], places[u64(at)] * 64
            while word:
                counts[u64(first + lowest(word))] += 1
                word &= word - ONE


def fill_vertex_lists(
    low: int, high: int, sizes: Array, places: Array, words: Array, nexts: Array, stop: int, ends: Array, owners: Array
) -> None:
    """File the words before the place ``stop`` by their bits. ``ends`` says where each vertex's list goes on.

    ``nexts`` says where each set goes on, and ``sizes`` how many words it has left. Filing a stretch of places at a
    time keeps the lists that are written in the cache.
    """
    for row in range(low, high):
        at, end = nexts[row], nexts[row] + sizes[row]
        while at < end and places[u64(at)] < stop:
            word, first = words[u64(at)], places[u64(at)] * 64
            while word:
                vertex = u64(first + lowest(word))
                owners[u64(ends[vertex])] = row
                ends[vertex] += 1
                word &= word - ONE
            at += 1
        nexts[row], sizes[row] = at, end - at


def intersect_vertices(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    places: Array,
    words: Array,
    offsets: Array,
    owners: Array,
    threshold: int,
    upper: bool,
    num_owners: int,
    counters: Array,
    out: Array,
    reached: Array,
) -> None:
    """As ``intersect_lists``, with a list for each vertex."""
    written = 0
    for row in range(low, high):
        if written + len(counters) >= out.shape[1]:
            return
        end = starts[row] + sizes[row]
        for at in range(starts[row], end):
            if at + AHEAD < end:  # the offset of a far vertex, and the list of a nearer one
                far, near = u64(at + AHEAD), u64(at + AHEAD // 2)
                prefetch(offsets, places[far] * 64 + lowest(words[far]))
                prefetch(owners, offsets[u64(places[near] * 64 + lowest(words[near]))])
            word, first = words[u64(at)], places[u64(at)] * 64
            while word:
                vertex = u64(first + lowest(word))
                for entry in range(offsets[vertex], offsets[vertex + ONE]):
                    if owners[u64(entry)] >= num_owners:
                        break
                    counters[u64(owners[u64(entry)])] += 1
                word &= word - ONE
        for owner in range(min(row, len(counters)) if upper else 0):
            counters[u64(owner)] = 0
        written = _write_passed(row, counters, 0, len(counters) - 1, threshold, out, written)
        reached[0], reached[1] = row + 1, written
