"""The operations on sets of vertices as compiled loops, and how any loop is shared among threads."""

import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gparm.backends.array_sets import SetOperations, Way, columns_for, fingerprint_keys, overlaps_above
from gparm.backends.batches import SEGMENTS, TABLE_ROWS, TILE, VERTICES_A_BLOCK, Overlaps, Prints, Sets
from gparm.backends.cpu import launcher
from gparm.backends.partners import Partners
from gparm.base.arrays import PIECE, Array, offsets_of, slices, words_for

T = TypeVar("T")

_MEMBER_BYTES = 1 << 26  # of lists of members at a time
_CROWDING = 4  # some vertices are in far more sets than others, so sets meet in more than an even spread would give
_FILED_AT_ONCE = 1 << 18  # bits
_WORTH_A_THREAD = 200_000  # items of work
# A kernel cannot be interrupted, so long work is kept off the main thread and cut into parts.
_LONG, _LONGEST_PART = 20_000_000, 100_000_000


def rows_of(sets: Sets) -> tuple[Array, Array, Array, Array]:
    """Sets as a kernel takes them: starts, sizes, places and words."""
    return sets.starts, sets.sizes, sets.places, sets.words


def _aligned(words: int) -> Array:
    """Zeros that start on a cache line."""
    room = np.zeros(words + 7, np.uint64)
    return room[-room.ctypes.data % 64 // 8 :][:words]


class CompiledSets(SetOperations):
    pair_cost = 14.0
    word_cost = 0.11
    listed_cost = 0.75
    # Factors on the estimates in ``_further_costs``.
    member_cost = 1.7
    vertex_cost = 1.0

    def __init__(self, threads: int = 1, reachability: str = "auto") -> None:
        super().__init__(threads, reachability)
        self._local = threading.local()
        self.compress(np.zeros((1, 1), np.uint64), np.zeros(1, np.int64), 0, 1)  # fails now if no kernel can be had

    def _in_parts(self, work: Callable[[int, int], T], costs: Array) -> list[T]:
        """Call ``work(low, high)`` over all rows, in parts if there are threads for them."""
        total = float(costs.sum())
        threads = 1 if total < _WORTH_A_THREAD else self.threads.available()
        if threads == 1 and total < _LONG:
            return [work(0, len(costs))]
        parts = slices(costs, min(max(_WORTH_A_THREAD / 2, total / (3 * threads)), _LONGEST_PART))
        dearest_first = sorted(parts, key=lambda part: -costs[part].sum())
        results = self.threads.map(lambda part: (part.start, work(part.start, part.stop)), dearest_first, total > _LONG)
        return [result for _, result in sorted(results, key=lambda pair: pair[0])]

    def _run(self, kernel: str, costs: Array, *arguments: Array | int) -> None:
        """A kernel over all rows. ``costs`` has the work of each, in items."""
        self._in_parts(lambda low, high: launcher.run(kernel, low, high, *arguments), costs)

    def _scratch(self, name: str, size: int, dtype: DTypeLike) -> Array:
        """This thread's array of zeros, which a kernel must leave as it found it."""
        held = self._local.__dict__
        if name not in held or len(held[name]) < size:
            held[name] = np.zeros(size, dtype)
        return np.asarray(held[name][:size])

    def compress(self, bitmaps: Array, rows: Array, first: int, width: int, sizes: Array | None = None) -> Sets:
        rows, costs = rows.astype(np.int64), np.full(len(rows), bitmaps.shape[1] // 2)
        if sizes is None:
            sizes = np.empty(len(rows), np.int64)
            self._run("count_words", costs, bitmaps, rows, sizes)
        offsets = offsets_of(sizes)
        places = np.empty(offsets[-1], np.int32)
        words = np.empty(offsets[-1], np.uint64)
        self._run("compress", costs, bitmaps, rows, first, offsets, places, words)
        return Sets(offsets[:-1], sizes, places, words, width)

    def _spread(self, sets: Sets, owners: Array, wanted: Array) -> Array:
        """Bitmaps of the ``wanted`` places. Row i unites the sets ``owners[i]`` to ``owners[i + 1]``."""
        bitmaps = np.empty((len(owners) - 1, len(wanted)), np.uint64)
        costs = np.diff(offsets_of(sets.sizes)[owners]) + len(wanted) // 4
        self._run("spread_out", costs, *rows_of(sets), owners, columns_for(wanted, sets.width), bitmaps)
        return bitmaps

    def spread_out(self, sets: Sets, wanted: Array | None = None) -> Array:
        return self._spread(sets, np.arange(len(sets) + 1), np.arange(sets.width) if wanted is None else wanted)

    def unite(self, sets: Sets, owners: Array, count: int, span: slice) -> Array:
        return self._spread(sets, np.searchsorted(owners, np.arange(count + 1)), np.arange(span.start, span.stop))

    def copy_sets(self, sets: Sets, places: Array, words: Array) -> None:
        self._run("copy_sets", sets.sizes, *rows_of(sets), offsets_of(sets.sizes), places, words)

    def meet(self, sets: Sets, bitmaps: Array, rows: Array) -> Sets:
        room = offsets_of(sets.sizes)
        met = Sets(
            room[:-1],
            np.empty_like(sets.sizes),
            np.empty(room[-1], np.int32),
            np.empty(room[-1], np.uint64),
            sets.width,
        )
        self._run("meet", sets.sizes, *rows_of(sets), bitmaps, rows.astype(np.int64), *rows_of(met))
        return met

    def count_bits(self, sets: Sets) -> Array:
        counts = np.empty(len(sets), np.int64)
        self._run("count_bits", sets.sizes, *rows_of(sets), counts)
        return counts

    def fingerprint(self, sets: Sets, salt: int) -> Prints:
        prints = Prints(np.empty(len(sets), np.int64), np.empty((len(sets), 2), np.uint64), sets.sizes)
        self._run("fingerprint", 2 * sets.sizes, *rows_of(sets), fingerprint_keys(sets.width, salt), *prints[:2])
        return prints

    def count_places(self, sets: Sets) -> Array:
        counts = np.zeros(sets.width, np.int64)
        launcher.run("count_places", 0, len(sets), sets.starts, sets.sizes, sets.places, counts)
        return counts

    def _ways(self, left: Sets, right: Partners, mine: Array, theirs: Array) -> list[Way]:
        ways = super()._ways(left, right, mine, theirs)
        least = min(cost for cost, _ in ways)
        # Each word has one bit at least. That spares the pass that counts them where neither further way can win.
        if min(self._further_costs(left, right, mine, theirs, (1.0, 1.0))) > least:
            return ways
        bits = self.count_bits(left)
        fills = bits.sum() / left.sizes.sum(), right.prepared("bits", self.count_bits).sum() / right.whole.sizes.sum()
        by_members, by_vertices = self._further_costs(left, right, mine, theirs, fills)
        ways.append((by_members, partial(self.intersect_members, left, right.sets, bits)))
        ways.append((by_vertices, partial(self.intersect_vertices, left, right)))
        return ways

    def _further_costs(
        self, left: Sets, right: Partners, mine: Array, theirs: Array, fills: tuple[float, float]
    ) -> tuple[float, float]:
        """Those of ``intersect_members`` and ``intersect_vertices``. ``fills`` are the mean bits of a word of each."""
        left_bits = fills[0] * left.sizes.sum()
        theirs = right.share * theirs
        pairs = len(left) * right.count
        # A place is taken to be in twice as many tiles as its words could fill.
        num_tiles = -(-right.count // TILE)
        tiles = np.minimum(num_tiles, np.ceil(theirs / (TILE / 2)))
        words = (mine * tiles).sum()
        visits = num_tiles * np.minimum(left.sizes, 64 * left.width // VERTICES_A_BLOCK).sum()  # of a set to a block
        building_tables = 800 * tiles.sum()
        adding_rows = (2 + 1.5 * fills[0]) * words
        by_members = building_tables + 4 * pairs + adding_rows + 2 * left_bits + 40 * visits

        meetings = _CROWDING * fills[0] * fills[1] * np.sum(mine * theirs, dtype=np.float64) / 64
        filing = right.cost_to_prepare("vertex lists", 15 * fills[1] * right.whole.sizes.sum() + 200 * left.width)
        by_vertices = meetings + 20 * left_bits + filing + pairs / 4
        return self.member_cost * by_members, self.vertex_cost * by_vertices

    def list_members(self, sets: Sets, bits: Array) -> tuple[Array, Array]:
        """For sets of so many ``bits``: where the numbers of each one's bits start, and those end to end (int32)."""
        offsets = offsets_of(bits)
        members = np.empty(offsets[-1], np.int32)
        self._run("members", bits, *rows_of(sets), offsets, members)
        return offsets, members

    def intersect_members(self, left: Sets, right: Sets, bits: Array, threshold: int, upper: bool) -> Overlaps:
        """``overlaps`` by the ``bits`` members of each set of ``left``, for sets whose words are partly filled."""
        found = []
        digits = max(8, int(bits.max()).bit_length())
        firsts = np.arange(0, len(right), TILE)
        for part in slices(4 * bits + 64 * digits, _MEMBER_BYTES):
            lists = self.list_members(left.take(part), bits[part])
            count = part.stop - part.start
            last_rows = np.clip(firsts + TILE - part.start, 0, count) if upper else np.full(len(firsts), count)
            counts = np.zeros((count, TILE * len(firsts)), np.int32)
            given = *rows_of(right), *lists, last_rows, digits
            self._in_parts(partial(self._tiles, given, digits, counts), lists[0][last_rows])
            rows, columns, shared = overlaps_above(counts, threshold)
            kept = rows + part.start <= columns if upper else slice(None)
            found.append((rows[kept] + part.start, columns[kept], shared[kept]))
        return Overlaps(*(map(np.concatenate, zip(*found)) if len(found) > 1 else found[0]))

    def _tiles(self, given: tuple[Array | int, ...], digits: int, counts: Array, low: int, high: int) -> None:
        """Run the kernel of ``intersect_members`` with scratch space of its own."""
        table = _aligned(8 * TABLE_ROWS)
        sums = _aligned(8 * digits * len(counts))
        scratch = table, sums, np.empty(VERTICES_A_BLOCK, np.int32), np.empty(TILE + len(counts), np.int64)
        launcher.run("intersect_members", low, high, *given, *scratch, counts)

    def intersect_lists(self, left: Sets, partners: Partners, lengths: Array, threshold: int, upper: bool) -> Overlaps:
        if partners.is_reused:
            lengths = partners.prepared("places", self.count_places)
        lists = partners.prepared("word lists", partial(self._word_lists, lengths))
        costs = left.sizes * (lengths.sum() // np.count_nonzero(lengths))
        return self._through_lists("intersect_lists", costs, partners.count, *rows_of(left), *lists, threshold, upper)

    def _word_lists(self, lengths: Array, sets: Sets) -> tuple[Array, Array, Array]:
        """Where each place's list starts, and the lists' owners and words end to end."""
        offsets = offsets_of(lengths)
        lists = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1], np.uint64)
        launcher.run("fill_lists", 0, len(sets), *rows_of(sets), np.where(lengths > 0, offsets[:-1], -1), *lists)
        return offsets, *lists

    def intersect_vertices(self, left: Sets, partners: Partners, threshold: int, upper: bool) -> Overlaps:
        """``overlaps`` by a list for each vertex of the sets that have it, for words with few bits."""
        offsets, owners = partners.prepared("vertex lists", self._vertex_lists)
        costs = left.sizes * (16 + 4 * len(owners) // len(offsets))
        given = *rows_of(left), offsets, owners, threshold, upper
        return self._through_lists("intersect_vertices", costs, partners.count, *given)

    def _vertex_lists(self, sets: Sets) -> tuple[Array, Array]:
        """Where each vertex's list starts, and the lists end to end."""
        counts = np.zeros(64 * sets.width, np.int32)
        launcher.run("count_owners", 0, len(sets), *rows_of(sets), counts)
        offsets = np.append(0, offsets_of(counts))  # filing moves each start on to the end of its list
        owners = np.empty(offsets[-1], np.uint16 if len(sets) <= 2**16 else np.uint32)
        nexts = sets.starts.copy()
        words_left = sets.sizes.copy()
        bits_a_place = counts.reshape(-1, 64).sum(axis=1)
        for stretch in slices(bits_a_place, max(_FILED_AT_ONCE, 64 * len(sets))):
            given = words_left, sets.places, sets.words, nexts, stretch.stop, offsets[1:], owners
            launcher.run("fill_vertex_lists", 0, len(sets), *given)
        return offsets[:-1], owners

    def _through_lists(self, kernel: str, costs: Array, num_owners: int, *arguments: Array | int) -> Overlaps:
        """Run a kernel that counts for each owner, and that stops whenever its output may overflow."""

        def work(low: int, high: int) -> list[Array]:
            counters = self._scratch("counters", 64 * words_for(num_owners), np.int32)
            found = []
            while low < high:
                out = np.empty((3, len(counters) + 4 * PIECE), np.int32)
                reached = np.empty(2, np.int64)
                launcher.run(kernel, low, high, *arguments, num_owners, counters, out, reached)
                low, written = reached.tolist()
                found.append(out[:, :written])
            return found

        parts = self._in_parts(work, costs + num_owners // 16)
        return Overlaps(*np.concatenate([piece for part in parts for piece in part], axis=1))

    def fingerprint_bitmaps(self, bitmaps: Array, salt: int) -> Prints:
        count, width = bitmaps.shape
        prints = Prints(np.empty(count, np.int64), np.empty((count, 2), np.uint64), np.empty(count, np.int64))
        self._run("fingerprint_bitmaps", np.full(count, width), bitmaps, fingerprint_keys(width, salt), *prints)
        return prints

    def _outlined(self, bitmaps: Array) -> tuple[Array, Array, Array]:
        """The bitmaps, each one's count per segment (n, SEGMENTS), and its span of words (n, 2)."""
        bitmaps = np.ascontiguousarray(bitmaps)
        segments = np.empty((len(bitmaps), SEGMENTS), np.int32)
        spans = np.empty((len(bitmaps), 2), np.int64)
        self._run("outline", np.full(len(bitmaps), bitmaps.shape[1] // 4), bitmaps, segments, spans)
        return bitmaps, segments, spans

    def intersect(self, left: Array, right: Array, threshold: int, upper: bool = False) -> Overlaps:
        counts = np.zeros((len(left), len(right)), np.int32)
        rows = self._outlined(left)
        columns = rows if right is left else self._outlined(right)
        partners = len(right) - np.arange(len(left)) if upper else np.full(len(left), len(right))
        costs = partners * (8 + (rows[2][:, 1] - rows[2][:, 0]) // 4)
        self._run("intersect", costs, *rows, *columns, threshold, upper, counts)
        return overlaps_above(counts, threshold)
