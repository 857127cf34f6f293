"""The attribute sets that patterns use, each stored once."""

from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array, chunks, distinct, offsets_of, pack, unpack
from gparm.graph.names import TEXT, Names, joined, ranks_of, text_array
from gparm.language.text import quote

# For each size from 1: per set, its place among those of one attribute fewer, and the highest attribute.
# A set may come more than once. Sets are counted through the sizes, with the empty set as number 0.
Tree: TypeAlias = list[tuple[Array, Array]]


def tree_of(members: Array) -> tuple[Tree, Array]:
    """A tree with a branch for each of some sorted rows padded with -1, and each row's set in it."""
    tree = []
    count = 1  # the empty set
    places, numbers = np.zeros((2, len(members)), np.int64)
    for column in members.T:
        rows = np.flatnonzero(column >= 0)
        tree.append((places[rows], column[rows]))
        places[rows] = np.arange(len(rows))
        numbers[rows] = count + places[rows]
        count += len(rows)
    return tree, numbers


def tree_with(tree: Tree, more: Array) -> tuple[Tree, Array]:
    """A tree that has each set of ``tree`` with some more attributes, and the number of each in it."""
    rows = more[None]
    padded = []
    for size in range(len(tree) + 1):
        if size:
            smaller, added = tree[size - 1]
            rows = np.column_stack([rows[smaller], added])
        padded.append(np.pad(np.sort(rows, axis=1), ((0, 0), (0, len(tree) - size)), constant_values=-1))
    return tree_of(np.concatenate(padded))


def _text_ranks(names: Names, parent: Array, last: Array, levels: Array) -> Array:
    """The place of each set in the order of their text (int32), without making it. ``levels`` bounds each size.

    After its brace a text is a run of tokens, each a name with the ", " or "}" that follows it, and no token begins
    another. So the sets are a tree of tokens, and a set's place is the number of sets under the tokens before its own.
    """
    used = distinct(last[1:])
    quoted = text_array(map(quote, names.take(used)))
    token = ranks_of(pa.concat_arrays([joined(quoted, "}"), joined(quoted, ", "), text_array("}")]))
    larger = np.zeros(len(parent), np.int64)  # the sets that grow from each
    for start, end in reversed(list(pairwise(levels[1:]))):
        np.add.at(larger, parent[start:end], larger[start:end] + 1)
    # Each set is an end under its parent, and a branch with all its larger sets. The empty set ends at the root.
    # So the items are all ends, then all branches, then the empty set.
    num_filled = len(parent) - 1
    which = np.searchsorted(used, last[1:])
    under = np.concatenate([parent[1:], parent[1:], [0]])
    item_tokens = token[np.concatenate([which, which + len(used), [-1]])]
    item_sizes = np.concatenate([np.ones(num_filled, np.int64), larger[1:], [1]])
    order = np.argsort(pack(under, item_tokens), kind="stable")
    running = offsets_of(item_sizes[order])
    first_sibling = offsets_of(np.bincount(under))[under[order]]
    before = np.empty(len(order), np.int64)  # per item, the sets under its earlier siblings
    before[order] = running[:-1] - running[first_sibling]
    before_end, before_branch, before_empty = np.split(before, [num_filled, 2 * num_filled])
    branches = np.zeros(len(parent), np.int64)  # per set, the place at which its branch begins
    for start, end in pairwise(levels[1:]):
        branches[start:end] = branches[parent[start:end]] + before_branch[start - 1 : end - 1]
    return np.append(before_empty, branches[parent[1:]] + before_end).astype(np.int32)


class AttributeSets:
    """A tree: each set is its ``parent`` plus its highest attribute, ``last``. The root is the empty set."""

    def __init__(self, names: Names, parent: Array, last: Array) -> None:
        self.names = names
        self.parent = parent
        self.last = last
        self.empty = int(np.argmin(parent))

    @staticmethod
    def intern(members: Array, names: Names) -> tuple["AttributeSets", Array]:
        """Sets numbered in the order of their text, from sorted rows padded with -1; and each row's number."""
        tree, rows = tree_of(members)
        sets, (numbers,) = AttributeSets.merge([tree], names)
        return sets, numbers[rows]

    @staticmethod
    def merge(trees: list[Tree], names: Names) -> tuple["AttributeSets", list[Array]]:
        """The sets of some trees, numbered in the order of their text; and per tree, the numbers of its own."""
        numbers = [[np.zeros(1, np.int64)] for _ in trees]  # per tree and size
        keys = [np.array([-1])]  # per size, each set's parent and last attribute
        count = 1
        for size in range(max(map(len, trees))):
            deep = [(tree[size], own) for tree, own in zip(trees, numbers) if size < len(tree)]
            parts = [pack(own[-1][smaller], added) for (smaller, added), own in deep]
            level, which = np.unique(np.concatenate(parts), return_inverse=True)
            for (_, own), part in zip(deep, np.split(count + which, np.cumsum([len(part) for part in parts]))):
                own.append(part)
            keys.append(level)
            count += len(level)
        parent, last = (column.astype(np.int32) for column in unpack(np.concatenate(keys)))
        ranks = _text_ranks(names, parent, last, offsets_of(np.array([len(level) for level in keys])))
        order = np.empty_like(ranks)
        order[ranks] = np.arange(len(ranks))
        sets = AttributeSets(names, np.append(ranks, np.int32(-1))[parent[order]], last[order])
        return sets, [ranks[np.concatenate(own)] for own in numbers]

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def members(self) -> Array:
        """A row per set: its attributes from the highest down, padded with -1."""
        columns = []
        at = np.arange(len(self))
        while (column := self.last[at]).max() >= 0:
            columns.append(column)
            at = np.where(column >= 0, self.parent[at], at)
        return np.stack(columns, axis=1) if columns else np.empty((len(self), 0), np.int32)

    @cached_property
    def sizes(self) -> Array:
        """The number of attributes in each set."""
        sizes = np.zeros(len(self), np.int32)
        ancestor = self.parent
        while (has_one := ancestor >= 0).any():
            sizes += has_one
            ancestor = np.where(has_one, self.parent.take(ancestor), -1)
        return sizes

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
                wanted = self.members[inner[rows]]
                held = self.members[outer[rows]]
                is_held = (wanted[:, :, None] == held[:, None, :]).any(axis=2)
                result[rows] = (is_held | (wanted < 0)).all(axis=1)
        return np.asarray(result)

    def names_of(self, number: int) -> frozenset[str]:
        row = self.members[number]
        return frozenset(self.names.take(row[row >= 0]))
