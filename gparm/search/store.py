"""Bitmaps that a search keeps: in the back end's memory, or on disk once they outgrow their share."""

import threading

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.batches import Device
from gparm.base.arrays import Array, chunks
from gparm.base.memory import Spool


class Store:
    def __init__(self, backend: ArrayBackend, width: int, limit: float) -> None:
        self._backend, self.width, self._limit = backend, width, limit
        self._held = backend.xp.empty((0, width), dtype=np.uint64)
        self._spilled: Spool | None = None
        self._rows = 0
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._rows

    def append(self, bitmaps: Device) -> None:
        """Running out of memory here leaves the store as it was."""
        with self._lock:
            self._append(bitmaps)

    def _append(self, bitmaps: Device) -> None:
        """Add (n, width) words."""
        end = self._rows + len(bitmaps)
        if self._spilled is None and end > len(self._held):
            room = min(4 * end, int(self._limit // (8 * self.width)))
            if room < end:
                self._spill()
            else:
                grown = self._backend.xp.empty((room, self.width), dtype=np.uint64)
                grown[: self._rows] = self._held[: self._rows]
                self._held = grown
        if self._spilled is None:
            self._held[self._rows : end] = bitmaps
        else:
            self._spilled.append(self._backend.download(bitmaps))
        self._rows = end

    def _spill(self) -> None:
        spool = Spool(self.width, np.uint64, 0)
        for part in chunks(self._rows, 2**21 // self.width):
            spool.append(self._backend.download(self._held[part]))
        self._spilled, self._held = spool, self._held[:0].copy()

    def take(self, rows: Array, *runs: slice) -> Device:
        """Some bitmaps: whole, or only some runs of their words, end to end."""
        with self._lock:
            spilled, held = None if self._spilled is None else self._spilled.array(), self._held
        xp, table, rows = (
            (self._backend.xp, held, self._backend.upload(rows)) if spilled is None else (np, spilled, rows)
        )
        parts = [table[:, run][rows] for run in runs or [slice(None)]]
        bitmaps = parts[0] if len(parts) == 1 else xp.concatenate(parts, axis=1)
        return bitmaps if spilled is None else self._backend.upload(bitmaps)
