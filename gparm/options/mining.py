"""The options that decide what a run finds, checked and with their defaults filled in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real

from gparm.base import checks
from gparm.base.aliases import Json
from gparm.base.errors import OptionError, note, option
from gparm.language.pattern import Pattern
from gparm.options.declaring import Option, checked, choice, names, only, share, switch, whole

MAX_HOPS = 2**31 - 2  # the largest finite limit; no walk needs more steps than there are vertices


def threshold_of(min_support: object, vertices: int) -> int | None:
    """θ: a pattern is frequent when its count is strictly above it. None if it is to be chosen."""
    forms = "a whole number of vertices such as 20, a fraction below 1 such as 0.02 (or '2%'), or 'auto'"
    value = min_support
    if isinstance(value, str):
        if value == "auto":
            return None
        try:
            if value.endswith("%"):
                value = Fraction(value[:-1]) / 100
            else:
                value = int(value) if value.strip().lstrip("+-").isdigit() else Fraction(value)
        except (ValueError, ZeroDivisionError):
            value = None
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0:
        return int(value)
    if isinstance(value, Real) and not isinstance(value, Integral) and 0 <= float(value) < 1:
        return math.floor(Fraction(str(value)) * vertices)
    raise OptionError(f"{option('min_support')} must be {forms}, not {min_support!r}.")


def note_unused(name: str, needed: str) -> None:
    note(f"{option(name)} has no effect without {needed}.")


def _support(name: str, value: object) -> object:
    threshold_of(value, 0)
    return value


def _hops(name: str, value: object) -> float:
    if value == math.inf:
        return math.inf
    if (hops := checks.whole(name, value)) > MAX_HOPS:
        raise OptionError(f"{option(name)} is at most {MAX_HOPS:,}; for no limit, use inf.")
    return hops


MIN_SUPPORT = Option(
    "min_support", str, "auto", _support, "Frequent means more vertices than this: 20, 0.02, 2% or auto.", "N"
)
SEARCHING = (
    Option(
        "target",
        str,
        None,
        lambda _, value: Pattern.parse(value),
        "Search only for rules with this consequent.",
        "PATTERN",
    ),
    whole("max_length", 2, "Most edges in a simple pattern."),
    Option("max_hops", float, None, _hops, "Hop limit of reachability patterns, or inf.", "N", "max-length"),
    whole("min_length", None, "Fewest edges in a side of a rule.", default_text="1"),
    whole("max_attributes", None, "Most attributes at one position.", 1),
    choice("wildcards", ("none", "source", "all"), "none", "Where {} may stand."),
    names("labels", "Use only these labels."),
    names("exclude_labels", "Leave out these labels."),
    names("exclude_attributes", "Leave out these attributes, or whole columns."),
    names("source_attributes", "Attributes that every pattern starts with."),
    choice("pruning", ("walks", "suffix", "prefix"), "walks", "How candidates are bounded."),
    share("reduction", None, "Approximate: candidate reduction, from 0 to 1.", zero=True, one=True),
    share("sample", None, "Approximate: the share of vertices to mine from.", one=True),
    whole("seed", 0, "Seed of the sample."),
    share("interval_level", 0.95, "Level of the intervals."),
    switch("verify", "Recount on the whole graph what the sample finds."),
)
FOR_SAMPLES = only(SEARCHING, "seed", "interval_level")
RULES = switch("rules", "With --no-rules, find only the patterns.", True)
MINING = (MIN_SUPPORT, *SEARCHING, RULES)


@dataclass(frozen=True)
class Options:
    """See docs/options.md. The support is apart from these, since `auto` tries several."""

    max_length: int
    max_hops: float
    min_length: int
    max_attributes: int | None
    wildcards: str
    pruning: str
    reduction: float | None
    sample: float | None
    seed: int
    interval_level: float
    verify: bool
    labels: tuple[str, ...] | None
    exclude_labels: tuple[str, ...]
    exclude_attributes: tuple[str, ...]
    source_attributes: tuple[str, ...]
    target: Pattern | None

    @staticmethod
    def check(given: Mapping[str, object], has_edges: bool) -> "Options":
        """Names of labels and attributes are left to be checked against a graph."""
        values = checked(SEARCHING, given)
        length = values["max_length"]
        implied = {"max_hops": length, "min_length": int(length > 0 and has_edges)}
        empty = dict.fromkeys(("exclude_labels", "exclude_attributes", "source_attributes"), ())
        values |= {name: value for name, value in (implied | empty).items() if values[name] is None}
        options = Options(**values)
        options._check_together()
        return options

    def _check_together(self) -> None:
        if self.min_length > self.max_length:
            note(
                f"{option('min_length')} is {self.min_length} but {option('max_length')} is {self.max_length}, "
                "so no pattern can be a side of a rule. Lower the one or raise the other."
            )
        if self.max_length == 0 and self.max_hops > 1:
            note_unused("max_hops", f"a {option('max_length')} of 1 or more")
        for declared in FOR_SAMPLES:
            if getattr(self, declared.name) != declared.default and not self.sampled:
                note_unused(declared.name, f"a {option('sample')} below 1")
        if self.verify and self.sample is None:
            raise OptionError(f"{option('verify')} recounts what a sample finds, so give {option('sample')} too.")
        if both := set(self.source_attributes) & set(self.exclude_attributes):
            raise OptionError(
                f"{min(both)!r} is in both {option('source_attributes')} and {option('exclude_attributes')}. "
                "Take it out of one."
            )
        if self.max_attributes is not None and len(self.source_attributes) > self.max_attributes:
            raise OptionError(
                f"{option('source_attributes')} names {len(self.source_attributes)} attributes, but "
                f"{option('max_attributes')} is {self.max_attributes}. Raise it."
            )

    @property
    def sampled(self) -> bool:
        return self.sample is not None and self.sample < 1

    @property
    def has_reachability(self) -> bool:
        return self.max_length > 0 and self.max_hops > 1

    def to_json(self) -> Json:
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in vars(self).items()}
        return plain | {
            "max_hops": "inf" if self.max_hops == math.inf else self.max_hops,
            "target": self.target and str(self.target),
        }
