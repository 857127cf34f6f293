"""Running the screen, on threads or on a cluster, and keeping the best rules that pass it."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Floats, Integers, Keys, chunks, places_in_runs, sum_by
from gparm.base.progress import Meter
from gparm.discovery import tuning
from gparm.discovery.survey.screening import Screen, Screened
from gparm.discovery.survey.sides import Sides
from gparm.discovery.survey.templates import variant
from gparm.evaluation.products import Products
from gparm.runtime.machine import Machine
from gparm.runtime.tasks import on_cluster

_STRIPS_HELD = 16  # for each thread, before their outcomes are joined
_TASKS_A_WORKER = 2  # each task prepares the screen anew


class Outcome(NamedTuple):
    best: Screened
    passed: int
    variants: Keys  # sorted: the ``variant`` of a template by ``relation``
    variant_counts: Integers  # how many rules passed with each


class Testing(NamedTuple):
    """All that the screen needs besides the graph."""

    sides: Sides
    min_count: int
    needed: Floats  # the surprise that a rule of each level must have
    has_target: bool
    rate: Callable[[Screened], Floats]  # scores rules

    def variants_of(self, found: Screened) -> Keys:
        return variant(found.templates, found.relation(self.sides))

    def best(self, found: Screened) -> Screened:
        """The same rules, however they are divided into strips."""
        found = found.take(np.lexsort((found.consequents, found.antecedents, -self.rate(found))))
        if self.has_target or self.sides.is_own.all():  # then there are too few templates to limit each
            return found.take(np.arange(len(found.counts))[: tuning.KEPT])
        variants = self.variants_of(found)
        by_variant = np.argsort(variants, kind="stable")
        places = np.empty(len(variants), np.int64)
        places[by_variant] = places_in_runs(variants[by_variant])
        return found.take(np.flatnonzero(places < tuning.KEPT_A_TEMPLATE)[: tuning.KEPT])

    def outcome_of(self, found: Screened) -> Outcome:
        return Outcome(self.best(found), len(found.counts), *np.unique(self.variants_of(found), return_counts=True))

    def joined(self, parts: list[Outcome]) -> Outcome:
        found, passed, variants, counts = zip(*parts)
        rules = Screened(*map(np.concatenate, zip(*found)))
        return Outcome(self.best(rules), sum(passed), *sum_by(np.concatenate(variants), np.concatenate(counts)))


def _pairs_in(rows: slice) -> int:
    """Of some sides, each with all earlier ones."""
    return int(rows.stop - rows.start) * int(rows.start + rows.stop - 1) // 2


def _test_rows(products: Products, testing: Testing, rows: slice, meter: Meter | None = None) -> Outcome:
    screen = Screen(testing.sides, products, testing.min_count, testing.needed, testing.has_target)
    strips = screen.strips(rows)
    threads = products.backend.threads

    def test(strip: slice) -> Outcome:
        outcome = testing.outcome_of(screen.passing_in(strip))
        if meter is not None:
            meter.advance(_pairs_in(strip))
        return outcome

    outcomes: list[Outcome] = []
    for some in chunks(len(strips), _STRIPS_HELD * threads.count):
        outcomes = [testing.joined(outcomes + threads.map(test, strips[some]))]
    return outcomes[0]


def _equal_parts(rows: slice, count: int) -> list[slice]:
    """With about as many pairs in each."""
    cuts = np.unique(np.sqrt(np.linspace(rows.start**2, rows.stop**2, count + 1)).round().astype(int))
    return [slice(start, stop) for start, stop in pairwise(cuts.tolist())]


def screen_all(products: Products, testing: Testing, machine: Machine) -> Outcome:
    """Pair every side with all earlier ones, or only the last side if that is a target."""
    count = len(testing.sides)
    if count < 2 or not np.diff(testing.sides.stratum_offsets).all():
        none = np.empty(0, np.int64)
        return Outcome(Screened(none, none, none, none, none, np.empty(0), np.empty(0), none), 0, none, none)
    rows = slice(count - 1 if testing.has_target else 0, count)
    meter = Meter(machine.report, "Testing rules", _pairs_in(rows))
    if machine.cluster is None:
        return _test_rows(products, testing, rows, meter)
    parts = _equal_parts(rows, _TASKS_A_WORKER * machine.cluster.shares)
    outcomes = []
    for part, outcome in zip(parts, on_cluster(machine.cluster, products.index, _test_rows, testing, parts)):
        outcomes.append(outcome)
        meter.advance(_pairs_in(part))
    return testing.joined(outcomes)
