"""The options that decide what a run finds, checked and with their defaults filled in."""

import math
import warnings
from dataclasses import asdict, dataclass
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from gparm import checks
from gparm.errors import GparmWarning, OptionError, option
from gparm.graph.graph import Graph
from gparm.vocabulary import PRUNINGS, WILDCARDS

MAX_HOPS = 2**31 - 2  # the largest finite limit; no walk needs more steps than there are vertices


def threshold_of(min_support: Any, vertices: int) -> int | None:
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
    warnings.warn(f"{option(name)} has no effect without {needed}.", GparmWarning, stacklevel=5)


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

    @staticmethod
    def check(graph: Graph, **given: Any) -> "Options":
        def optional(name: str, check: Any, default: Any = None, **how: Any) -> Any:
            return default if given.get(name) is None else check(name, given[name], **how)

        max_length = checks.whole("max_length", given["max_length"])
        unbounded = given.get("max_hops") == math.inf
        options = Options(
            max_length=max_length,
            max_hops=math.inf if unbounded else optional("max_hops", checks.whole, max_length),
            min_length=optional("min_length", checks.whole, int(max_length > 0 and graph.num_edges > 0)),
            max_attributes=optional("max_attributes", checks.whole, least=1),
            wildcards=optional("wildcards", checks.choice, "none", choices=WILDCARDS),
            pruning=optional("pruning", checks.choice, "walks", choices=PRUNINGS),
            reduction=optional("reduction", checks.share, zero=True, one=True),
            sample=optional("sample", checks.share, one=True),
            seed=optional("seed", checks.whole, 0),
            interval_level=optional("interval_level", checks.share, 0.95),
            verify=optional("verify", checks.flag, False),
            labels=optional("labels", checks.names),
            exclude_labels=optional("exclude_labels", checks.names, ()),
            exclude_attributes=optional("exclude_attributes", checks.names, ()),
            source_attributes=optional("source_attributes", checks.names, ()),
        )
        options._check_together()
        graph._labels.numbers((*(options.labels or ()), *options.exclude_labels))
        graph._attributes.numbers((*options.exclude_attributes, *options.source_attributes))
        return options

    def _check_together(self) -> None:
        if MAX_HOPS < self.max_hops < math.inf:
            raise OptionError(f"{option('max_hops')} is at most {MAX_HOPS:,}; for no limit, use inf.")
        if self.min_length > self.max_length:
            warnings.warn(
                f"{option('min_length')} is {self.min_length} but {option('max_length')} is {self.max_length}, "
                "so no pattern can be a side of a rule. Lower the one or raise the other.",
                GparmWarning,
                stacklevel=4,
            )
        if self.max_length == 0 and self.max_hops > 1:
            note_unused("max_hops", f"a {option('max_length')} of 1 or more")
        for name, default in (("seed", 0), ("interval_level", 0.95)):
            if getattr(self, name) != default and not self.sampled:
                note_unused(name, f"a {option('sample')} below 1")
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

    def to_json(self) -> dict[str, Any]:
        plain = {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}
        return plain | {"max_hops": "inf" if self.max_hops == math.inf else self.max_hops}
