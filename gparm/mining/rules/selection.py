"""A choice of rules as blocks of class pairs that expand on demand.

A *block* is all rules from one class to another, which share every measure. The one exception is a class
with sides of length 0, whose type is empty: those form a *group* apart from the rest of their class.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from gparm.base.arrays import Array, chunks, expand, find, offsets_of, pack, run_starts, stable_order, sum_by
from gparm.mining.rules.mined import Mined
from gparm.mining.rules.rows import BATCH, Condition, Listed, Rows, best_first
from gparm.search.catalogue.dominance import count_dominance

# Up to this many pairs of patterns, testing each for dominance beats building the automaton.
DIRECT_PAIRS = 200_000


class _Side:
    """The patterns allowed on one side, by group."""

    def __init__(self, group: Array, groups: int, masks: tuple[Array, ...]) -> None:
        self.allowed = np.all([group >= 0, *masks], axis=0)
        self._group = group
        self.sizes = np.bincount(group[self.allowed], minlength=groups)
        self.offsets = offsets_of(self.sizes)

    @cached_property
    def patterns(self) -> Array:
        """The allowed patterns by group, then by row; ``offsets`` says where each group starts."""
        rows = np.flatnonzero(self.allowed).astype(np.int32)
        return np.asarray(rows[stable_order(self._group[rows])])


class Blocks(NamedTuple):
    a: Array  # groups
    b: Array
    counts: Array

    def take(self, rows: Array | slice) -> "Blocks":
        """Some of the rows, given by number, mask or slice."""
        return Blocks(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Lazy:
    mined: Mined
    condition: Condition = field(default_factory=Condition)
    known_count: int | None = None

    def where(self, condition: Condition) -> "Lazy":
        return Lazy(self.mined, self.condition & condition)

    @property
    def _group(self) -> Array:
        """The group of each pattern."""
        return self.mined.catalogue.groups

    @cached_property
    def _examples(self) -> Array:
        """A pattern of each group, from which its measures can be had."""
        examples = np.zeros(2 * len(self.mined.classes) + 2, np.int32)
        examples[self._group] = np.arange(len(self._group), dtype=np.int32)
        return examples[:-2]

    @cached_property
    def _sides(self) -> tuple[_Side, _Side]:
        groups, condition = len(self._examples), self.condition
        return _Side(self._group, groups, condition.antecedents), _Side(self._group, groups, condition.consequents)

    def _as_rows(self, blocks: Blocks) -> Rows:
        return Rows(self._examples[blocks.a], self._examples[blocks.b], blocks.counts)

    def _blocks(self) -> Iterator[Blocks]:
        """The blocks that pass the tests, in the order of the rules."""
        return (self._blocks_of(some) for some in chunks(len(self.mined.pairs), BATCH // 8))

    def _blocks_of(self, pairs: slice) -> Blocks:
        left, right = self._sides
        parts = [(i, j) for i in (0, 1) for j in (0, 1) if left.sizes[i::2].any() and right.sizes[j::2].any()]
        low, high, counts = np.asarray(self.mined.pairs[pairs]).T
        shape = (len(low), 2, len(parts))
        a, b, kept = np.empty(shape, np.int32), np.empty(shape, np.int32), np.ones(shape, bool)
        for at, (i, j) in enumerate(parts):
            a[:, 0, at], b[:, 0, at] = 2 * low + i, 2 * high + j
            a[:, 1, at], b[:, 1, at] = 2 * high + i, 2 * low + j
        kept[low == high, 1] = False
        at_kept = np.flatnonzero(kept & (left.sizes > 0)[a] & (right.sizes > 0)[b])
        blocks = Blocks(a.reshape(-1)[at_kept], b.reshape(-1)[at_kept], counts[at_kept // max(1, 2 * len(parts))])
        if self.condition.tests:
            blocks = blocks.take(self.condition.passes_tests(self.mined, self._as_rows(blocks)))
        return blocks

    def _room(self, blocks: Blocks) -> Array:
        """The pairs of patterns in each block, rules or not."""
        return np.asarray(self._sides[0].sizes[blocks.a] * self._sides[1].sizes[blocks.b])

    def _nested(self, blocks: Blocks) -> Array:
        """Where one class contains the other: dominance can hold nowhere else."""
        sizes = self.mined.catalogue.count[self._examples]
        return np.asarray(blocks.counts == np.minimum(sizes[blocks.a], sizes[blocks.b]))

    def _expand(self, blocks: Blocks, size: int) -> Iterator[tuple[Array, Array, Rows]]:
        """The rules of some blocks, ``size`` pairs of patterns at a time: each line's block and rules, and the rows."""
        left, right = self._sides
        catalogue, offsets, nested = (self.mined.catalogue, offsets_of(self._room(blocks)), self._nested(blocks))
        for part in chunks(int(offsets[-1]), size):
            # A line is one antecedent with the consequents of its block; a batch may begin and end inside one.
            block = np.arange(
                np.searchsorted(offsets, part.start, side="right") - 1, np.searchsorted(offsets, part.stop)
            )
            width, first = right.sizes[blocks.b[block]], offsets[block]
            top = np.maximum(part.start - first, 0) // width
            owner, line = expand(top, -(-(np.minimum(part.stop, offsets[block + 1]) - first) // width) - top)
            block, begin = block[owner], first[owner] + line * width[owner]
            skipped = np.maximum(part.start - begin, 0)
            lengths = np.minimum(width[owner], part.stop - begin) - skipped
            antecedents = np.repeat(left.patterns[left.offsets[blocks.a[block]] + line], lengths)
            at = np.repeat(
                (right.offsets[blocks.b[block]] + skipped - offsets_of(lengths)[:-1]).astype(np.int32), lengths
            )
            at += np.arange(len(at), dtype=np.int32)
            rows = Rows(antecedents, right.patterns.take(at), np.repeat(blocks.counts[block], lengths))
            kept = Condition(either=self.condition.either).passes_sides(rows)
            doubtful = np.flatnonzero(np.repeat(nested[block], lengths))
            kept[doubtful[catalogue.related(rows.antecedents.take(doubtful), rows.consequents.take(doubtful))]] = False
            dropped = np.bincount(
                np.searchsorted(np.cumsum(lengths), np.flatnonzero(~kept), side="right"), minlength=len(block)
            )
            yield block, lengths - dropped, rows.take(kept) if dropped.any() else rows

    def batches(self, size: int = BATCH) -> Iterator[Rows]:
        for blocks in self._blocks():
            yield from (rows for *_, rows in self._expand(blocks, size) if len(rows.counts))

    @cached_property
    def _flags(self) -> tuple[Array, Array, Array]:
        """Patterns that the masks treat alike: each pattern's kind, which kinds may pair, and kinds per group."""
        left, right = self._sides
        masks = [left.allowed, right.allowed, *self.condition.either]
        kind, table = np.zeros(len(self._group), np.int64), np.empty((1, 0), bool)
        for mask in masks:
            kind = 2 * kind + mask
            present = np.flatnonzero(np.bincount(kind))
            table = np.column_stack([table[present // 2], present % 2 == 1])
            kind = np.searchsorted(present, np.arange(2 * len(present) + int(present.max(initial=0))))[kind]
        may_pair = table[:, None, 0] & table[None, :, 1] & (table[:, None, 2:] | table[None, :, 2:]).all(2)
        used = left.allowed | right.allowed
        colour = np.where(used, self._group * len(table) + kind, -1)
        per_group = np.bincount(colour[used], minlength=len(self._examples) * len(table))
        return colour, may_pair, per_group.reshape(len(self._examples), len(table))

    @cached_property
    def _barred(self) -> tuple[Array, ...]:
        """Per pair of groups, the pairs of patterns that are no rule because one side dominates the other."""
        colour, may_pair, per_group = self._flags
        upper, lower, weights = count_dominance(self.mined.catalogue, colour)
        (a, i), (b, j) = np.divmod(upper, len(may_pair)), np.divmod(lower, len(may_pair))
        # A pattern dominates itself, which bars one rule and not two.
        itself, groups = per_group @ np.diag(may_pair), np.arange(len(per_group))
        keys = np.concatenate([pack(a, b), pack(b, a), pack(groups, groups)])
        return sum_by(keys, np.concatenate([weights * may_pair[i, j], weights * may_pair[j, i], -itself]))

    def _sizes(self, blocks: Blocks) -> Array:
        """The number of rules in each block."""
        sizes = self._room(blocks)
        nested = np.flatnonzero(self._nested(blocks))
        direct = sizes[nested].sum() <= DIRECT_PAIRS
        if self.condition.either:
            _, may_pair, per_group = self._flags
            sizes = ((per_group @ may_pair)[blocks.a] * per_group[blocks.b]).sum(1)
        if direct:
            sizes[nested] = 0
            for block, rules, _ in self._expand(blocks.take(nested), BATCH):
                np.add.at(sizes, nested[block], rules)
        else:
            keys, barred = self._barred
            sizes[nested] -= np.append(barred, 0)[find(keys, pack(blocks.a[nested], blocks.b[nested]))]
        return sizes

    def sized_leaders(self) -> Iterator[tuple[Rows, Array]]:
        """For each block that has rules: patterns that give its measures, and its number of rules."""
        for blocks in self._blocks():
            sizes = self._sizes(blocks)
            yield self._as_rows(blocks.take(sizes > 0)), sizes[sizes > 0]

    @cached_property
    def _count(self) -> int:
        return sum(int(self._sizes(blocks).sum()) for blocks in self._blocks())

    def count(self) -> int:
        return self._count if self.known_count is None else self.known_count

    def top(self, k: int, by: str) -> Listed:
        best, best_sizes = Rows.of([]), np.empty(0, np.int64)
        for rows, sizes in self.sized_leaders():
            best, best_sizes = Rows.of([best, rows]), np.append(best_sizes, sizes)
            order = best_first(self.mined, best, by)
            order = order[: np.searchsorted(np.cumsum(best_sizes[order]), k) + 1]
            best, best_sizes = best.take(order), best_sizes[order]
        found, missing = [], k
        blocks = Blocks(self._group[best.antecedents], self._group[best.consequents], best.counts)
        for *_, rows in self._expand(blocks, min(BATCH, 4096 + 2 * k)):
            found.append(rows.take(slice(missing)))
            missing -= len(found[-1].counts)
            if not missing:
                break
        return Listed(self.mined, Rows.of(found))

    def simplest(self) -> "Simplest":
        return Simplest(self)

    def first_rules(self, pairs: slice) -> Rows:
        """The first rule of each block of some class pairs. The condition must have no ``either``.

        Only dominance can bar a pair of patterns, so a nested block is searched from its start, in growing stretches.
        """
        (left, right), blocks = self._sides, self._blocks_of(pairs)

        def rows_at(block: Array, place: Array) -> Rows:
            a, b, counts = blocks.take(block)
            line, column = np.divmod(place, right.sizes[b])
            return Rows(left.patterns[left.offsets[a] + line], right.patterns[right.offsets[b] + column], counts)

        room, nested = self._room(blocks), self._nested(blocks)
        first, waiting, start = np.where(nested, -1, 0), np.flatnonzero(nested), 0
        while len(waiting):
            stretch = max(1, min(3 * start, BATCH // len(waiting)))
            owner, place = expand(np.full(len(waiting), start), np.minimum(room[waiting] - start, stretch))
            free = np.ones(len(place), bool)
            free[self.mined.catalogue.related(*rows_at(waiting[owner], place)[:2])] = False
            found = np.flatnonzero(free)[run_starts(owner[free])]
            first[waiting[owner[found]]] = place[found]
            start += stretch
            waiting = waiting[(first[waiting] < 0) & (room[waiting] > start)]
        block = np.flatnonzero(first >= 0)
        return rows_at(block, first[block])


@dataclass(frozen=True, eq=False)
class Simplest:
    """The first rule of ``among`` for each ordered pair of classes, if it then meets ``condition``."""

    among: Lazy
    condition: Condition = field(default_factory=Condition)

    @property
    def mined(self) -> Mined:
        return self.among.mined

    def where(self, condition: Condition) -> "Simplest":
        return Simplest(self.among, self.condition & condition)

    def simplest(self) -> "Simplest":
        return self

    @cached_property
    def _ways(self) -> list[Lazy]:
        """``among`` as a union without ``either``: each such mask is asked of the one side or of the other."""
        given = self.among.condition
        if not given.either:
            return [self.among]
        ways = [replace(given, either=())]
        for mask in given.either:
            ways = [way & side for way in ways for side in (Condition((), (mask,)), Condition((), (), (mask,)))]
        return [Lazy(self.mined, way) for way in ways]

    def batches(self, size: int = BATCH) -> Iterator[Rows]:
        catalogue = self.mined.catalogue
        # A pair of classes has several blocks only if sides of length 0 count, or there are several ways.
        several = len(self._ways) > 1 or bool(((catalogue.class_id[:1] >= 0) & (catalogue.tail[:1] == 0)).any())
        for pairs in chunks(len(self.mined.pairs), BATCH // 8):
            rows = Rows.of([way.first_rules(pairs) for way in self._ways])
            if several:
                rows = Listed(self.mined, rows).simplest().rows
                a, b = catalogue.class_id[rows.antecedents], catalogue.class_id[rows.consequents]
                rows = rows.take(np.lexsort((a > b, pack(np.minimum(a, b), np.maximum(a, b)))))
            yield from Listed(self.mined, rows).where(self.condition).batches(size)

    @cached_property
    def _count(self) -> int:
        return sum(len(rows.counts) for rows in self.batches())

    def count(self) -> int:
        return self._count

    def top(self, k: int, by: str) -> Listed:
        best = Listed(self.mined, Rows.of([]))
        for rows in self.batches():
            best = Listed(self.mined, Rows.of([best.rows, rows])).top(k, by)
        return best


Selection: TypeAlias = Lazy | Listed | Simplest


def all_rules(mined: Mined, count: int) -> Selection:
    """The ``count`` rules of a whole run."""
    if mined.target is None:
        return Lazy(mined, known_count=count)
    class_id = mined.catalogue.class_id
    rows = np.delete(np.arange(len(class_id), dtype=np.int32), mined.target)
    rows = rows[stable_order(class_id[rows])]  # there is one pair for each class, in their order
    return Listed(mined, Rows(rows, np.full_like(rows, mined.target), np.asarray(mined.pairs)[class_id[rows], 2]))
