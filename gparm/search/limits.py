"""The sizes at which a search gives up."""

import math
from dataclasses import dataclass

from gparm.base.errors import LimitError, option
from gparm.patterns.catalogue import MOST_PATTERNS


class TooMany(LimitError):
    """The search passed its limit on patterns or vertex sets."""


@dataclass(frozen=True)
class Limits:
    patterns: int
    vertex_sets: float = math.inf

    def check_patterns(self, patterns: float, length: int) -> None:
        if patterns > (limit := min(self.patterns, MOST_PATTERNS)):
            last = f"Or raise {option('max_patterns')}." if limit < MOST_PATTERNS else "No result can hold more."
            raise TooMany(
                f"The search passed {limit:,} patterns at length {length}. Raise {option('min_support')}, "
                f"set {option('max_attributes')} to 1 or 2, or shorten {option('max_length')}. {last}"
            )

    def check_vertex_sets(self, vertex_sets: int) -> None:
        if vertex_sets > self.vertex_sets:
            raise TooMany(f"The search passed {self.vertex_sets:,} distinct vertex sets.")
