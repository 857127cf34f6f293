"""All patterns of a run as arrays. Text and Pattern objects are made only for the rows asked for."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array, pack, unpack
from gparm.graph.names import Names, joined, text_array
from gparm.patterns.pattern import KINDS, Pattern, arrow_text
from gparm.patterns.sets import AttributeSets

UNBOUNDED = 2**31 - 1
MOST_PATTERNS = 2**31 - 2  # a result numbers them in 32 bits


def hop_limit(hops: int) -> float | None:
    return None if hops == 0 else math.inf if hops == UNBOUNDED else int(hops)


def arrow_texts(names: Names, labels: Array, hops: Array) -> pa.Array:
    """The text of an arrow for each label and hop limit, as in ``Tails``."""
    return text_array(arrow_text(name, hop_limit(limit)) for name, limit in zip(names.take(labels), hops))


class Tails(NamedTuple):
    """A tree of patterns without their first set: a parent and one more step. Row 0 has no step. All int32."""

    parent: Array
    label: Array
    target: Array  # an attribute set
    length: Array
    hops: Array  # 0 for a simple step

    def find(self, parent: int, label: int, target: int, hops: int) -> int:
        """The tail that is ``parent`` and this step, or -2, which is no tail's parent."""
        same = (self.parent == parent) & (self.label == label) & (self.target == target) & (self.hops == hops)
        return int(np.append(np.flatnonzero(same), -2)[0])


def _with_last(column: Array, value: int) -> Array:
    """An int32 column with one more row."""
    return np.append(column, np.int32(value))


class Catalogue:
    """Pattern i is the attribute set ``source[i]`` and the tail ``tail[i]``.

    ``count`` is among the vertices that were looked at, so before any scaling for a sample.
    """

    def __init__(
        self,
        labels: Names,
        sets: AttributeSets,
        tails: Tails,
        source: Array,
        tail: Array,
        class_id: Array,
        count: Array,
    ) -> None:
        self.labels, self.sets, self.tails = labels, sets, tails
        self.source, self.tail, self.class_id, self.count = source, tail, class_id, count

    @staticmethod
    def of(
        patterns: Sequence[Pattern], class_id: Array, count: Array, known_labels: Names, known_attributes: Names
    ) -> "Catalogue":
        """A catalogue of the given patterns, which need not be frequent or keep to a graph's names."""
        every_set = list({frozenset(), *(names for p in patterns for names in p.attributes)})
        label_names, labels = known_labels.including({label for p in patterns for label in p.labels})
        attribute_names, attributes = known_attributes.including(set().union(*every_set))
        members = np.full((len(every_set), max(map(len, every_set))), -1, np.int32)
        for row, names in zip(members, every_set):
            row[: len(names)] = sorted(attributes[name] for name in names)
        sets, numbers = AttributeSets.intern(members, attribute_names)
        set_of = dict(zip(every_set, numbers.tolist()))
        tails, ends = {(-1, -1, sets.empty, 0, 0): 0}, []
        for pattern in patterns:
            at, hops = 0, int(min(pattern.max_hops or 0, UNBOUNDED))
            for length, (label, names) in enumerate(zip(pattern.labels, pattern.attributes[1:]), 1):
                at = tails.setdefault((at, labels[label], set_of[names], length, hops), len(tails))
            ends.append(at)
        source = np.array([set_of[p.attributes[0]] for p in patterns], np.int32)
        table = Tails(*np.array(list(tails), np.int32).T)
        return Catalogue(label_names, sets, table, source, np.array(ends, np.int32), class_id, count)

    def __len__(self) -> int:
        return len(self.tail)

    def lengths(self, rows: Array | slice = slice(None)) -> Array:
        """The number of steps of some patterns."""
        return np.asarray(self.tails.length[self.tail[rows]])

    def kinds(self, rows: Array | slice = slice(None)) -> Array:
        """Positions in ``pattern.KINDS``."""
        return np.asarray(((self.tails.length > 0).astype(np.int8) + (self.tails.hops > 0)).take(self.tail[rows]))

    def counts_by_kind(self) -> dict[str, int]:
        kinds = self.kinds()
        names = ("attribute_sets", *KINDS[1:])
        return {name: int(np.count_nonzero(kinds == kind)) for kind, name in enumerate(names)}

    def steps(self, rows: Array) -> Array:
        """(longest, len(rows)): the tail that ends at each step of each pattern, or 0 past its end."""
        tail, tails = self.tail[rows], self.tails
        steps = np.zeros((int(tails.length[tail].max(initial=0)), len(rows)), np.int32)
        for length in range(len(steps), 0, -1):
            here = tails.length[tail] == length
            steps[length - 1] = tail * here
            tail = np.where(here, tails.parent[tail], tail)
        return steps

    def texts(self, rows: Array) -> pa.Array:
        """The text of some patterns."""
        parts = [self.sets.texts.take(self.source[rows])]
        for step in self.steps(rows):
            tails, which = np.unique(step, return_inverse=True)
            keys, arrow = np.unique(
                pack(np.maximum(self.tails.label[tails], 0), self.tails.hops[tails]), return_inverse=True
            )
            text = joined(
                arrow_texts(self.labels, *unpack(keys)).take(arrow), self.sets.texts.take(self.tails.target[tails])
            )
            parts.append(text.take(np.ma.masked_array(which, step == 0)).fill_null(""))
        return joined(*parts)

    def pattern(self, row: int) -> Pattern:
        steps, tails = self.steps(np.array([row]))[:, 0], self.tails
        sets = tuple(map(self.sets.names_of, [self.source[row], *tails.target[steps]]))
        return Pattern(sets, tuple(self.labels.take(tails.label[steps])), hop_limit(tails.hops[self.tail[row]]))

    def _along(self, marked: Array) -> Array:
        """Which patterns have a marked tail at any of their steps."""
        for length in range(2, int(self.tails.length.max()) + 1):
            level = np.flatnonzero(self.tails.length == length)
            marked[level] |= marked[self.tails.parent[level]]
        return np.asarray(marked[self.tail])

    def with_label(self, name: str) -> Array:
        """A mask of the patterns that have this label."""
        return self._along(self.tails.label == self.labels.numbers([name])[0])

    def with_attribute(self, name: str) -> Array:
        """A mask of the patterns that have this attribute, at any position."""
        holding = (self.sets.members == self.sets.names.numbers([name])[0]).any(1)
        return np.asarray(holding[self.source] | self._along(holding[self.tails.target]))

    def equal_to(self, pattern: Pattern) -> Array:
        """A mask of the one row that is this pattern, if there is one."""

        def number(names: frozenset[str]) -> int:
            at = self.sets.empty
            for attribute in np.sort(self.sets.names.numbers(names)):
                at = int(np.append(np.flatnonzero((self.sets.parent == at) & (self.sets.last == attribute)), -2)[0])
            return at

        at, hops = 0, int(min(pattern.max_hops or 0, UNBOUNDED))
        for label, names in zip(self.labels.numbers(pattern.labels), pattern.attributes[1:]):
            at = self.tails.find(at, label, number(names), hops)
        return np.asarray((self.tail == at) & (self.source == number(pattern.attributes[0])))

    def take(self, rows: Array, class_id: Array) -> "Catalogue":
        """Some of the patterns, in these classes."""
        return Catalogue(
            self.labels, self.sets, self.tails, self.source[rows], self.tail[rows], class_id, self.count[rows]
        )

    def adding(self, pattern: Pattern, class_id: int, count: int) -> "Catalogue":
        """With one more pattern as the last row. The tails are then no longer in any order."""
        names, numbers = self.sets.names.including(set().union(*pattern.attributes))
        old, own = self.sets.members, [sorted(numbers[name] for name in held) for held in pattern.attributes]
        renumbered = np.append(pc.index_in(self.sets.names.array, names.array).to_numpy(), len(names))
        members = np.full((len(old) + len(own), max(old.shape[1], *map(len, own))), len(names), np.int32)
        members[: len(old), : old.shape[1]] = np.sort(renumbered[old], axis=1)
        for row, held in zip(members[len(old) :], own):
            row[: len(held)] = held
        sets, set_of = AttributeSets.intern(np.where(members < len(names), members, -1), names)
        tails, at, hops = (
            self.tails._replace(target=set_of[self.tails.target]),
            0,
            int(min(pattern.max_hops or 0, UNBOUNDED)),
        )
        for length, (label, target) in enumerate(zip(self.labels.numbers(pattern.labels), set_of[len(old) + 1 :]), 1):
            if (found := tails.find(at, label, target, hops)) < 0:
                found, tails = len(tails.parent), Tails(*map(_with_last, tails, (at, label, target, length, hops)))
            at = found
        columns = set_of[self.source], self.tail, self.class_id, self.count
        return Catalogue(self.labels, sets, tails, *map(_with_last, columns, (set_of[len(old)], at, class_id, count)))

    @cached_property
    def groups(self) -> Array:
        """Per pattern: twice its class, plus one unless it has length 0; negative if it cannot be a side."""
        return np.asarray(2 * self.class_id + (self.tail > 0))

    @cached_property
    def representatives(self) -> Array:
        """The first pattern of each class."""
        first = np.full(int(self.class_id.max(initial=-1)) + 2, len(self))
        np.minimum.at(first, self.class_id, np.arange(len(self)))
        return first[:-1]  # the last element took the patterns of class -1

    @cached_property
    def _signatures(self) -> Array:
        """A word per pattern that has every bit of the word of any pattern that it dominates.

        Each position turns its set's signature a little further. A reachability step adds nothing, since
        any of several positions may satisfy it.
        """
        tails, of_sets = self.tails, self.sets.signatures
        words = np.zeros(len(tails.label), np.uint64)
        for length in range(1, int(tails.length.max()) + 1):
            level, turn = (
                np.flatnonzero((tails.length == length) & (tails.hops == 0)),
                np.uint64(length * 23 % 63 + 1),
            )
            own = of_sets[tails.target[level]]
            words[level] = words[tails.parent[level]] | own << turn | own >> (np.uint64(64) - turn)
        return np.asarray(words[self.tail] | of_sets[self.source])

    def related(self, these: Array, those: Array) -> Array:
        """The places at which either of two patterns dominates the other."""
        left, right = self._signatures.take(these), self._signatures.take(those)
        both = left | right
        down, up = np.flatnonzero(both == left), np.flatnonzero(both == right)
        return np.append(down[self.dominates(these[down], those[down])], up[self.dominates(those[up], these[up])])

    def dominates(self, these: Array, those: Array, sources: bool = True) -> Array:
        """``Pattern.dominates`` for pairs of rows; without ``sources``, whatever their first sets."""
        sets, tails = self.sets, self.tails
        result = np.zeros(len(these), bool)
        rows = np.flatnonzero(sets.include(self.source[these], self.source[those]) | (not sources))
        p, q = self.tail[these[rows]], self.tail[those[rows]]

        # q is simple or has length 0: cut p to q's length, and climb both to the root together.
        simple = np.flatnonzero((tails.hops[q] == 0) & (tails.length[p] >= tails.length[q]))
        at, a, b = rows[simple], p[simple], q[simple]
        while (longer := tails.length[a] > tails.length[b]).any():
            a = np.where(longer, tails.parent[a], a)
        while len(at):
            result[at[a == b]] = True
            target = np.where(tails.hops[a] > 0, sets.empty, tails.target[a])  # a reach implies only its first edge
            going = np.flatnonzero(
                (a != b) & (tails.label[a] == tails.label[b]) & sets.include(target, tails.target[b])
            )
            at, a, b = at[going], tails.parent[a[going]], tails.parent[b[going]]

        # q is a reachability pattern: some step of p within its hop limit must do, after steps of its label only.
        reach = np.flatnonzero(tails.hops[q] > 0)
        at, q, same_label = rows[reach], q[reach], np.ones(len(reach), bool)
        for length, step in enumerate(self.steps(these[at]), 1):
            same_label &= tails.label[step] == tails.label[q]
            near = np.maximum(tails.hops[step], length) <= tails.hops[q]
            result[at[same_label & near & sets.include(tails.target[step], tails.target[q])]] = True
        return result
