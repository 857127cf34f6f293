"""A choice of rules as blocks of class pairs that expand on demand.

A *block* is all rules from one class to another, which share every measure. The one exception is a class
with sides of length 0, whose type is empty: those form a *group* apart from the rest of their class.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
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


class _Lines(NamedTuple):
    """A line is one antecedent with the consequents of its block. A batch may begin and end inside one."""

    blocks: Array
    numbers: Array  # within the block
    skipped: Array  # consequents before the batch
    lengths: Array  # consequents in it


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
        side_with = partial(_Side, self._group, len(self._examples))
        return side_with(self.condition.antecedents), side_with(self.condition.consequents)

    def _as_rows(self, blocks: Blocks) -> Rows:
        return Rows(self._examples[blocks.a], self._examples[blocks.b], blocks.counts)

    def _blocks(self) -> Iterator[Blocks]:
        """The blocks that pass the tests, in the order of the rules."""
        return (self._blocks_of(some) for some in chunks(len(self.mined.pairs), BATCH // 8))

    def _blocks_of(self, pairs: slice) -> Blocks:
        left, right = self._sides
        parts = [(i, j) for i in (0, 1) for j in (0, 1) if left.sizes[i::2].any() and right.sizes[j::2].any()]
        low, high, counts = np.asarray(self.mined.pairs[pairs]).T
        # Axes: the pair of classes, the rule's direction, and which of its two groups each class gives.
        shape = (len(low), 2, len(parts))
        a, b = np.empty((2, *shape), np.int32)
        for direction, (antecedent, consequent) in enumerate([(low, high), (high, low)]):
            for at, (i, j) in enumerate(parts):
                a[:, direction, at] = 2 * antecedent + i
                b[:, direction, at] = 2 * consequent + j
        is_kept = (left.sizes > 0)[a] & (right.sizes > 0)[b]
        is_kept[low == high, 1] = False
        kept = np.flatnonzero(is_kept)
        pair = kept // max(1, 2 * len(parts))
        blocks = Blocks(a.take(kept), b.take(kept), counts[pair])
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

    def _lines(self, blocks: Blocks, offsets: Array, part: slice) -> _Lines:
        """The lines of a stretch of the pairs of patterns, of which each block has those from its ``offsets`` on."""
        first_block = np.searchsorted(offsets, part.start, side="right") - 1
        block = np.arange(first_block, np.searchsorted(offsets, part.stop))
        width = self._sides[1].sizes[blocks.b[block]]
        first = offsets[block]
        wanted_from = np.maximum(part.start - first, 0)
        wanted_to = np.minimum(part.stop, offsets[block + 1]) - first
        first_line = wanted_from // width
        end_line = (wanted_to + width - 1) // width
        owner, line = expand(first_line, end_line - first_line)
        begin = first[owner] + line * width[owner]
        skipped = np.maximum(part.start - begin, 0)
        return _Lines(block[owner], line, skipped, lengths=np.minimum(width[owner], part.stop - begin) - skipped)

    def _expand(self, blocks: Blocks, size: int) -> Iterator[tuple[Array, Array, Rows]]:
        """The rules of some blocks, ``size`` pairs of patterns at a time: each line's block and rules, and the rows."""
        left, right = self._sides
        offsets = offsets_of(self._room(blocks))
        nested = self._nested(blocks)
        for part in chunks(int(offsets[-1]), size):
            block, line, skipped, lengths = self._lines(blocks, offsets, part)
            antecedents = np.repeat(left.patterns[left.offsets[blocks.a[block]] + line], lengths)
            first_consequent = right.offsets[blocks.b[block]] + skipped
            line_offsets = offsets_of(lengths)
            at = np.repeat((first_consequent - line_offsets[:-1]).astype(np.int32), lengths)
            at += np.arange(len(at), dtype=np.int32)
            rows = Rows(antecedents, right.patterns.take(at), np.repeat(blocks.counts[block], lengths))

            kept = Condition(either=self.condition.either).passes_sides(rows)
            doubtful = np.flatnonzero(np.repeat(nested[block], lengths))
            barred = self.mined.catalogue.related(rows.antecedents.take(doubtful), rows.consequents.take(doubtful))
            kept[doubtful[barred]] = False
            dropped_lines = np.searchsorted(line_offsets[1:], np.flatnonzero(~kept), side="right")
            dropped = np.bincount(dropped_lines, minlength=len(block))
            yield block, lengths - dropped, rows.take(kept) if dropped.any() else rows

    def batches(self, size: int = BATCH) -> Iterator[Rows]:
        for blocks in self._blocks():
            yield from (rows for *_, rows in self._expand(blocks, size) if len(rows.counts))

    @cached_property
    def _flags(self) -> tuple[Array, Array, Array]:
        """Patterns that the masks treat alike: each pattern's kind, which kinds may pair, and kinds per group."""
        left, right = self._sides
        masks = [left.allowed, right.allowed, *self.condition.either]
        kind = np.zeros(len(self._group), np.int64)
        table = np.empty((1, 0), bool)  # kinds by masks
        for mask in masks:
            kind = 2 * kind + mask
            is_present = np.bincount(kind) > 0
            present = np.flatnonzero(is_present)
            table = np.column_stack([table[present // 2], present % 2 == 1])
            kind = (np.cumsum(is_present) - 1)[kind]
        either = table[:, 2:]
        has_every_either = (either[:, None] | either[None, :]).all(axis=2)
        may_pair = np.outer(table[:, 0], table[:, 1]) & has_every_either
        used = left.allowed | right.allowed
        colour = np.where(used, self._group * len(table) + kind, -1)
        per_group = np.bincount(colour[used], minlength=len(self._examples) * len(table))
        return colour, may_pair, per_group.reshape(len(self._examples), len(table))

    @cached_property
    def _barred(self) -> tuple[Array, ...]:
        """Per pair of groups, the pairs of patterns that are no rule because one side dominates the other."""
        colour, may_pair, per_group = self._flags
        upper, lower, weights = count_dominance(self.mined.catalogue, colour)
        a, i = np.divmod(upper, len(may_pair))  # a colour is a group and a kind
        b, j = np.divmod(lower, len(may_pair))
        # A pattern dominates itself, which bars one rule and not two.
        itself = per_group @ np.diag(may_pair)
        groups = np.arange(len(per_group))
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
        best = Rows.of([])  # a rule for each of the best blocks, which have k rules between them
        best_sizes = np.empty(0, np.int64)
        for rows, sizes in self.sized_leaders():
            rows = Rows.of([best, rows])
            sizes = np.append(best_sizes, sizes)
            order = best_first(self.mined, rows, by)
            enough = np.searchsorted(np.cumsum(sizes[order]), k) + 1
            best = rows.take(order[:enough])
            best_sizes = sizes[order[:enough]]
        found = []
        missing = k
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
        left, right = self._sides
        blocks = self._blocks_of(pairs)

        def rows_at(block: Array, place: Array) -> Rows:
            a, b, counts = blocks.take(block)
            line, column = np.divmod(place, right.sizes[b])
            return Rows(left.patterns[left.offsets[a] + line], right.patterns[right.offsets[b] + column], counts)

        room = self._room(blocks)
        nested = self._nested(blocks)
        first = np.where(nested, -1, 0)  # per block, the place of its first rule, once that is known
        waiting = np.flatnonzero(nested)
        start = 0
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
        has_sides_of_length_0 = len(catalogue) > 0 and catalogue.class_id[0] >= 0 and catalogue.tail[0] == 0
        several = len(self._ways) > 1 or has_sides_of_length_0
        for pairs in chunks(len(self.mined.pairs), BATCH // 8):
            rows = Rows.of([way.first_rules(pairs) for way in self._ways])
            if several:
                rows = Listed(self.mined, rows).simplest().rows
                a = catalogue.class_id[rows.antecedents]
                b = catalogue.class_id[rows.consequents]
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
