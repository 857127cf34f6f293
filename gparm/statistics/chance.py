"""The arithmetic of the test against chance."""

import math

import numpy as np

from gparm.base.arrays import Floats, Integers, Mask
from gparm.statistics import tuning

_NEVER_QUITE = 1e-12
_GRID = 2.0**30


def degree_strata(degrees: Integers) -> Integers:
    """A stratum for each number of edges from 1 on. Within one, the numbers differ by a factor of √2 at most."""
    highest = int(degrees.max(initial=0))
    if 4 * highest < len(degrees) - 4:  # then a table is faster
        return degree_strata(np.arange(highest + 1)).take(degrees)
    _, exponents = np.frexp(degrees.astype(np.float64) ** 2)
    return np.asarray(exponents, np.int64) - 1


def exact_sum(values: Floats) -> float:
    """A sum of small numbers that does not depend on their order, and so not on that of the input."""
    return float(np.rint(values * _GRID).astype(np.int64).sum() / _GRID)


def surprise(counts: Integers | float, expected: Floats | float, trials: Integers | float) -> Floats:
    """Minus the logarithm of Chernoff's bound on the chance of so many successes or more; 0 if they are not above it.

    The bound holds for draws without replacement and for unequal chances, as long as they add up to ``expected``.
    """
    trials = np.maximum(trials, 1).astype(np.float64)
    seen = np.clip(counts / trials, _NEVER_QUITE, 1 - _NEVER_QUITE)
    chance = np.clip(expected / trials, _NEVER_QUITE, 1 - _NEVER_QUITE)
    of_successes = seen * np.log(seen / chance)
    of_failures = (1 - seen) * np.log((1 - seen) / (1 - chance))
    return np.where(seen > chance, trials * (of_successes + of_failures), 0)


def weighted_surprise(weights: Floats, chances: Floats, total: float, enough: float = math.inf) -> float:
    """The same for a sum of weights, each of which is counted with its chance, independently of the others.

    The bound is tightened only until it reaches ``enough``.
    """
    spread = exact_sum(weights**2 * chances * (1 - chances))
    excess = total - exact_sum(weights * chances)
    if excess <= 0 or spread <= 0:
        return 0.0
    heaviest = float(np.abs(weights).max())
    by_bernstein = excess**2 / (2 * (spread + heaviest * excess / 3))  # a looser bound, which needs no logarithms
    if by_bernstein >= enough:
        return by_bernstein
    chances = np.clip(chances, _NEVER_QUITE, 1 - _NEVER_QUITE)
    log_misses = np.log1p(-chances)
    log_hits = np.log(chances)

    def bound(tilt: float) -> float:
        return tilt * total - exact_sum(np.logaddexp(log_misses, log_hits + tilt * weights))

    # Any tilt gives a valid bound. That of a normal distribution is tried first, then its halves or its doubles.
    tilt = min(excess / spread, 64 / heaviest)
    best = bound(tilt)
    for factor in (0.6, 1.6):
        while best < enough and (tried := bound(tilt * factor)) > best + 0.01:
            best = tried
            tilt *= factor
    return max(best, 0.0)


def needed_surprise(tests: float, alpha: float) -> float:
    """Bonferroni's threshold for one of so many tests."""
    return math.log(max(tests, 1) / alpha)


def is_large_effect(counts: Integers | float, expected: Floats | float, known: Integers | float, by_odds: bool) -> Mask:
    """Whether counts are far enough above what is expected. Odds can tell a modest effect on what is common."""
    if by_odds:
        return np.asarray(counts * (known - expected) >= tuning.LEAST_RATIO * expected * (known - counts))
    return np.asarray(counts >= tuning.LEAST_RATIO * expected)
