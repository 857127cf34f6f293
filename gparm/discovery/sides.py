"""The sides that a survey looks at. The mining engine counts the paths, and this adds what testing needs."""

import zlib
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.base.arrays import (
    Array,
    distinct,
    expand,
    expand_rows,
    find,
    fingerprint_of,
    join,
    offsets_of,
    pack,
    run_starts,
    stable_order,
    unpack,
    words_for,
)
from gparm.base.errors import option
from gparm.base.progress import Meter
from gparm.base.threads import Threads
from gparm.discovery.plan import HOPS, Plan, Route, holdings
from gparm.discovery.view import GIVEN, View
from gparm.evidence.chance import degree_strata
from gparm.evidence.judge import Judge, Side
from gparm.graph.index import Index
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.run import Search
from gparm.options.mining import Options
from gparm.options.running import Running
from gparm.patterns.pattern import Pattern
from gparm.rules.classes import sets_of, shared_bits
from gparm.rules.mined import Mined
from gparm.search.limits import Limits
from gparm.search.pruning import Pruning
from gparm.search.record import Goal
from gparm.search.sources import attribute_sets

_MOST_OF_KNOWN = 0.9  # a side that nearly all have tells nothing
_STAND_IN = 0.6  # of a side's first edges may lead to one vertex. With more, that vertex is the real side.
_COPY = 0.9


@dataclass(frozen=True)
class Sides:
    """Sorted by family. A *family* is a route or a column, and its *cells* are its known vertices by stratum."""

    sets: Sets  # bit i is the vertex ``vertices[i]``
    vertices: Array
    family: Array
    attribute: Array  # of the view; -1 for the target
    edges: Sets  # the (vertex, neighbour) pairs by which each is matched, in one numbering for all labels
    families: list[Route | str | None]  # a route, a column, or the target
    cells: Sets
    cell_offsets: Array  # per family, and one more

    def __len__(self) -> int:
        return len(self.family)

    def pattern(self, graph: NamedGraph, row: int) -> Pattern:
        family, names = self.families[self.family[row]], frozenset(graph.attributes.take(self.attribute[row : row + 1]))
        if not isinstance(family, Route):
            return Pattern((names,))
        labels = tuple(graph.labels.take(np.array(family.labels)))
        return Pattern((*[frozenset[str]()] * len(labels), names), labels, HOPS if family.reach else None)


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


def _sets_of_bits(rows: Array, bits: Array, count: int, width: int) -> Sets:
    """``count`` sets from their (row, bit) pairs, which are sorted."""
    starts = run_starts(pack(rows, bits >> 6))
    words = np.bitwise_or.reduceat(np.uint64(1) << (bits & 63).astype(np.uint64), starts)
    offsets = offsets_of(np.bincount(rows[starts], minlength=count))
    return Sets.adjacent(offsets, (bits[starts] >> 6).astype(np.int32), words, width)


class _FirstEdges:
    """The edges by label and target. Edges of several labels between the same two vertices share a number."""

    def __init__(self, index: Index) -> None:
        self._index, self._holdings = index, holdings(index)
        self._adjacency = cache(index.adjacency)
        self._ahead = cache(self._continuations)
        self._pairs = distinct(pack(index.targets, np.repeat(index.slot_vertices(), np.diff(index.edge_offsets))))
        self.width = words_for(len(self._pairs))
        self.into = lru_cache(64)(self._into)

    def numbers(self, vertices: Array, neighbours: Array) -> Array:
        """The number of each pair that an edge joins, or -1."""
        return find(self._pairs, pack(neighbours, vertices))

    def _into(self, label: int) -> tuple[Array, Array, Array]:
        """One label's edges by target: where each vertex's begin, their sources, and their numbers."""
        against = self._adjacency(label).T.tocsr()
        offsets = against.indptr.astype(np.int64)
        return (
            offsets,
            against.indices,
            self.numbers(against.indices, np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))),
        )

    def _continuations(self, rest: Route) -> sparse.csr_array:
        """Vertices by attributes: those that each gets to along the ``rest`` of a route, after its first edge."""
        if rest.reach:
            reached = self._holdings
            for _ in range(HOPS - 1):
                reached = self._holdings + self._adjacency(rest.labels[0]) @ reached
            return reached
        return self._adjacency(rest.labels[0]) @ self._ahead(Route(rest.labels[1:])) if rest.labels else self._holdings

    def of(self, route: Route, attributes: Array) -> tuple[Sets, Array]:
        """For some sides of one route: their first edges, and the largest share of those that lead to one vertex."""
        offsets, _, numbers = self.into(route.labels[0])
        arrived = np.flatnonzero(np.diff(offsets))
        ahead = self._ahead(route if route.reach else Route(route.labels[1:]))
        owner, entry = expand_rows(ahead.indptr, arrived)
        side = find(attributes, ahead.indices[entry])
        side, neighbour = unpack(np.sort(pack(side[side >= 0], arrived[owner[side >= 0]])))
        degrees, most = offsets[neighbour + 1] - offsets[neighbour], np.zeros(len(attributes), np.int64)
        np.maximum.at(most, side, degrees)
        which, edge = expand(offsets[neighbour], degrees)
        return _sets_of_bits(side[which], numbers[edge], len(attributes), self.width), most / np.bincount(
            side, degrees, len(attributes)
        )

    def branches(self, route: Route) -> Array:
        """Per vertex, its first edges from which a route can be walked to its end."""
        going = np.ones(self._index.num_vertices, np.float32)
        for label in reversed(route.labels):
            going = self._adjacency(label) @ (going > 0).astype(np.float32)
        return going


def _cells(branches: Array, vertices: Array) -> Sets:
    """The known vertices of a family by stratum, from the branches of each. Bit i is ``vertices[i]``."""
    bits = np.flatnonzero(branches[vertices] * (vertices >= 0))
    strata, cell = np.unique(degree_strata(branches[vertices[bits]]), return_inverse=True)
    order = stable_order(cell)
    return _sets_of_bits(cell[order], bits[order], len(strata), len(vertices) // 64)


class _Family(NamedTuple):
    what: Route | str | None
    attributes: Array
    sets: Sets
    edges: Sets
    cells: Sets

    def take(self, rows: Array) -> "_Family":
        """With only some of its sides."""
        return self._replace(attributes=self.attributes[rows], sets=self.sets.take(rows), edges=self.edges.take(rows))


def _path_families(view: View, mined: Mined, edges: _FirstEdges, meter: Meter) -> list[_Family]:
    catalogue, tails = mined.catalogue, mined.catalogue.tails
    attribute = catalogue.sets.last[tails.target[catalogue.tail]]
    rows = np.flatnonzero((catalogue.tail > 0) & (attribute >= 0))
    labels = np.vstack([tails.hops[catalogue.tail[rows]] > 0, tails.label[catalogue.steps(rows)]]).T
    order = np.lexsort((attribute[rows], *labels.T[::-1]))
    rows, labels = rows[order], labels[order]
    firsts = np.flatnonzero(np.diff(labels, axis=0, prepend=-2).any(axis=1))
    families = []
    for (reach, *steps), own in zip(labels[firsts].tolist(), np.split(rows, firsts[1:])):
        route = Route(tuple(label for label in steps if label >= 0), bool(reach))
        first_edges, concentration = edges.of(route, attribute[own])
        branches = edges.branches(route)
        direct = view.names[attribute[own]] & (len(route.labels) == 1) & (not reach)
        telling = catalogue.count[own] <= _MOST_OF_KNOWN * np.count_nonzero(branches)
        if len(kept := np.flatnonzero(telling & (direct | (concentration <= _STAND_IN)))):
            sets = mined.classes.sets.take(catalogue.class_id[own])
            families.append(
                _Family(route, attribute[own], sets, first_edges, _cells(branches, mined.classes.vertices)).take(kept)
            )
        meter.advance(1)
    return families


def _column_families(
    view: View, judge: Judge, vertices: Array, least: int, width: int, threads: Threads
) -> list[_Family]:
    graph = view.graph
    counts, families = graph.index.attribute_counts, []
    wanted = np.flatnonzero((counts >= least) & (np.arange(len(counts)) != graph.attributes.find([GIVEN])[0]))
    sets, column = attribute_sets(graph.index, vertices, wanted, threads), graph.columns.of[wanted]
    for number in distinct(column):
        name, own = graph.columns.names[number], np.flatnonzero(column == number)
        known = judge.in_column(name)
        if len(own := own[counts[wanted[own]] <= _MOST_OF_KNOWN * known.sum()]):
            none = np.empty(0, np.int64)
            families.append(
                _Family(
                    name,
                    wanted[own],
                    sets.take(own),
                    _sets_of_bits(none, none, len(own), width),
                    _cells(known, vertices),
                )
            )
    return families


def _is_copy(column: _Family, paths: list[_Family], values: Array) -> bool:
    """Whether a column only repeats what one step finds. ``values`` numbers the attributes by value."""
    order = np.argsort(values[column.attributes])
    sizes = HOST.count_bits(column.sets)
    for path in paths:
        theirs, mine = join(values[path.attributes], values[column.attributes][order])
        if sizes[order[mine]].sum() >= sizes.sum() / 2:
            both = shared_bits(column.sets, order[mine], path.sets, theirs)
            same = both >= _COPY * (sizes[order[mine]] + HOST.count_bits(path.sets.take(theirs)) - both)
            if both[same].sum() >= sizes.sum() / 2:
                return True
    return False


def sides_of(
    view: View, plan: Plan, mined: Mined, judge: Judge, target: Side | None, machine: Machine
) -> tuple[Sides, list[str]]:
    """The sides, with the target last if there is one; and the columns that were left out as copies."""
    graph, vertices, edges = view.graph, mined.classes.vertices, _FirstEdges(view.graph.index)
    paths = _path_families(view, mined, edges, Meter(machine.report, "Sides", len(plan.routes)))
    columns = _column_families(view, judge, vertices, plan.min_count, edges.width, machine.backend.threads)
    values = graph.columns.values.dictionary_encode().indices.to_numpy()
    steps = [family for family in paths if isinstance(family.what, Route) and len(family.what.labels) == 1]
    copies = [str(family.what) for family in columns if family.what and _is_copy(family, steps, values)]
    families = [*(family for family in columns if family.what not in copies), *paths]
    if target is not None:
        numbers = np.sort(edges.numbers(*unpack(judge.neighbours(target, target.matching))))
        own = _sets_of_bits(np.zeros_like(numbers[numbers >= 0]), numbers[numbers >= 0], 1, edges.width)
        families.append(
            _Family(None, np.array([-1]), sets_of([target.matching], vertices), own, _cells(target.branches, vertices))
        )
    none, sizes = sets_of([], vertices), [len(family.attributes) for family in families]
    sides = Sides(
        HOST.gather([none, *(family.sets for family in families)]),
        vertices,
        np.repeat(np.arange(len(families)), np.array(sizes, np.int64)),
        np.concatenate([np.empty(0, np.int64), *(family.attributes for family in families)]),
        HOST.gather([replace(none, width=edges.width), *(family.edges for family in families)]),
        [family.what for family in families],
        HOST.gather([none, *(family.cells for family in families)]),
        offsets_of(np.array([len(family.cells) for family in families], np.int64)),
    )
    return sides, copies
