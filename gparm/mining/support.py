"""Choosing a support for the user: one with something to show, found in seconds, the same every time.

Only numbers of patterns and classes decide, never the clock, so that the choice does not depend on the
machine, the back end or the order of the input.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gparm.base.errors import LimitError, option
from gparm.graph.named import NamedGraph
from gparm.mining.run import Search, explore
from gparm.mining.target import match_target
from gparm.options.mining import Options
from gparm.runtime.machine import Machine
from gparm.search.limits import Limits, TooMany

_PATTERNS = 1_000_000
_VERTEX_SETS = 5_000
_SMALL_GRAPH, _SMALL_VERTEX_SETS = 100_000, 12_000  # up to so many vertices, and with one attribute a position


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


def _attempt(
    graph: NamedGraph, machine: Machine, max_patterns: int, generous: bool, options: Options, threshold: int
) -> Search | None:
    simplest = options.max_attributes == 1 and graph.num_vertices <= _SMALL_GRAPH and generous
    limits = Limits(min(_PATTERNS, max_patterns), vertex_sets=_SMALL_VERTEX_SETS if simplest else _VERTEX_SETS)
    try:
        return explore(graph, options, machine, threshold, limits)
    except TooMany:
        return None


def _simpler(options: Options) -> list[Options]:
    """The options with fewer and fewer attributes a position, if the user has left that open."""
    caps = [cap for cap in (2, 1) if options.max_attributes is None and cap >= len(options.source_attributes)]
    return [replace(options, max_attributes=cap) for cap in caps]


def choose_support(
    graph: NamedGraph, options: Options, machine: Machine, max_patterns: int, simplify: bool = True
) -> tuple[int, Search]:
    """Lower the support until there are enough classes to be worth reading, or one step more is too much.

    Where it is too much too soon, patterns get fewer attributes before the support rises or stops falling.
    """
    attempt = partial(_attempt, graph, machine, max_patterns, simplify)
    ways = [options, *_simpler(options) * simplify]

    def first_that_fits(threshold: int) -> Search | None:
        return next(filter(None, (attempt(way, threshold) for way in ways)), None)

    target = match_target(graph, options.target, machine)
    threshold = first_support(graph, options.wildcards != "none") if target is None else round_down(target.sum() // 3)
    if (search := first_that_fits(threshold)) is None:
        for higher in np.linspace(threshold, graph.num_vertices, 9)[1:]:
            if search := attempt(ways[-1], int(higher)):
                return int(higher), search
        raise LimitError(f"No support gives few enough patterns. Set {option('max_attributes')}.")
    # Large graphs pay more for each class; on small ones, a handful of vertices is no evidence.
    enough = 400 if graph.num_edges < 2_000_000 else 100
    floor = min(5, graph.num_vertices // 10)
    for lower in _downwards(threshold):
        classes = len(search.found.vertex_sets)
        ways = ways[ways.index(search.options) :]
        if classes >= enough or (lower < floor and classes >= 20) or (deeper := first_that_fits(lower)) is None:
            break
        if len(deeper.found.vertex_sets) >= classes:  # fewer attributes are not worth fewer classes
            threshold = lower
            search = deeper
    return threshold, search


def support_with_rules(graph: NamedGraph, options: Options, machine: Machine, below: int) -> int | None:
    """The highest round support under ``below`` that gives a rule, if a quick search finds one."""
    for threshold in _downwards(min(below, graph.num_vertices) * (options.min_length <= options.max_length)):
        search = _attempt(graph, machine, _PATTERNS, False, options, threshold)
        if search is None:
            break
        if search.count_rules(search.finish()):
            return threshold
    return None
