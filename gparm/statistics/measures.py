"""Measures of rules, all derived from counts. docs/reference/results.md has the formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Array, Floats, Integers

STANDARD = ("count", "support", "confidence", "lift")


@dataclass(frozen=True)
class Scale:
    """From counts among the vertices looked at to counts in the graph."""

    vertices: int
    sampled: int | None = None  # the size of the sample, if there is one
    share: float = 1.0
    level: float = 0.95

    @property
    def looked_at(self) -> int:
        return self.vertices if self.sampled is None else self.sampled

    def most(self, counts: Integers) -> Integers:
        """The true counts, should every vertex that was not looked at match too."""
        return counts + (self.vertices - self.looked_at)

    def possible(self, counts: Integers) -> Floats:
        """The counts, lowered where their estimate would be above ``most``: a sample's size is rounded."""
        if self.sampled is None:
            return counts.astype(np.float64)
        return np.minimum(counts, self.most(counts) * self.share)

    def estimate(self, counts: Integers) -> Array:
        """The counts in the graph: int64 if exact, else float64."""
        if self.sampled is None:
            return counts.astype(np.int64)
        return np.minimum(counts / self.share, self.most(counts))

    def interval(self, counts: Integers) -> tuple[Floats, Floats]:
        """Wilson's score interval, corrected for a finite population; docs/method/mining.md derives it."""
        z = normal_quantile(self.level) * np.sqrt(1 - self.share)
        low_share, high_share = wilson(counts, self.share * self.vertices, z)
        estimate = self.estimate(counts)
        low = np.clip(low_share * self.vertices, counts, estimate)
        high = np.clip(high_share * self.vertices, estimate, self.most(counts))
        return low, high


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    return NormalDist().inv_cdf((1 + level) / 2)


def wilson(successes: Array, trials: Array | float, z: float) -> tuple[Floats, Floats]:
    """The lower and upper ends of Wilson's interval for each share."""
    share = np.minimum(successes / trials, 1)
    centre = share + z * z / (2 * trials)
    variance = share * (1 - share) / trials
    spread = z * np.sqrt(variance + (z / (2 * trials)) ** 2)
    denominator = 1 + z * z / trials
    return (centre - spread) / denominator, (centre + spread) / denominator


def ratio(top: Array, bottom: Array | float, otherwise: float = np.nan) -> Floats:
    """The quotients, with ``otherwise`` where ``bottom`` is 0."""
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), otherwise, float), where=bottom != 0))


class Seen(NamedTuple):
    """Per rule, as counted: the vertices that match both sides, the antecedent, and the consequent."""

    both: Integers
    x: Integers
    y: Integers
    instances: Integers | int = 1  # a same-value rule has the vertices times so many values as its whole


class Local(NamedTuple):
    """Per rule: the vertices of either side within its population, and the population's size."""

    x: Floats
    y: Floats
    population: Floats


class Counts:
    """The counts behind some rules: ``both`` of ``x`` antecedent and ``y`` consequent vertices, out of ``n``."""

    def __init__(self, seen: Seen, scale: Scale, count_locally: Callable[[], Local]) -> None:
        self.seen = seen
        self.scale = scale
        self._count_locally = count_locally
        self.both = scale.possible(seen.both)
        self.x = scale.possible(seen.x)
        self.y = scale.possible(seen.y)
        self.n = scale.vertices * scale.share * seen.instances

    @cached_property
    def local(self) -> Local:
        return self._count_locally()

    @property
    def gain(self) -> Floats:
        """n times the count above what independence would give."""
        return np.asarray(self.both * self.n - self.x * self.y)

    def measure(self, name: str) -> Array:
        """One measure of each rule."""
        return MEASURES[name](self)


def _count(c: Counts) -> Integers:
    return c.scale.estimate(c.seen.both)


def _support(c: Counts) -> Floats:
    return ratio(c.both, c.n)


def _confidence(c: Counts) -> Floats:
    return ratio(c.both, c.x)


def _lift(c: Counts) -> Floats:
    return ratio(c.both * c.n, c.x * c.y)


def _leverage(c: Counts) -> Floats:
    return np.maximum(ratio(c.gain, c.n**2), -0.25)


def _conviction(c: Counts) -> Floats:
    expected_misses = c.x * (c.n - c.y)
    misses = c.n * (c.x - c.both)
    return np.where(c.x > 0, ratio(expected_misses, misses, np.inf), np.nan)


def _jaccard(c: Counts) -> Floats:
    return ratio(c.both, c.x + c.y - c.both)


def _kulczynski(c: Counts) -> Floats:
    return ratio(c.both * (c.x + c.y), 2 * c.x * c.y)


def _certainty(c: Counts) -> Floats:
    return np.where(c.x > 0, ratio(c.gain, c.x * (c.n - c.y), 0), np.nan)


def _zhang(c: Counts) -> Floats:
    with_antecedent = c.both * (c.n - c.x)
    without_antecedent = c.x * (c.y - c.both)
    return ratio(c.gain, np.maximum(with_antecedent, without_antecedent), 0)


def _local_lift(c: Counts) -> Floats:
    x, y, population = c.local
    return ratio(c.seen.both * population, x * y)


def _excess(c: Counts) -> Floats:
    x, y, population = c.local
    return ratio(c.seen.both * population - x * y, population, 0) / c.scale.share


def _p_value(c: Counts) -> Floats:
    """Fisher's one-sided p-value of each rule."""
    from scipy.stats import hypergeom

    whole = np.broadcast_to(c.scale.looked_at * c.seen.instances, len(c.both))
    cases = np.stack([c.seen.both, c.seen.x, c.seen.y, whole]).astype(np.float64)
    (both, x, y, whole), which = np.unique(cases, axis=1, return_inverse=True)
    p_values = np.where(both > 0, hypergeom.sf(both - 1, whole, x, y), 1)
    return np.asarray(p_values[which.ravel()])


MEASURES: dict[str, Callable[[Counts], Array]] = {
    "count": _count,
    "support": _support,
    "confidence": _confidence,
    "lift": _lift,
    "leverage": _leverage,
    "conviction": _conviction,
    "jaccard": _jaccard,
    "kulczynski": _kulczynski,
    "certainty": _certainty,
    "zhang": _zhang,
    "local_lift": _local_lift,
    "excess": _excess,
    "p_value": _p_value,
}
