"""The options of ``Predictor`` and its methods."""

from dataclasses import replace

from gparm.base import checks
from gparm.base.errors import OptionError, option
from gparm.options.declaring import names, switch, whole

LONGEST = 6


def _length(name: str, value: object) -> int:
    if checks.whole(name, value, 1) > LONGEST:
        raise OptionError(f"{option(name)} must be from 1 to {LONGEST} for prediction, not {value!r}.")
    return checks.whole(name, value)


LEARNING = (
    names("labels", "Learn to predict only these labels and columns. The others still serve as evidence.", "all"),
    replace(
        whole(
            "max_length",
            None,
            "The most edges in a rule's antecedent.",
            1,
            f"3, or {LONGEST} if a path hardly branches",
        ),
        check=_length,
    ),
    whole("min_count", 2, "The fewest cases that a rule must hold for.", 1),
    whole("seed", 0, "The seed with which facts are drawn for fitting the ranking."),
)
ANSWERS = whole("k", 10, "The most answers to give for each query.", 1)
CONTRADICTING = switch("contradicting", "List only the likely facts that conflict with a value that the graph has.")
MISSING = (
    whole("k", 100, "The most facts to give.", 1),
    names("labels", "Give only facts that have these labels or columns."),
    CONTRADICTING,
)
SUSPECTS = MISSING[:2]
