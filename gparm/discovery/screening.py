"""Testing all pairs of sides at once, with a baseline that counts of sides by cells give.

It is the highest of three: among the vertices known for both sides, and by the strata of either side alone. The rules
that are then chosen face the test of ``Judge``, which has finer strata.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.batches import Sets
from gparm.base.arrays import Array, chunks, expand_rows, pack
from gparm.base.progress import Meter, Report
from gparm.discovery.plan import Plan
from gparm.discovery.sides import Sides
from gparm.evidence.chance import LEAST_RATIO, PRIOR, passes, surprise
from gparm.rules.classes import shared_bits

_STRIP = 4_000_000  # pairs at a time, should all be frequent
_LEAST_OBSERVED, _LEAST_FOR_A_TARGET = 0.4, 0.1
_KEPT_A_PAIR, _KEPT_A_STRIP = 40, 4_000  # of the rules between two families, and in all


class Screened(NamedTuple):
    """Rules that passed, as rows of ``Sides``."""

    antecedents: Array
    consequents: Array
    counts: Array
    known: Array
    by_chance: Array
    gains: Array

    def take(self, rows: Array) -> "Screened":
        """Some of them."""
        return Screened(*(column[rows] for column in self))


class Screen:
    def __init__(self, sides: Sides, backend: ArrayBackend, plan: Plan, alpha: float, aimed: bool) -> None:
        self._sides, self._backend, self._min_count, self._alpha, self._aimed = (
            sides,
            backend,
            plan.min_count,
            alpha,
            aimed,
        )
        self._sets, self._edges, cells = map(backend.upload_sets, (sides.sets, sides.edges, sides.cells))
        self._cell_sizes = backend.count_bits(cells)
        self._own_column = np.array([isinstance(family, str) for family in sides.families], bool)
        self._without_paths = bool(self._own_column.all())
        attributes = int(self._own_column[sides.family].sum())
        if aimed:  # the paths that were dropped for being rare in the target have had their chance too
            self.tests = max(len(sides) - 1, attributes + plan.candidates)
        else:
            self.tests = math.comb(len(sides), 2) - math.comb(attributes, 2) * (not self._without_paths)
        self._cells = cells
        self._in_own_cells = self._own_shares()

    def _table(self, left: Sets, right: Sets) -> Array:
        """The bits that each of ``left`` shares with each of ``right``, as (rows, columns) of int32."""
        found, table = self._backend.overlaps(left, right, 0), np.zeros((len(left), len(right)), np.int32)
        table[found.rows, found.columns] = found.counts
        return table

    def _strip(self, rows: slice) -> Screened:
        """The rules that pass between some sides and all earlier ones."""
        family, offsets = self._sides.family, self._sides.cell_offsets
        a, b, counts = self._backend.overlaps(
            self._sets.take(rows), self._sets.take(slice(rows.stop)), self._min_count - 1
        )
        first, end = family[rows.start], family[rows.stop - 1] + 1
        own_cells, all_cells = (
            self._cells.take(slice(offsets[first], offsets[end])),
            self._cells.take(slice(offsets[end])),
        )
        mine = self._table(self._sets.take(rows), all_cells)
        theirs = self._table(own_cells, self._sets.take(slice(rows.stop)))
        known = np.add.reduceat(self._table(own_cells, all_cells), offsets[first:end] - offsets[first], axis=0)
        own, other = family[rows][a], family[b]
        x = np.add.reduceat(mine, offsets[:end], axis=1)[a, other]  # each side's vertices that are known for the other
        y = np.add.reduceat(theirs, offsets[first:end] - offsets[first], axis=0)[own - first, b]
        both_known = np.add.reduceat(known, offsets[:end], axis=1)[own - first, other]
        trials, paths = np.minimum(x, y), ~(self._own_column[own] | self._own_column[other])
        by_chance = trials * ((np.maximum(x, y) - counts * paths) / (both_known - (trials - PRIOR) * paths))
        wanted = (b < a + rows.start) & (counts >= LEAST_RATIO * by_chance)
        wanted &= counts >= (_LEAST_FOR_A_TARGET if self._aimed else _LEAST_OBSERVED) * trials
        wanted &= ~(self._own_column[own] & self._own_column[other]) | self._without_paths
        at = np.flatnonzero(wanted)
        at = at[self._passing(counts[at], 0, by_chance[at], trials[at])]
        a, b, counts, x, y, trials, by_chance, own, other = (
            c[at] for c in (a, b, counts, x, y, trials, by_chance, own, other)
        )

        # By the other side's strata: the strip's side meets its cells, and its own share of each is the chance there.
        in_own_cells = self._in_own_cells
        rule, cell = expand_rows(offsets, other)
        chances = in_own_cells[b[rule], cell - offsets[other[rule]]]
        by_chance = np.maximum(by_chance, np.bincount(rule, mine[a[rule], cell] * chances, len(a)))
        rule, cell = expand_rows(offsets, own)
        chances = in_own_cells[a[rule] + rows.start, cell - offsets[own[rule]]]
        by_chance = np.maximum(by_chance, np.bincount(rule, theirs[cell - offsets[first], b[rule]] * chances, len(a)))
        at = np.flatnonzero(self._passing(counts, 0, by_chance, trials))
        a, b, counts, x, y, trials, by_chance = (c[at] for c in (a + rows.start, b, counts, x, y, trials, by_chance))

        # A vertex with several such neighbours is counted for each, which can only be too careful.
        shared = shared_bits(self._edges, b, self._edges, a, self._backend)
        at = np.flatnonzero(self._passing(counts, shared, by_chance, trials))
        forward = (x < y) & (not self._aimed)
        gains = surprise(counts - shared, by_chance, trials)
        return Screened(
            np.where(forward, a, b), np.where(forward, b, a), counts, np.where(forward, x, y), by_chance, gains
        ).take(at)

    def _own_shares(self) -> Array:
        """(sides, most cells of a family): each side's share of each cell of its own family."""
        sides, offsets = self._sides, self._sides.cell_offsets
        side, cell = expand_rows(offsets, sides.family)
        shares = np.zeros((len(sides), np.diff(offsets).max()))
        shares[side, cell - offsets[sides.family[side]]] = (
            shared_bits(self._sets, side, self._cells, cell, self._backend) / self._cell_sizes[cell]
        )
        return shares

    def _passing(self, counts: Array, shared: Array | int, by_chance: Array, trials: Array) -> Array:
        """A mask of the rules that pass."""
        gains = surprise(counts - shared, by_chance, trials)
        return passes(counts, np.asarray(shared), by_chance, gains, self.tests, self._alpha)

    def run(self, rate: Callable[[Screened], Array], report: Report) -> tuple[Screened, int]:
        """The best of the rules that pass, as ``rate`` scores them, and how many pass in all."""
        count, family = len(self._sides), self._sides.family
        strips = list(
            chunks(count, min(500, _STRIP // max(count, len(self._cell_sizes))), count - 1 if self._aimed else 0)
        )
        strips.reverse()  # the dearest first
        meter = Meter(report, "Testing rules", sum(rows.stop for rows in strips))

        def best(found: Screened, most: int) -> Screened:
            ends = family[found.antecedents], family[found.consequents]
            pairs, scores = pack(np.minimum(*ends), np.maximum(*ends)), rate(found)
            order = np.lexsort((-scores, pairs))
            place = np.arange(len(order)) - np.searchsorted(pairs[order], pairs[order])
            order = order[place < _KEPT_A_PAIR]
            return found.take(
                order[np.argsort(-scores[order] / (1 + place[place < _KEPT_A_PAIR]), kind="stable")[:most]]
            )

        def strip(rows: slice) -> tuple[Screened, int]:
            found = self._strip(rows)
            meter.advance(rows.stop)
            return best(found, _KEPT_A_STRIP), len(found.counts)

        parts = self._backend.map(strip, strips)
        joined = Screened(*map(np.concatenate, zip(*(found for found, _ in parts))))
        return best(joined, 5 * _KEPT_A_STRIP), sum(passed for _, passed in parts)
