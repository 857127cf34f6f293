"""The screen: a first test of all pairs of sides at once, with baselines that counts by strata give.

Its baseline is the highest of three: among the vertices known for both sides, and by the strata of either side alone.
The rules that are then chosen face the full test, which knows kinds, each vertex's own degree, and whole walks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gparm.backends.batches import TILE, Overlaps, Sets
from gparm.backends.partners import Partners
from gparm.base.arrays import PIECE, Array, Floats, Indices, Integers, Keys, Mask, chunks, distinct, expand_rows
from gparm.discovery import tuning
from gparm.discovery.survey.budget import side_levels
from gparm.discovery.survey.sides import Sides
from gparm.discovery.survey.templates import label_sets, template_keys, variant
from gparm.evaluation import planning
from gparm.evaluation.products import Products
from gparm.graph.matrix import Step
from gparm.statistics.chance import is_large_effect, surprise
from gparm.statistics.tuning import MOST_SHARED, SMOOTHING

# Sides in a strip. Two of the ways to intersect go through all earlier sides for each strip, so a large one is faster.
_FEWEST_ROWS, _MOST_ROWS = 512, 2048
_STRIPS_A_THREAD = 3
_MOST_PAIRS = 25_000_000  # of a strip
_BYTES_A_PAIR = 60  # should all of them be frequent
SAME_TERM, OTHER_TERMS, NEGATION = range(3)  # how a rule's two ends relate; see ``Screened.relation``


class Screened(NamedTuple):
    """Rules that passed the screen, as rows of ``Sides``."""

    antecedents: Indices
    consequents: Indices
    counts: Integers
    known: Integers  # the antecedent's vertices that are known for the consequent
    known_reversed: Integers  # and the other way round
    by_chance: Floats
    surprises: Floats
    templates: Keys

    def take(self, rows: Indices | Mask) -> "Screened":
        return Screened(*(column[rows] for column in self))

    def relation(self, sides: Sides) -> Integers:
        """Whether each has ``not``, else the same term on both sides, or else different ones."""
        is_negation = sides.is_negated[self.antecedents] | sides.is_negated[self.consequents]
        is_same = sides.term[self.antecedents] == sides.term[self.consequents]
        return np.select([is_negation, is_same], [NEGATION, SAME_TERM], OTHER_TERMS)


class _Pairs(NamedTuple):
    """Pairs of a side of a strip, ``a``, and an earlier side, ``b``."""

    a: Indices
    b: Indices
    counts: Integers
    a_known: Integers  # the vertices of a that are known for b
    b_known: Integers
    by_chance: Floats

    def take(self, rows: Indices | Mask) -> "_Pairs":
        return _Pairs(*(column[rows] for column in self))

    @property
    def trials(self) -> Integers:
        return np.minimum(self.a_known, self.b_known)


class _Tables(NamedTuple):
    """The counts of one strip, as dense int32."""

    rows: slice  # the strip's sides
    first_stratum: int  # of its families
    strip_by_strata: Array  # its sides by all strata up to its own
    strata_by_sides: Array  # its strata by all sides up to its own
    # The same, summed over the strata of each family:
    strip_by_families: Array
    families_by_sides: Array
    families_by_families: Array


class Screen:
    def __init__(self, sides: Sides, products: Products, min_count: int, needed: Floats, has_target: bool) -> None:
        """``needed`` is the surprise that a rule of each level must have."""
        self._sides = sides
        self._products = products
        self._backend = backend = products.backend
        self._min_count = min_count
        self._needed = needed
        self._has_target = has_target
        self._levels = side_levels(sides)
        self._sets = backend.upload_sets(sides.sets)
        self._strata = backend.upload_sets(sides.strata)
        self._partners = Partners.reused(self._sets)
        self._strata_partners = Partners.reused(self._strata)
        self._whole_table: Array | None = None  # all strata by all sides, where that is small
        if not has_target and len(sides) * len(sides.strata) <= self._most_pairs():
            self._whole_table = self._table(self._strata, self._partners)
        self._own_rates = self._rates_in_own_strata()
        first_steps = [route.steps[0] if route.steps else Step(-1) for route in sides.routes]
        self._steps = sorted(set(first_steps))
        number_of = {step: number for number, step in enumerate(self._steps)}
        self._first_step = sides.per_side([number_of[step] for step in first_steps])
        self._has_one_edge = np.array(
            [products.index.adjacency(step).degrees.max(initial=0) == 1 for step in self._steps]
        )

    def _rates_in_own_strata(self) -> Floats:
        """(sides, most strata of a family): each side's share of each stratum of its own family."""
        sides = self._sides
        offsets = sides.stratum_offsets
        sizes = self._backend.count_bits(self._strata)
        rates = np.zeros((len(sides), np.diff(offsets).max()), np.float32)

        def fill(rows: slice) -> None:
            families = sides.family[rows]
            first, end = offsets[[families[0], families[-1] + 1]]
            table = self._strata_by_sides(slice(first, end), rows)
            side, stratum = expand_rows(offsets, families)
            rates[rows][side, stratum - offsets[families[side]]] = table[stratum - first, side] / sizes[stratum]

        self._backend.threads.map(fill, list(chunks(len(sides), min(_FEWEST_ROWS, self._rows_a_strip()))))
        return rates

    def _table(self, left: Sets, right: Sets | Partners) -> Array:
        """The bits that each of ``left`` shares with each of ``right``."""
        found = self._backend.overlaps(left, right, 0)
        table = np.zeros((len(left), Partners.of(right).count), np.int32)
        table[found.rows, found.columns] = found.counts
        return table

    def _strata_by_sides(self, strata: slice, sides: slice) -> Array:
        """The vertices of some adjacent sides in each of some adjacent strata."""
        if self._whole_table is not None:
            return self._whole_table[strata, sides]
        if sides.start == 0 and sides.stop > _MOST_ROWS and not self._has_target:
            return self._table(self._strata.take(strata), self._partners.first(sides.stop))
        if strata.start == 0:
            return self._table(self._sets.take(sides), self._strata_partners.first(strata.stop)).T
        return self._table(self._strata.take(strata), self._sets.take(sides))

    def _tables(self, rows: slice) -> _Tables:
        sides = self._sides
        first_family = sides.family[rows.start]
        last_family = sides.family[rows.stop - 1]
        first, end = sides.stratum_offsets[[first_family, last_family + 1]]
        strip_by_strata = self._strata_by_sides(slice(0, end), rows).T
        strata_by_sides = self._strata_by_sides(slice(first, end), slice(0, rows.stop))
        strata_by_strata = self._table(self._strata.take(slice(first, end)), self._strata_partners.first(end))

        all_starts = sides.stratum_offsets[: last_family + 1]
        own_starts = all_starts[first_family:] - first
        families_by_strata = np.add.reduceat(strata_by_strata, own_starts, axis=0)
        return _Tables(
            rows=rows,
            first_stratum=first,
            strip_by_strata=strip_by_strata,
            strata_by_sides=strata_by_sides,
            strip_by_families=np.add.reduceat(strip_by_strata, all_starts, axis=1, dtype=np.int32),
            families_by_sides=np.add.reduceat(strata_by_sides, own_starts, axis=0, dtype=np.int32),
            families_by_families=np.add.reduceat(families_by_strata, all_starts, axis=1),
        )

    def _can_be_rules(self, a: Indices, b: Indices) -> Mask:
        sides = self._sides
        allowed = b < a
        if not self._has_target:
            allowed &= ~(sides.is_own[a] & sides.is_own[b]) | sides.is_own.all()
            allowed &= ~(sides.is_negated[a] & sides.is_negated[b])
        # Along one step, a vertex with one edge says both things of the same neighbour, and so does any ``not``.
        step = self._first_step[a]
        is_same_step = (step == self._first_step[b]) & ~sides.is_own[a]
        allowed &= ~(is_same_step & (self._has_one_edge[step] | sides.is_negated[a] | sides.is_negated[b]))
        return np.asarray(allowed)

    def _pairs(self, found: Overlaps, tables: _Tables) -> _Pairs:
        """With the first baseline: the rate among the vertices that are known for both sides."""
        sides = self._sides
        rows = tables.rows
        allowed = self._can_be_rules(found.rows + rows.start, found.columns)
        row, b, counts = (column[allowed] for column in found)
        a = row + rows.start

        a_family = sides.family[a] - sides.family[rows.start]
        b_family = sides.family[b]
        a_known = tables.strip_by_families[row, b_family].astype(np.int64)
        b_known = tables.families_by_sides[a_family, b].astype(np.int64)
        both_known = tables.families_by_families[a_family, b_family]

        smaller = np.minimum(a_known, b_known)
        larger = np.maximum(a_known, b_known)
        overall_rate = larger / both_known
        rate_in_rest = (larger - counts) / (both_known - smaller + SMOOTHING)
        both_are_paths = ~(sides.is_own[a] | sides.is_own[b])
        return _Pairs(a, b, counts, a_known, b_known, smaller * np.where(both_are_paths, rate_in_rest, overall_rate))

    def _by_strata(self, pairs: _Pairs, tables: _Tables) -> Floats:
        """The other two baselines: one side's vertices in each of the other's strata, at that one's rate there."""
        offsets = self._sides.stratum_offsets

        def expected(side: Indices, others_in: Callable[[Indices, Indices], Integers]) -> Floats:
            family = self._sides.family[side]
            pair, stratum = expand_rows(offsets, family)
            rates = self._own_rates[side[pair], stratum - offsets[family[pair]]]
            return np.bincount(pair, others_in(pair, stratum) * rates.astype(np.float64), len(side))

        def a_in(pair: Indices, stratum: Indices) -> Integers:
            return np.asarray(tables.strip_by_strata[pairs.a[pair] - tables.rows.start, stratum])

        def b_in(pair: Indices, stratum: Indices) -> Integers:
            return np.asarray(tables.strata_by_sides[stratum - tables.first_stratum, pairs.b[pair]])

        return np.maximum(expected(pairs.b, a_in), expected(pairs.a, b_in))

    def _shared(self, pairs: _Pairs) -> Floats:
        """For sides with the same first step, the edges to neighbours that satisfy both.

        A vertex with several such edges is counted for each, which can only be too careful.
        """
        sides = self._sides
        shared = np.zeros(len(pairs.a))
        left_rows = sides.neighbour_row[pairs.a]
        right_rows = sides.neighbour_row[pairs.b]
        steps = self._first_step[pairs.a]
        may_share = (steps == self._first_step[pairs.b]) & (left_rows >= 0) & (right_rows >= 0)
        for step in distinct(steps[may_share]):
            own = np.flatnonzero(may_share & (steps == step))
            edges_back = self._products.index.adjacency(self._steps[step].reversed())
            left, rows = np.unique(left_rows[own], return_inverse=True)
            right, columns = np.unique(right_rows[own], return_inverse=True)
            left_sets, right_sets = (edges_back.rows_of(sides.neighbours.take(part)) for part in (left, right))
            weighted = left_sets.to_scipy(edges_back.degrees[left_sets.columns])
            transposed = right_sets.to_scipy().T.tocsr()
            shared[own] = planning.product_entries(weighted, transposed, rows, columns, self._products.piece)
        return shared

    def _reads_forward(self, pairs: _Pairs) -> Mask:
        """Whether ``a`` is the antecedent. That is the smaller side, but never a target, or else a ``not``."""
        if self._has_target:
            return np.zeros(len(pairs.a), bool)
        is_negated = self._sides.is_negated
        return np.asarray(is_negated[pairs.b] | ((pairs.a_known < pairs.b_known) & ~is_negated[pairs.a]))

    def _passing(self, pairs: _Pairs, shared: Floats | int = 0) -> Indices:
        known = np.where(self._reads_forward(pairs), pairs.a_known, pairs.b_known)
        counts = pairs.counts - shared
        if self._has_target:
            is_reliable = pairs.counts >= tuning.LEAST_OBSERVED_WITH_A_TARGET * pairs.trials
        else:
            is_reliable = pairs.counts >= tuning.LEAST_OBSERVED * known
        is_large = is_large_effect(counts, pairs.by_chance, known, by_odds=self._has_target)
        rows = np.flatnonzero(is_reliable & is_large & (shared <= MOST_SHARED * pairs.counts))
        rest = pairs.take(rows)
        needed = self._needed[np.maximum(self._levels[rest.a], self._levels[rest.b])]
        return rows[surprise(counts[rows], rest.by_chance, rest.trials) >= needed]

    def _templates(self, a: Indices, b: Indices) -> Keys:
        """Rules between two named vertices are the same fact only if their sides start with the same labels too."""
        sides = self._sides
        left = sides.labels[sides.family[a]]
        right = sides.labels[sides.family[b]]
        templates = template_keys(label_sets(left, right), sides.column[a], sides.column[b])
        are_named = sides.terms.is_vertex(sides.term[a]) & sides.terms.is_vertex(sides.term[b])
        are_two = (sides.term[a] != sides.term[b]) & ~sides.is_negated[a] & ~sides.is_negated[b]
        first_labels = label_sets(left[:, :1], right[:, :1])
        return np.where(are_named & are_two, variant(templates, first_labels), templates)

    def _beyond_baselines(self, found: Overlaps, tables: _Tables) -> _Pairs:
        """Of some frequent pairs, those that pass all three baselines. Each baseline is worked out for fewer."""
        pairs = self._pairs(found, tables)
        pairs = pairs.take(self._passing(pairs))
        pairs = pairs._replace(by_chance=np.maximum(pairs.by_chance, self._by_strata(pairs, tables)))
        return pairs.take(self._passing(pairs))

    def passing_in(self, rows: slice) -> Screened:
        """The rules that pass between some sides and all earlier ones."""
        tables = self._tables(rows)
        earlier = self._sets if self._has_target else self._partners.first(rows.stop)
        found = self._backend.overlaps(self._sets.take(rows), earlier, self._min_count - 1)
        pieces = [Overlaps(*(column[part] for column in found)) for part in chunks(len(found.rows) + 1, PIECE)]
        parts = [self._beyond_baselines(piece, tables) for piece in pieces]
        pairs = _Pairs(*map(np.concatenate, zip(*parts)))
        shared = self._shared(pairs)
        passing = self._passing(pairs, shared)
        pairs = pairs.take(passing)

        forward = self._reads_forward(pairs)
        return Screened(
            antecedents=np.where(forward, pairs.a, pairs.b),
            consequents=np.where(forward, pairs.b, pairs.a),
            counts=pairs.counts,
            known=np.where(forward, pairs.a_known, pairs.b_known),
            known_reversed=np.where(forward, pairs.b_known, pairs.a_known),
            by_chance=pairs.by_chance,
            surprises=surprise(pairs.counts - shared[passing], pairs.by_chance, pairs.trials),
            templates=self._templates(pairs.a, pairs.b),
        )

    def _most_pairs(self) -> float:
        return min(_MOST_PAIRS, self._products.memory / 2 / self._backend.threads.count / _BYTES_A_PAIR)

    def _rows_a_strip(self) -> int:
        count = len(self._sides)
        threads = self._backend.threads.count
        balanced = np.clip(count // (_STRIPS_A_THREAD * threads), _FEWEST_ROWS, _MOST_ROWS)
        rows = int(min(balanced, self._most_pairs() / max(count, len(self._strata))))
        return rows - rows % TILE if rows > TILE else rows

    def strips(self, rows: slice) -> list[slice]:
        """Some adjacent sides in strips that fit in memory, the dearest first."""
        parts = chunks(rows.stop - rows.start, self._rows_a_strip())
        return [slice(rows.start + part.start, rows.start + part.stop) for part in parts][::-1]
