"""The attribute sets that patterns use, each stored once."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array, chunks, distinct, offsets_of, pack, unpack
from gparm.graph.names import TEXT, Names, joined, ranks_of, text_array
from gparm.patterns.pattern import quote


class AttributeSets:
    """A tree: each set is its ``parent`` plus its highest attribute, ``last``. The root is the empty set."""

    def __init__(self, names: Names, parent: Array, last: Array) -> None:
        self.names, self.parent, self.last = names, parent, last
        self.empty = int(np.argmin(parent))

    @staticmethod
    def intern(members: Array, names: Names) -> tuple["AttributeSets", Array]:
        """Sets numbered in the order of their text, from sorted rows padded with -1; and each row's number."""
        numbers = np.zeros(len(members), np.int64)
        keys, count = [np.array([-1])], 1
        for column in members.T:
            rows = np.flatnonzero(column >= 0)
            level, which = np.unique(pack(numbers[rows], column[rows]), return_inverse=True)
            numbers[rows] = count + which
            keys.append(level)
            count += len(level)
        parent, last = (column.astype(np.int32) for column in unpack(np.concatenate(keys)))
        texts = AttributeSets(names, parent, last).texts
        ranks = ranks_of(texts)
        order = np.argsort(ranks)
        sets = AttributeSets(names, np.append(ranks, np.int32(-1))[parent[order]], last[order])
        sets.texts = texts.take(order)
        return sets, ranks[numbers]

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def members(self) -> Array:
        """A row per set: its attributes from the highest down, padded with -1."""
        at, columns = np.arange(len(self)), []
        while (column := self.last[at]).max() >= 0:
            columns.append(column)
            at = np.where(column >= 0, self.parent[at], at)
        return np.stack(columns, axis=1) if columns else np.empty((len(self), 0), np.int32)

    @cached_property
    def sizes(self) -> Array:
        """The number of attributes in each set."""
        return np.asarray((self.members >= 0).sum(1, np.int32))

    @cached_property
    def _used(self) -> Array:
        """The attributes that are in any set, ascending."""
        return distinct(self.last[self.last >= 0])

    @cached_property
    def texts(self) -> pa.Array:
        rising = self.members[:, ::-1]
        quoted = text_array(map(quote, self.names.take(self._used)))
        items = quoted.take(np.searchsorted(self._used, rising[rising >= 0]))
        lists = pa.LargeListArray.from_arrays(offsets_of(self.sizes), items)
        return joined("{", pc.binary_join(lists, pa.scalar(", ", TEXT)), "}")

    @cached_property
    def signatures(self) -> Array:
        """A word per set with a bit per attribute, shared where there are more than 64 attributes."""
        bits = np.uint64(1) << (np.searchsorted(self._used, self.members) % 64).astype(np.uint64)
        return np.asarray(np.bitwise_or.reduce(bits * (self.members >= 0), axis=1))

    def include(self, outer: Array, inner: Array) -> Array:
        """Whether each set in ``outer`` has all of the one in ``inner``."""
        result = (self.signatures[inner] & ~self.signatures[outer]) == 0
        if len(self._used) > 64:
            doubtful = np.flatnonzero(result & (outer != inner))
            for part in chunks(len(doubtful), 1 << 16):
                rows = doubtful[part]
                wanted, held = self.members[inner[rows]], self.members[outer[rows]]
                result[rows] = ((wanted[:, :, None] == held[:, None, :]).any(2) | (wanted < 0)).all(1)
        return np.asarray(result)

    def names_of(self, number: int) -> frozenset[str]:
        row = self.members[number]
        return frozenset(self.names.take(row[row >= 0]))
