"""Counting only the patterns that start with {}, keep to given paths of labels, and end in one attribute or none."""

import zlib
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Array, find, fingerprint_of
from gparm.base.errors import option
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.run import Search
from gparm.options.mining import Options
from gparm.options.running import Running
from gparm.patterns.catalogue import Catalogue
from gparm.patterns.pattern import Pattern
from gparm.rules.mined import Mined
from gparm.search.limits import Limits
from gparm.search.pruning import Pruning
from gparm.search.record import Goal

HOPS = 3
ADVICE = f"Raise {option('min_count')}, lower {option('max_length')}, or name fewer {option('labels')}."


class Route(NamedTuple):
    """A path of labels: a simple one, or 1 to ``HOPS`` edges of one label."""

    labels: tuple[int, ...]
    reach: bool = False


class _AlongRoutes(Pruning):
    narrows_middles = False

    def __init__(self, graph: NamedGraph, options: Options, threshold: int, routes: list[Route]) -> None:
        super().__init__(graph, options, threshold, threshold)
        self.keep_to_bare_sources(None)
        paths = np.repeat(fingerprint_of(np.zeros(1, np.int64)), len(routes), axis=0)
        for at in range(options.max_length):
            rows = np.array([row for row, route in enumerate(routes) if len(route.labels) > at], np.int64)
            paths[rows] = fingerprint_of(
                np.array([2 * routes[r].labels[at] + routes[r].reach for r in rows], np.int64), paths[rows]
            )
        self._paths = np.sort(paths[:, 0])

    def allows_labels(self, labels: Array, paths: Array) -> Array:
        """A mask of the steps that keep to a route."""
        return find(self._paths, paths[:, 0]) >= 0


def count_along(
    graph: NamedGraph,
    routes: list[Route],
    min_count: int,
    machine: Machine,
    running: Running,
    *,
    marked: str | None = None,
    sources: Array | None = None,
) -> Mined:
    """The patterns along ``routes``, which hold each other's beginnings, that ``min_count`` or more vertices match.

    With ``marked``, so many must have that attribute. ``sources`` is a mask of the vertices to start from, if not all.
    """
    shape = {
        "max_length": max((len(route.labels) for route in routes), default=1),
        "max_hops": HOPS if any(route.reach for route in routes) else 0,
        "target": None if marked is None else Pattern((frozenset([marked]),)),
        "exclude_attributes": [] if marked is None else [marked],
    }
    options = Options.check(shape | {"max_attributes": 1, "wildcards": "all"}, has_edges=True)
    threshold = min(min_count - 1, graph.num_vertices)
    limits = Limits(running.max_patterns, running.max_classes, advice=ADVICE)
    goal = Goal(options, _AlongRoutes(graph, options, threshold, routes), threshold, limits, graph.index.label_counts)
    search = Search(graph, machine, goal, sources)
    if running.checkpoint is not None:
        search.keep_checkpoint(running.checkpoint, threshold, routes=zlib.crc32(repr(routes).encode()))
    search.explore()
    return search.finish(with_pairs=False)


def last_attributes(catalogue: Catalogue) -> Array:
    """For each pattern that was counted along routes, the attribute at its end, or -1."""
    return np.asarray(catalogue.sets.last[catalogue.tails.target[catalogue.tail]])
