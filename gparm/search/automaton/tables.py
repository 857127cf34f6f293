"""The append-only host tables in which a search keeps everything but its bitmaps."""

from itertools import repeat

import numpy as np

from gparm.base.arrays import Array, number_fingerprints


class Table:
    """Named int64 columns. Rows are only ever added, so checkpoints are cheap and reading needs no lock."""

    def __init__(self, *names: str) -> None:
        self.names = names
        self._room = np.empty((len(names), 64), np.int64)
        self._columns = self._room[:, :0]

    def __len__(self) -> int:
        return int(self._columns.shape[1])

    def __getitem__(self, name: str) -> Array:
        """One column, as a view."""
        return np.asarray(self._columns[self.names.index(name)])

    def append(self, *columns: Array | int) -> None:
        """Add rows; a plain number fills its column."""
        start = len(self)
        end = start + max((len(c) for c in columns if isinstance(c, np.ndarray)), default=1)
        if end > self._room.shape[1]:
            self._room = np.empty((len(self.names), 2 * end), np.int64)
            self._room[:, :start] = self._columns
        for row, column in zip(self._room, columns, strict=True):
            row[start:end] = column
        self._columns = self._room[:, :end]

    def rows(self, start: int = 0) -> Array:
        """The (rows, columns) from ``start`` on."""
        return self._columns[:, start:].T

    def restore(self, rows: Array) -> None:
        """Add what ``rows`` gave."""
        self.append(*rows.T)


class Registry(Table):
    """A table whose rows are found by a 128-bit fingerprint."""

    def __init__(self, *names: str) -> None:
        super().__init__("high", "low", *names)
        self._numbers: dict[bytes, int] = {}

    def look_up(self, fingerprints: Array) -> tuple[Array, Array]:
        """Each fingerprint's row, once the unknown ones are added; and where each unknown one first occurs."""
        which, firsts = number_fingerprints(fingerprints)
        keys = _keys(fingerprints.take(firsts, axis=0))
        numbers = np.fromiter(map(self._numbers.get, keys, repeat(-1)), np.int64, len(keys))
        fresh = np.flatnonzero(numbers < 0)
        numbers[fresh] = len(self) + np.arange(len(fresh))
        return numbers[which], firsts[fresh]

    def add(self, fingerprints: Array, *columns: Array | int) -> None:
        """Add rows under fingerprints (n, 2) that are new."""
        self._numbers.update(zip(_keys(fingerprints), range(len(self), len(self) + len(fingerprints))))
        self.append(*fingerprints.view(np.int64).T, *columns)

    def restore(self, rows: Array) -> None:
        """Add what ``rows`` gave."""
        self.add(np.ascontiguousarray(rows[:, :2]).view(np.uint64), *rows[:, 2:].T)


def _keys(fingerprints: Array) -> list[bytes]:
    """Fingerprints (n, 2) as keys of a dict."""
    return list(np.ascontiguousarray(fingerprints).view("V16").reshape(-1).tolist())
