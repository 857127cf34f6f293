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
    names("labels", "Learn to predict only these labels and columns. All serve as evidence.", "all"),
    replace(whole("max_length", None, "Most steps of a rule's antecedent.", 1, str(LONGEST)), check=_length),
    whole("min_count", 2, "Fewest cases that a rule holds for.", 1),
    whole("seed", 0, "Picks the facts that are held out for tuning."),
)
ANSWERS = whole("k", 10, "The most answers to a query.", 1)
CONTRADICTING = switch("contradicting", "List the likely facts that contradict what is there.")
MISSING = (whole("k", 100, "The most facts.", 1), names("labels", "Only facts of these labels."), CONTRADICTING)
SUSPECTS = MISSING[:2]
