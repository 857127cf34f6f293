"""Sets that a search keeps: in the back end's memory, or on disk once they outgrow their share."""

import threading
from contextlib import suppress

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.batches import Device, Sets
from gparm.base.arrays import Array, chunks, distinct, find, offsets_of
from gparm.base.memory import Spool
from gparm.search.automaton.tables import Table

_BYTES_PER_WORD = 12  # with its place


class Store:
    """Rows are only ever added, and are numbered in that order."""

    def __init__(self, backend: ArrayBackend, width: int, limit: float) -> None:
        self._backend = backend
        self._width = width
        self._most = int(limit // _BYTES_PER_WORD)  # words in memory
        self._rows = Table("start", "size")
        self._used = 0  # words
        self._places, self._words = self._arrays_for(0)
        self._spilled: tuple[Spool, Spool] | None = None
        self._held: tuple[Array, Sets] | None = None  # of rows on disk: their ascending numbers, and a copy
        self._lock = threading.Lock()

    def _arrays_for(self, words: int) -> tuple[Device, Device]:
        """Empty arrays for the places and the bits of so many words."""
        xp = self._backend.xp
        return xp.empty(words, dtype=np.int32), xp.empty(words, dtype=np.uint64)

    def append(self, sets: Sets) -> None:
        """Running out of memory here leaves the rows as they were."""
        with self._lock:
            start = self._used
            end = start + int(sets.sizes.sum())
            if self._spilled is None and end > len(self._words):
                self._make_room(end)
            if self._spilled is None:
                self._backend.copy_sets(sets, self._places[start:end], self._words[start:end])
            else:
                adjacent = self._backend.gather([sets])
                self._write(self._spilled, adjacent.places, adjacent.words)
            self._rows.append(start + offsets_of(sets.sizes)[:-1], sets.sizes)
            self._used = end

    def _make_room(self, needed: int) -> None:
        room = min(4 * needed, self._most) if needed <= self._most else 0
        places, words = self._arrays_for(room)
        used = slice(self._used)
        if room:
            places[used] = self._places[used]
            words[used] = self._words[used]
        else:
            spools = Spool(1, np.int32, 0), Spool(1, np.uint64, 0)
            self._write(spools, self._places[used], self._words[used])
            self._spilled = spools
        self._places = places
        self._words = words

    def _write(self, spools: tuple[Spool, Spool], places: Device, words: Device) -> None:
        """Add words and their places to the files."""
        for spool, column in zip(spools, (places, words)):
            for part in chunks(len(column), 1 << 21):
                spool.append(self._backend.download(column[part]).reshape(-1, 1))

    def sizes(self, rows: Array) -> Array:
        """The number of words that some rows hold."""
        return self._rows["size"][rows]

    def _view(self, rows: Array) -> tuple[Sets, bool]:
        """Some rows where they lie, and whether that is on disk."""
        with self._lock:
            if self._spilled is None:
                places, words = (column[: self._used] for column in (self._places, self._words))
            else:
                places, words = (np.asarray(spool.array()).reshape(-1) for spool in self._spilled)
            sets = Sets(self._rows["start"][rows], self.sizes(rows), places, words, self._width)
            return sets, self._spilled is not None

    def hold(self, rows: Array, limit: float) -> None:
        """If these rows are on disk and take at most ``limit`` bytes, keep a copy in the back end's memory."""
        sets, on_disk = self._view(rows := distinct(rows))
        if on_disk and sets.sizes.sum() * _BYTES_PER_WORD <= limit:
            with suppress(MemoryError):
                self._held = rows, self._backend.upload_sets(sets)

    def take(self, rows: Array) -> Sets:
        """Some rows, in the back end's memory."""
        if self._held is not None and ((at := find(self._held[0], rows)) >= 0).all():
            return self._held[1].take(at)
        sets, on_disk = self._view(rows)
        return self._backend.upload_sets(sets) if on_disk else sets

    def on_host(self, rows: Array) -> Sets:
        """Some rows for the host. If they are on disk, they stay there."""
        sets, on_disk = self._view(rows)
        return sets if on_disk else self._backend.download_sets(sets)
