"""The arithmetic of the test."""

import math

import numpy as np

from gparm.base.arrays import Array

ALPHA = 0.05
LEAST_RATIO = 1.25  # of the count to what is expected. Less is within what strata of like degrees leave unexplained.
MOST_SHARED = 0.5  # of a rule's vertices may have one neighbour that satisfies both sides
PRIOR = 5  # vertices' worth of weight that the wider baseline has against the others in a stratum


def degree_strata(degrees: Array) -> Array:
    """A stratum for each number of edges from 1 on. Within one, the numbers differ by a factor of √2 at most."""
    return np.asarray(np.frexp(degrees.astype(np.float64) ** 2)[1], np.int64) - 1


def surprise(counts: Array, expected: Array, trials: Array) -> Array:
    """Minus the logarithm of Chernoff's bound on the chance of so many successes or more; 0 if they are not above it.

    The bound holds for draws without replacement and for unequal chances, as long as they add up to ``expected``.
    """
    trials = np.maximum(trials, 1).astype(np.float64)
    seen, chance = np.clip(counts / trials, 1e-12, 1 - 1e-12), np.clip(expected / trials, 1e-12, 1 - 1e-12)
    return np.where(
        seen > chance, trials * (seen * np.log(seen / chance) + (1 - seen) * np.log((1 - seen) / (1 - chance))), 0
    )


def passes(counts: Array, shared: Array, expected: Array, gains: Array, tests: float, alpha: float) -> Array:
    """A mask of the rules that pass. ``gains`` is the surprise of each count less its ``shared`` part."""
    enough = (shared <= MOST_SHARED * counts) & (counts - shared >= LEAST_RATIO * expected)
    return np.asarray(enough & (gains >= math.log(max(tests, 1) / alpha)))
