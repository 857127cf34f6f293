"""Measures of rules, all derived from stored counts. docs/results.md has the formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from gparm.base.arrays import Array
from gparm.patterns.catalogue import Catalogue
from gparm.rules.classes import Classes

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

    def most(self, counts: Array) -> Array:
        """The true counts, should every vertex that was not looked at match too."""
        return counts + (self.vertices - self.looked_at)

    def possible(self, counts: Array) -> Array:
        """The counts, lowered where their estimate would be above ``most``: a sample's size is rounded."""
        return counts.astype(np.float64) if self.sampled is None else np.minimum(counts, self.most(counts) * self.share)

    def estimate(self, counts: Array) -> Array:
        """The counts in the graph: int64 if exact, else float64."""
        return counts.astype(np.int64) if self.sampled is None else np.minimum(counts / self.share, self.most(counts))

    def interval(self, counts: Array) -> tuple[Array, Array]:
        """Wilson's score interval, corrected for a finite population; docs/paper.md derives it."""
        size = self.share * self.vertices
        low, high = wilson(counts, size, NormalDist().inv_cdf((1 + self.level) / 2) * np.sqrt(1 - self.share))
        estimate = self.estimate(counts)
        return np.clip(low * self.vertices, counts, estimate), np.clip(
            high * self.vertices, estimate, self.most(counts)
        )


def wilson(successes: Array, trials: Array | float, z: float) -> tuple[Array, Array]:
    """The lower and upper ends of Wilson's interval for each share."""
    share = np.minimum(successes / trials, 1)
    centre, spread = (share + z * z / (2 * trials), z * np.sqrt(share * (1 - share) / trials + (z / (2 * trials)) ** 2))
    return (centre - spread) / (1 + z * z / trials), (centre + spread) / (1 + z * z / trials)


def ratio(top: Array, bottom: Array, otherwise: float = np.nan) -> Array:
    """The quotients, with ``otherwise`` where ``bottom`` is 0."""
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), otherwise, float), where=bottom != 0))


class Counts:
    """The counts behind some rules: ``both`` of ``x`` antecedent and ``y`` consequent vertices, out of ``n``."""

    def __init__(
        self, catalogue: Catalogue, classes: Classes, scale: Scale, antecedents: Array, consequents: Array, both: Array
    ) -> None:
        self._catalogue, self._classes, self._sides, self.scale = (
            catalogue,
            classes,
            (antecedents, consequents),
            scale,
        )
        self.seen = both, catalogue.count[antecedents], catalogue.count[consequents]  # as counted, for tests
        self.both, self.x, self.y = map(scale.possible, self.seen)
        self.n = scale.vertices * scale.share

    @cached_property
    def local(self) -> tuple[Array, ...]:
        """Per rule: x and y within its population, and that population's size."""
        a, b = (self._catalogue.class_id[side] for side in self._sides)
        a_typed, b_typed = (self._catalogue.tail[side] > 0 for side in self._sides)
        counts = self._classes.local_counts(a, b, a_typed, b_typed, self.scale.looked_at)
        return tuple(column.astype(np.float64) for column in counts)

    @property
    def gain(self) -> Array:
        """n times the count above what independence would give."""
        return np.asarray(self.both * self.n - self.x * self.y)

    def measure(self, name: str) -> Array:
        """One measure of each rule."""
        return MEASURES[name](self)


def _p_value(c: Counts) -> Array:
    """Fisher's one-sided p-value of each rule."""
    from scipy.stats import hypergeom

    table, which = np.unique(np.stack(c.seen).astype(np.float64), axis=1, return_inverse=True)
    return np.asarray(
        np.where(table[0] > 0, hypergeom.sf(table[0] - 1, c.scale.looked_at, *table[1:]), 1)[which.ravel()]
    )


MEASURES: dict[str, Callable[[Counts], Array]] = {
    "count": lambda c: c.scale.estimate(c.seen[0]),
    "support": lambda c: ratio(c.both, np.full(len(c.both), c.n)),
    "confidence": lambda c: ratio(c.both, c.x),
    "lift": lambda c: ratio(c.both * c.n, c.x * c.y),
    "leverage": lambda c: np.maximum(ratio(c.gain, np.full(len(c.both), c.n**2)), -0.25),
    "conviction": lambda c: np.where(c.x > 0, ratio(c.x * (c.n - c.y), c.n * (c.x - c.both), np.inf), np.nan),
    "jaccard": lambda c: ratio(c.both, c.x + c.y - c.both),
    "kulczynski": lambda c: ratio(c.both * (c.x + c.y), 2 * c.x * c.y),
    "certainty": lambda c: np.where(c.x > 0, ratio(c.gain, c.x * (c.n - c.y), 0), np.nan),
    "zhang": lambda c: ratio(c.gain, np.maximum(c.both * (c.n - c.x), c.x * (c.y - c.both)), 0),
    "local_lift": lambda c: ratio(c.seen[0] * c.local[2], c.local[0] * c.local[1]),
    "excess": lambda c: ratio(c.seen[0] * c.local[2] - c.local[0] * c.local[1], c.local[2], 0) / c.scale.share,
    "p_value": _p_value,
}
