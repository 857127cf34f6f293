"""Choosing a support for the user: one with something to show, found in seconds, the same every time.

Only numbers of patterns and classes decide, never the clock, so that the choice does not depend on the
machine, the back end or the order of the input.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gparm.base.errors import LimitError, option
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.run import Search, explore
from gparm.options.mining import Options
from gparm.search.limits import Limits, TooMany

_PATTERNS = 1_000_000
_VERTEX_SETS = 5_000


def first_support(graph: NamedGraph, wildcard: bool = False) -> int:
    """A round support at which the commonest attribute is frequent with room to spare."""
    index = graph.index
    commonest = index.num_vertices if wildcard else int(index.attribute_counts.max(initial=0))
    return round_down(commonest // 3)


def round_down(value: float) -> int:
    """The largest of 0, 1, 2, 3, 5, 10, 20, 30, 50, 100, ... that is at most ``value``."""
    scale = 10 ** (len(str(int(value))) - 1)
    return int(max((step * scale for step in (1, 2, 3, 5) if step * scale <= value), default=0))


def _downwards(threshold: int) -> Iterator[int]:
    while threshold > 0:
        threshold = round_down(threshold - 1)
        yield threshold


def _trial(graph: NamedGraph, options: Options, machine: Machine, max_patterns: int) -> Callable[[int], Search | None]:
    limits = Limits(min(_PATTERNS, max_patterns), _VERTEX_SETS)

    def attempt(threshold: int) -> Search | None:
        try:
            return explore(graph, options, machine, threshold, limits)
        except TooMany:
            return None

    return attempt


def choose_support(graph: NamedGraph, options: Options, machine: Machine, max_patterns: int) -> tuple[int, Search]:
    """Lower the support until there are enough classes to be worth reading, or one step more is too much."""
    attempt = _trial(graph, options, machine, max_patterns)
    threshold = first_support(graph, options.wildcards != "none")
    search = attempt(threshold)
    if search is None:
        for higher in np.linspace(threshold, graph.num_vertices, 9)[1:]:
            if search := attempt(int(higher)):
                return int(higher), search
        raise LimitError(f"No support gives few enough patterns. Set {option('max_attributes')}.")
    # Large graphs pay more for each class; on small ones, a handful of vertices is no evidence.
    enough = 400 if graph.num_edges < 2_000_000 else 100
    floor = min(5, graph.num_vertices // 10)
    for lower in _downwards(threshold):
        classes = len(search.found.vertex_sets)
        if classes >= enough or (lower < floor and classes >= 20) or (deeper := attempt(lower)) is None:
            break
        threshold, search = lower, deeper
    return threshold, search


def support_with_rules(graph: NamedGraph, options: Options, machine: Machine, below: int) -> int | None:
    """The highest round support under ``below`` that gives a rule, if a quick search finds one."""
    attempt = _trial(graph, options, machine, _PATTERNS)
    for threshold in _downwards(min(below, graph.num_vertices) * (options.min_length <= options.max_length)):
        search = attempt(threshold)
        if search is None:
            break
        if search.count_rules(search.finish()):
            return threshold
    return None
