"""What a predictor is asked to learn."""

from typing import NamedTuple

import numpy as np

from gparm.base.aliases import Values
from gparm.base.arrays import Mask
from gparm.base.errors import option
from gparm.graph.facts import Facts
from gparm.prediction import tuning
from gparm.search.limits import Limits

ADVICE = f"Raise {option('min_count')}, lower {option('max_length')}, or name fewer {option('labels')}."


class Settings(NamedTuple):
    predicted: Mask  # of the labels: those that a consequent may have
    max_length: int
    min_count: int
    seed: int
    limits: Limits

    @staticmethod
    def of(predicted: Mask, options: Values, limits: Limits) -> "Settings":
        longest = options["max_length"] or tuning.LONGEST
        return Settings(predicted, longest, options["min_count"], options["seed"], limits)


def single_valued(facts: Facts) -> Mask:
    """The labels of which a vertex has, as a rule, at most one edge."""
    index = facts.index
    with_one = np.bincount(index.slot_labels[facts.slot_sizes == 1], minlength=index.num_labels)
    return np.asarray(with_one >= tuning.SINGLE_VALUED * index.slot_counts)
