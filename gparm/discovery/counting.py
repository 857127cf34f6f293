"""Having the mining engine count the patterns along a plan's routes."""

import zlib

import numpy as np

from gparm.base.arrays import Array, find, fingerprint_of
from gparm.base.errors import option
from gparm.discovery.plan import HOPS, Plan, Route
from gparm.discovery.view import GIVEN
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.run import Search
from gparm.options.mining import Options
from gparm.options.running import Running
from gparm.patterns.pattern import Pattern
from gparm.rules.mined import Mined
from gparm.search.limits import Limits
from gparm.search.pruning import Pruning
from gparm.search.record import Goal


class _AlongRoutes(Pruning):
    """Only patterns that follow a planned route and have one attribute, at their end."""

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


def count_paths(graph: NamedGraph, plan: Plan, machine: Machine, running: Running, aimed: bool) -> Mined:
    """The frequent patterns along the plan's routes; if ``aimed``, those frequent among the given vertices."""
    shape = {
        "max_length": max((len(route.labels) for route in plan.routes), default=1),
        "max_hops": HOPS if any(route.reach for route in plan.routes) else 0,
        "target": Pattern((frozenset([GIVEN]),)) if aimed else None,
    }
    options = Options.check(
        shape | {"exclude_attributes": [GIVEN] * aimed, "max_attributes": 1, "wildcards": "all"}, has_edges=True
    )
    threshold = min(plan.min_count - 1, graph.num_vertices)
    advice = f"Raise {option('min_count')}, lower {option('max_length')}, or name fewer {option('labels')}."
    limits = Limits(running.max_patterns, running.max_classes, advice=advice)
    search = Search(
        graph,
        machine,
        Goal(
            options, _AlongRoutes(graph, options, threshold, plan.routes), threshold, limits, graph.index.label_counts
        ),
    )
    if running.checkpoint is not None:
        search.keep_checkpoint(running.checkpoint, threshold, routes=zlib.crc32(repr(plan.routes).encode()))
    search.explore()
    return search.finish(with_pairs=False)
