"""The rules that a predictor has learnt, best first, and the ways to look them up."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Array, expand, offsets_of, pack

LONGEST = 3  # steps of an antecedent
ANYWHERE, SAME_END = -1, -2  # in place of the vertex at which a side ends
DOUBT = 5  # misses that every rule is assumed to have, so that 2 of 2 counts for less than 90 of 100
_A_STEP = 1.04  # so that of two rules that are about as good, the shorter is given as the reason


class Sides(NamedTuple):
    """Paths of labels that end at a named vertex or value, ``ANYWHERE``, or at the ``SAME_END`` as the other side."""

    paths: Array  # (n, LONGEST), filled up with -1
    ends: Array
    sizes: Array  # the vertices that match; for a same-end side, the pairs that it joins

    def lengths(self) -> Array:
        """The steps of each."""
        return np.asarray((self.paths >= 0).sum(axis=1))


class RuleTable(NamedTuple):
    antecedents: Array  # rows of some ``Sides``
    labels: Array  # the one step of the consequent
    values: Array  # where that ends, or ``SAME_END``
    counts: Array
    known: Array  # of the antecedent's size, what falls to vertices that have the consequent's label at all

    def take(self, rows: Array) -> "RuleTable":
        """Some of the rules."""
        return RuleTable(*(column[rows] for column in self))

    @staticmethod
    def join(parts: "list[RuleTable]") -> "RuleTable":
        """The rules of all parts, as int32."""
        none = RuleTable(*np.empty((5, 0), np.int32))
        return RuleTable(
            *(np.concatenate(columns, dtype=np.int32, casting="same_kind") for columns in zip(none, *parts))
        )


def _weights(sides: Sides, rules: RuleTable) -> Array:
    """Each rule's confidence, had it ``DOUBT`` more misses, and a little less for each further step."""
    return np.asarray(rules.counts / ((sides.sizes + DOUBT) * _A_STEP ** (sides.lengths() - 1))[rules.antecedents])


class Lookup:
    """The numbers that are filed under each key, ascending."""

    def __init__(self, keys: Array, numbers: Array) -> None:
        order = np.argsort(keys, kind="stable")
        self._keys, self._numbers = keys[order], numbers[order].astype(np.int32)

    def __call__(self, keys: Array, most: int | None = None) -> tuple[Array, Array]:
        """For the first ``most`` numbers under each key: the key's position, and the number."""
        first = np.searchsorted(self._keys, keys)
        sizes = np.searchsorted(self._keys, keys, side="right") - first
        owner, at = expand(first, sizes if most is None else np.minimum(sizes, most))
        return owner, self._numbers[at]


@dataclass(frozen=True, eq=False)
class Rulebook:
    sides: Sides
    member_offsets: Array  # per side, and one more. A same-end side lists no members.
    members: Array
    rules: RuleTable  # by descending weight

    @staticmethod
    def of(named: Sides, members: Array, named_rules: RuleTable, paths: Sides, path_rules: RuleTable) -> "Rulebook":
        """From the rules of both kinds with their sides, and the vertices of the ``named`` sides end to end."""
        sides = Sides(*map(np.concatenate, zip(named, paths)))
        path_rules = path_rules._replace(antecedents=path_rules.antecedents + len(named.ends))
        rules = RuleTable.join([path_rules, named_rules])
        order = np.argsort(-_weights(sides, rules), kind="stable")
        return Rulebook(sides, offsets_of(sides.sizes * (sides.ends != SAME_END)), members, rules.take(order))

    def __len__(self) -> int:
        return len(self.rules.counts)

    @cached_property
    def weights(self) -> Array:
        """How good each rule is."""
        return _weights(self.sides, self.rules)

    @cached_property
    def _named(self) -> Array:
        """The rules that are not same-end rules."""
        return np.flatnonzero(self.rules.values != SAME_END)

    @cached_property
    def by_antecedent(self) -> Lookup:
        """Named rules by their packed label and antecedent."""
        return Lookup(pack(self.rules.labels[self._named], self.rules.antecedents[self._named]), self._named)

    @cached_property
    def by_consequent(self) -> Lookup:
        """Named rules by their packed label and value."""
        return Lookup(pack(self.rules.labels[self._named], self.rules.values[self._named]), self._named)

    @cached_property
    def by_label(self) -> Lookup:
        """Same-end rules by their label."""
        rules = np.flatnonzero(self.rules.values == SAME_END)
        return Lookup(self.rules.labels[rules], rules)

    @cached_property
    def by_member(self) -> Lookup:
        """Sides by the vertices that match them."""
        return Lookup(self.members, np.repeat(np.arange(len(self.sides.ends)), np.diff(self.member_offsets)))


def places_in_runs(sorted_keys: Array) -> Array:
    """For each element, how many equal ones come before it."""
    return np.arange(len(sorted_keys)) - np.searchsorted(sorted_keys, sorted_keys)
