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
    "min_support",
    str,
    "auto",
    _support,
    "Keep the patterns and rules that hold for more vertices than this. Give a number such as 20, a share of all "
    "vertices such as 0.02 or 2%, or auto to have one chosen.",
    "N",
).in_python("int, float or str")
SEARCHING = (
    Option(
        "target",
        str,
        None,
        lambda _, value: Pattern.parse(value),
        "Search only for the rules that have this pattern as their consequent, which is much faster.",
        "PATTERN",
    ).in_python("str or Pattern"),
    whole("max_length", 2, "The most edges in a pattern. With 0, patterns are sets of attributes."),
    Option(
        "max_hops",
        float,
        None,
        _hops,
        "The most edges in a pattern that repeats one label, such as {a} -[knows*1..3]-> {b}. Give inf for no limit, "
        "and 0 for no such patterns.",
        "N",
        "the most edges in any other pattern",
    ),
    whole("min_length", None, "The fewest edges in a side of a rule.", default_text="1, if patterns can have edges"),
    whole(
        "max_attributes",
        None,
        "The most attributes that a pattern asks of one vertex. This is the quickest way to make a result smaller.",
        1,
    ),
    choice(
        "wildcards",
        ("none", "source", "all"),
        "none",
        "Where a pattern may have {}, which any vertex matches: nowhere, at its start (source), or anywhere (all).",
    ),
    names("labels", "Follow only the edges that have these labels."),
    names("exclude_labels", "Never follow the edges that have these labels."),
    names("exclude_attributes", "Never use these. Each is an attribute, a whole column, a range, or a vertex as id=X."),
    names("source_attributes", "Find only the patterns whose first vertex is asked to have all of these attributes."),
    choice(
        "pruning",
        ("walks", "suffix", "prefix"),
        "walks",
        "How hopeless patterns are recognised early. suffix and prefix are the paper's ways. Only the speed differs.",
    ),
    share(
        "reduction",
        None,
        "Approximate by skipping patterns that are unlikely to be frequent. A lower value, from 0 to 1, skips more. "
        "Rules go missing, but the counts stay exact.",
        zero=True,
        one=True,
    ),
    share("sample", None, "Approximate by estimating all counts from this share of the vertices.", one=True),
    whole("seed", 0, "The seed with which the sample is drawn."),
    share("interval_level", 0.95, "The confidence level of the intervals around estimates."),
    switch("verify", "Count on the whole graph what the sample finds, so that the counts are exact."),
)
FOR_SAMPLES = only(SEARCHING, "seed", "interval_level")
RULES = switch("rules", "Whether to find the rules, or only the frequent patterns, which takes less time.", True)
MINING = (MIN_SUPPORT, *SEARCHING, RULES)


@dataclass(frozen=True)
class Options:
    """The checked values of ``SEARCHING``. The support is apart from these, since `auto` tries several."""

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
