"""The sizes at which a search gives up, and what it then advises."""

import math
from dataclasses import dataclass

from gparm.base.errors import LimitError, option
from gparm.options.mining import Options
from gparm.search.catalogue.catalogue import MOST_PATTERNS


class TooMany(LimitError):
    """The search passed a limit on patterns or classes."""


@dataclass(frozen=True)
class Limits:
    patterns: int
    classes: float = math.inf
    vertex_sets: float = math.inf  # those of patterns too short for a class count too
    advice: str | None = None  # for a caller whose options are not those of ``mine``

    def what_helps(self, options: Options, length: int) -> str:
        """The changes that would make a search smaller that has got to this length. Only those that can apply."""
        if self.advice is not None:
            return self.advice
        ways = [f"raise {option('min_support')}"]
        if (options.max_attributes or math.inf) > 1:
            ways.append(f"set {option('max_attributes')} to {'1' if options.max_attributes == 2 else '1 or 2'}")
        if length > 1:
            ways.append(f"set {option('max_length')} to {min(length, options.max_length) - 1}")
        if options.target is None and options.max_length:
            ways.append(f"ask about one {option('target')}")
        return f"To make it smaller, {', or '.join(ways)}."

    def check_patterns(self, patterns: float, length: int, options: Options) -> None:
        if patterns > (limit := min(self.patterns, MOST_PATTERNS)):
            last = f"Or raise {option('max_patterns')}." if limit < MOST_PATTERNS else "No result can hold more."
            raise TooMany(
                f"The search passed {limit:,} patterns at length {length}. {self.what_helps(options, length)} {last}"
            )

    def check_classes(self, classes: int, vertex_sets: int, length: int, options: Options) -> None:
        if vertex_sets > self.vertex_sets:
            raise TooMany(f"The search passed {self.vertex_sets:,} distinct vertex sets.")
        if classes > self.classes:
            spare = "" if self.advice else "leave out the rules with rules=False (--no-rules), or "
            raise TooMany(
                f"The search passed {self.classes:,} classes at length {length}, and pairing them costs their square. "
                f"{self.what_helps(options, length)} Or {spare}"
                f"raise {option('max_classes')}."
            )

    def check_sides(self, sides: int, paired: int) -> None:
        """The same limits for the sides that ``discover`` and ``Predictor`` evaluate, and for those that they pair."""
        for count, limit, noun in ((sides, self.patterns, "patterns"), (paired, self.classes, "classes")):
            if count > limit:
                raise TooMany(f"The work passed {limit:,} {noun}. {self.advice} Or raise {option(f'max_{noun}')}.")
