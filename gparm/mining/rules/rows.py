"""A choice of rules as a list, and the conditions that narrow any choice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from gparm.base.arrays import Array, chunks, pack, run_starts
from gparm.mining.rules.mined import Mined
from gparm.statistics.measures import Counts

BATCH = 1 << 20  # rows


Test: TypeAlias = Callable[[Counts], Array]


class Rows(NamedTuple):
    """Rules as rows of the catalogue, with their counts."""

    antecedents: Array
    consequents: Array
    counts: Array

    def take(self, rows: Array | slice) -> "Rows":
        """Some of the rows, given by number, mask or slice."""
        return Rows(*(column[rows] for column in self))

    @staticmethod
    def of(parts: "Iterator[Rows] | list[Rows]") -> "Rows":
        return Rows(*map(np.concatenate, zip(np.empty((3, 0), np.int32), *parts)))


@dataclass(frozen=True)
class Condition:
    """Tests of measures, and masks of the patterns allowed on a side or wanted on at least one."""

    tests: tuple[Test, ...] = ()
    antecedents: tuple[Array, ...] = ()
    consequents: tuple[Array, ...] = ()
    either: tuple[Array, ...] = ()

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values())))

    def passes_tests(self, mined: Mined, rows: Rows) -> Array:
        """The numbers of the rows that pass every test."""
        kept = np.arange(len(rows.counts))
        for test in self.tests:
            kept = kept[test(mined.counts(*rows.take(kept)))]
        return kept

    def passes_sides(self, rows: Rows) -> Array:
        """A mask of the rows whose sides the masks allow."""
        wanted = [mask[rows.antecedents] for mask in self.antecedents]
        wanted += [mask[rows.consequents] for mask in self.consequents]
        wanted += [mask[rows.antecedents] | mask[rows.consequents] for mask in self.either]
        return np.asarray(np.all([np.ones(len(rows.counts), bool), *wanted], axis=0))


def best_first(mined: Mined, rows: Rows, by: str) -> Array:
    """The order of ``top``: by the measure (p-values rising), then by count, then as they came."""
    values = mined.counts(*rows).measure(by)
    return np.lexsort((-rows.counts, values if by == "p_value" else -values))


@dataclass(frozen=True, eq=False)
class Listed:
    mined: Mined
    rows: Rows

    def count(self) -> int:
        return len(self.rows.counts)

    def batches(self, size: int = BATCH) -> Iterator[Rows]:
        return (self.rows.take(part) for part in chunks(self.count(), size))

    def where(self, condition: Condition) -> "Listed":
        rows = self.rows.take(condition.passes_sides(self.rows))
        return Listed(self.mined, rows.take(condition.passes_tests(self.mined, rows)))

    def top(self, k: int, by: str) -> "Listed":
        return Listed(self.mined, self.rows.take(best_first(self.mined, self.rows, by)[:k]))

    def simplest(self) -> "Listed":
        class_id = self.mined.catalogue.class_id
        pairs = pack(class_id[self.rows.antecedents], class_id[self.rows.consequents])
        order = np.lexsort((self.rows.consequents, self.rows.antecedents, pairs))
        return Listed(self.mined, self.rows.take(np.sort(order[run_starts(pairs[order])])))
