"""The operations on sets of vertices, as kernels: sets.cu, intersect.cu and lists.cu."""

import numpy as np

from gparm.backends.array_sets import HOST, columns_for
from gparm.backends.batches import Device, Overlaps, Prints, Sets
from gparm.backends.cuda.launcher import BLOCK, GROUP, STRETCH, TILE, WARP
from gparm.backends.cuda.memory import OnDevice
from gparm.backends.partners import Partners
from gparm.base.arrays import LANES, Array, offsets_of, slices, unpack

_UPLOADED_AT_ONCE = 1 << 22  # words


def salts(salt: int) -> Array:
    """What is added for each half of a fingerprint."""
    return np.array(LANES) + np.uint64(salt)


def _prints(sums: Array) -> Prints:
    """From the four words a row that the kernels give."""
    return Prints(sums[:, 0].astype(np.int64), np.ascontiguousarray(sums[:, 1:3]), sums[:, 3].astype(np.int64))


def _overlaps(rows: Array) -> Overlaps:
    """From rows of (row << 32 | column, count)."""
    keys, counts = rows.view(np.int64).T
    return Overlaps(*(column.astype(np.int32) for column in (*unpack(keys), counts)))


class DeviceSets(OnDevice):
    listed_cost = 4.0  # in words of bitmaps, which are read from shared memory and need no atomic; not measured

    def _room(self, words: int) -> tuple[Device, Device]:
        """For so many places and words."""
        return self.xp.empty(int(words), dtype=np.int32), self.xp.empty(int(words), dtype=np.uint64)

    def upload_sets(self, sets: Sets) -> Sets:
        offsets = offsets_of(sets.sizes)
        places, words = self._room(offsets[-1])
        for part in slices(sets.sizes, _UPLOADED_AT_ONCE):  # they may lie on disk, and be more than the host can hold
            adjacent = HOST.gather([sets.take(part)])
            own = slice(int(offsets[part.start]), int(offsets[part.stop]))
            places[own].set(adjacent.places)
            words[own].set(adjacent.words)
        return Sets.adjacent(offsets, places, words, sets.width)

    def download_sets(self, sets: Sets) -> Sets:
        count = int(sets.sizes.sum())
        both = self.xp.empty(3 * count + count % 2, dtype=np.int32)  # words and then places, to come in one copy
        self.copy_sets(sets, both[2 * count : 3 * count], both[: 2 * count].view(np.uint64))
        both = self.download(both)
        return Sets.adjacent(
            offsets_of(sets.sizes), both[2 * count : 3 * count], both[: 2 * count].view(np.uint64), sets.width
        )

    def compress(self, bitmaps: Device, rows: Array, first: int, width: int, sizes: Array | None = None) -> Sets:
        offsets = offsets_of(self.fingerprint_bitmaps(bitmaps, 0).words[rows] if sizes is None else sizes)
        room = self._room(offsets[-1])
        tables = self._tables(rows, offsets)
        self._launch("compress", WARP * len(rows), *tables, len(rows), bitmaps, bitmaps.shape[1], first, *room)
        return Sets.adjacent(offsets, *room, width)

    def _spread(self, sets: Sets, owners: Array, count: int, wanted: Array) -> Device:
        """``count`` bitmaps of the ``wanted`` places, each with all that the sets which it owns hold."""
        bitmaps = self.xp.zeros((count, len(wanted)), dtype=np.uint64)
        tables = self._tables(offsets_of(sets.sizes), sets.starts, owners, columns_for(wanted, sets.width))
        self._launch("spread_out", sets.sizes.sum(), *tables, len(sets), sets.places, sets.words, len(wanted), bitmaps)
        return bitmaps

    def spread_out(self, sets: Sets, wanted: Array | None = None) -> Device:
        return self._spread(sets, np.arange(len(sets)), len(sets), np.arange(sets.width) if wanted is None else wanted)

    def unite(self, sets: Sets, owners: Array, count: int, span: slice) -> Device:
        return self._spread(sets, owners, count, np.arange(span.start, span.stop))

    def copy_sets(self, sets: Sets, places: Device, words: Device) -> None:
        tables = self._tables(offsets_of(sets.sizes), sets.starts)
        self._launch("copy_sets", sets.sizes.sum(), *tables, len(sets), sets.places, sets.words, places, words)

    def meet(self, sets: Sets, bitmaps: Device, rows: Array) -> Sets:
        return self.meet_and_fingerprint(sets, bitmaps, rows, 0)[0]

    def meet_and_fingerprint(self, sets: Sets, bitmaps: Device, rows: Array, salt: int) -> tuple[Sets, Prints]:
        """The sizes stay on the device between the two, and come back with the fingerprints."""
        items = offsets_of(sets.sizes)
        sizes = self.xp.empty(len(sets), dtype=np.int64)
        tables = self._tables(items, sets.starts, rows)
        room = self._room(items[-1])
        given = len(sets), sets.places, sets.words, bitmaps, bitmaps.shape[1]
        self._launch("meet", WARP * len(sets), *tables, *given, sizes, *room)
        prints = self._fingerprint(tables[0], sizes, *room, salt)
        return Sets(items[:-1], prints.words, *room, sets.width), prints

    def _fingerprint(self, starts: Device, sizes: Device, places: Device, words: Device, salt: int) -> Prints:
        """Of sets whose starts and sizes are on the device too."""
        sums = self.xp.zeros((len(sizes), 4), dtype=np.uint64)
        self._launch("fingerprint", WARP * len(sizes), starts, sizes, len(sizes), places, words, *salts(salt), sums)
        return _prints(self.download(sums))

    def fingerprint(self, sets: Sets, salt: int) -> Prints:
        starts, sizes = self._tables(sets.starts, sets.sizes)
        return self._fingerprint(starts, sizes, sets.places, sets.words, salt)

    def count_bits(self, sets: Sets) -> Array:
        return self.fingerprint(sets, 0).bits

    def fingerprint_bitmaps(self, bitmaps: Device, salt: int) -> Prints:
        return self.fingerprint_each([bitmaps], [salt])[0]

    def fingerprint_each(self, positions: list[Device], own_salts: list[int]) -> list[Prints]:
        """With one wait for all of them."""
        sums = self.xp.zeros((len(positions), len(positions[0]), 4), dtype=np.uint64)
        for at, (bitmaps, salt) in enumerate(zip(positions, own_salts)):
            rows, width = bitmaps.shape
            warps = rows * -(-width // STRETCH)
            self._launch("fingerprint_bitmaps", WARP * warps, bitmaps, rows, width, *salts(salt), sums[at])
        return list(map(_prints, self.download(sums)))

    def _count_places(self, sets: Sets, tables: list[Device], group: int) -> Device:
        """For each ``group`` of sets and each place, how many have a word there; and a last 0."""
        counts = self.xp.zeros(max(1, -(-len(sets) // group)) * sets.width + 1, dtype=np.uint64)
        self._launch("count_places", sets.sizes.sum(), *tables, len(sets), sets.places, sets.width, group, counts)
        return counts

    def count_places(self, sets: Sets) -> Array:
        counts = self._count_places(sets, self._tables(offsets_of(sets.sizes), sets.starts), 1 + len(sets))
        return self.download(counts)[:-1].astype(np.int64)

    def overlaps(self, left: Sets, right: Sets | Partners, threshold: int, upper: bool = False) -> Overlaps:
        """The way is picked by a bound on the words that meet, since their exact number would cost two waits."""
        partners = Partners.of(right)
        right = partners.sets
        meeting = min(len(right) * int(left.sizes.sum()), len(left) * int(right.sizes.sum()))
        if not meeting:
            return Overlaps(*np.empty((3, 0), np.int32))
        if self.listed_cost * meeting >= len(left) * len(right) * right.width:
            return self.intersect(self.spread_out(left), self.spread_out(right), threshold, upper)
        return _overlaps(self._pairs_by_lists(left, partners, threshold, upper))

    def _word_lists(self, sets: Sets) -> tuple[Device, Device, Device]:
        """For each group of sets and each place, a list of their words there: its offset, their owners, the words."""
        tables = self._tables(offsets_of(sets.sizes), sets.starts)
        offsets = self.xp.cumsum(self._count_places(sets, tables, GROUP))
        words = sets.sizes.sum()
        lists = offsets, *self._room(words)
        self._launch("fill_lists", words, *tables, len(sets), sets.places, sets.words, sets.width, *lists)
        return lists

    def _pairs_by_lists(self, left: Sets, partners: Partners, threshold: int, upper: bool) -> Array:
        """Rows of (row × columns + column, count). With few rows, several blocks share each and add up in a table."""
        rows, columns = len(left), partners.count
        lists = partners.prepared("word lists", self._word_lists)
        own = *self._tables(left.starts, left.sizes), rows, left.places, left.words
        blocks = rows * -(-columns // GROUP)
        parts = max(1, self._blocks_that_fill // blocks)
        table = self.xp.zeros(0 if parts == 1 else rows * columns, dtype=np.int32)
        given = *own, *lists, columns, partners.whole.width, threshold, upper, parts, table
        if parts == 1:
            return self._appended("intersect_lists", BLOCK * blocks, rows * columns, 2, *given)
        no_room = 0, self.xp.empty(0, dtype=np.uint64)
        self._launch("intersect_lists", BLOCK * blocks * parts, *given, *no_room)
        return self._appended("collect_pairs", len(table), len(table), 2, table, rows, columns, threshold, upper)

    def _with_spans(self, bitmaps: Device) -> tuple[Device, Device, int]:
        """The bitmaps, the span of words of each tile of them (int32 pairs), and their number."""
        rows, width = bitmaps.shape
        spans = self.upload(np.tile(np.array([width, 0], np.int32), -(-rows // TILE)))
        self._launch("tile_spans", len(spans) // 2 * width, bitmaps, rows, width, spans)
        return bitmaps, spans, rows

    def intersect(self, left: Device, right: Device, threshold: int, upper: bool = False) -> Overlaps:
        given = *self._with_spans(left), *self._with_spans(right), left.shape[1], threshold, upper
        blocks = -(-len(left) // TILE) * -(-len(right) // TILE)
        return _overlaps(self._appended("intersect", BLOCK * blocks, len(left) * len(right), 2, *given))
