"""Two groups set against each other on many patterns: differences and ratios, with intervals and p-values."""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Floats, Integers
from gparm.statistics.measures import normal_quantile, ratio, wilson


class Contrast(NamedTuple):
    """Per pattern. The fields are the columns of a comparison."""

    count_a: Integers
    count_b: Integers
    confidence_a: Floats
    confidence_b: Floats
    difference: Floats
    difference_low: Floats
    difference_high: Floats
    ratio: Floats
    ratio_low: Floats
    ratio_high: Floats
    p_value: Floats


class Matches(NamedTuple):
    """How many of a group's members match each pattern."""

    counts: Integers
    size: int


class Shares(NamedTuple):
    """Per pattern, over a group's members who are known for it: the shares of their branches that match."""

    counts: Integers  # members with a share above 0
    known: Integers
    sums: Floats
    squares: Floats  # the sums of their squares

    @property
    def means(self) -> Floats:
        return ratio(self.sums, self.known)

    @property
    def squared_errors(self) -> Floats:
        """Of the means. One more member at 0 and one at 1 keep a small or uniform group from seeming certain."""
        size = self.known + 2
        mean = (self.sums + 1) / size
        variance = (self.squares + 1 - size * mean**2) / (size - 1)
        return np.asarray(variance / size)


def holm(p_values: Floats) -> Floats:
    """Each p-value after Holm's correction over all of them."""
    order = np.argsort(p_values)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def _fisher(a: Matches, b: Matches) -> Floats:
    """The two-sided p-value of each pair of counts."""
    from scipy.stats import fisher_exact

    cases, which = np.unique(np.stack([a.counts, b.counts], axis=1), axis=0, return_inverse=True)
    p_values = [fisher_exact([[x, a.size - x], [y, b.size - y]])[1] for x, y in cases]
    return np.array(p_values, float)[which.ravel()]


def _ratio_of_shares(p: Floats, q: Floats) -> Floats:
    return np.where(p + q > 0, ratio(p, q, np.inf), np.nan)


def contrast_matches(a: Matches, b: Matches, level: float) -> Contrast:
    """Newcombe's interval for the difference, and the log interval with half a count added for the ratio."""
    z = normal_quantile(level)
    p = a.counts / a.size
    q = b.counts / b.size
    p_low, p_high = wilson(a.counts, a.size, z)
    q_low, q_high = wilson(b.counts, b.size, z)
    log_p, log_q = (np.log((group.counts + 0.5) / (group.size + 0.5)) for group in (a, b))
    p_variance, q_variance = (1 / (group.counts + 0.5) - 1 / (group.size + 0.5) for group in (a, b))
    spread = z * np.sqrt(p_variance + q_variance)
    difference = p - q
    below = np.hypot(p - p_low, q_high - q)
    above = np.hypot(p_high - p, q - q_low)
    log_ratio = log_p - log_q
    ratio_low = np.where(p > 0, np.exp(log_ratio - spread), 0)
    ratio_high = np.where(q > 0, np.exp(log_ratio + spread), np.inf)
    return Contrast(
        count_a=a.counts,
        count_b=b.counts,
        confidence_a=p,
        confidence_b=q,
        difference=difference,
        difference_low=difference - below,
        difference_high=difference + above,
        ratio=_ratio_of_shares(p, q),
        ratio_low=ratio_low,
        ratio_high=ratio_high,
        p_value=_fisher(a, b),
    )


def contrast_shares(a: Shares, b: Shares, level: float) -> Contrast:
    """Welch's test and interval for the difference of the mean shares, and the delta method for their ratio."""
    from scipy.stats import t

    p = a.means
    q = b.means
    variance = a.squared_errors + b.squared_errors
    a_part, b_part = (group.squared_errors**2 / np.maximum(group.known - 1, 1) for group in (a, b))
    freedom = variance**2 / (a_part + b_part)
    quantile = t.ppf((1 + level) / 2, freedom)
    margin = quantile * np.sqrt(variance)
    relative_variance = ratio(a.squared_errors, p**2, np.inf) + ratio(b.squared_errors, q**2, np.inf)
    factor = np.exp(np.minimum(quantile * np.sqrt(relative_variance), 700))
    quotient = _ratio_of_shares(p, q)
    is_finite = (p > 0) & (q > 0)
    ratio_low = np.where(is_finite, quotient / factor, 0)
    ratio_high = np.where(is_finite, quotient * factor, np.inf)
    difference = p - q
    p_values = 2 * t.sf(np.abs(difference) / np.sqrt(variance), freedom)
    return Contrast(
        count_a=a.counts,
        count_b=b.counts,
        confidence_a=p,
        confidence_b=q,
        difference=difference,
        difference_low=np.maximum(difference - margin, -1),
        difference_high=np.minimum(difference + margin, 1),
        ratio=quotient,
        ratio_low=ratio_low,
        ratio_high=ratio_high,
        p_value=np.nan_to_num(p_values, nan=1.0),  # a group without a known member proves nothing
    )
