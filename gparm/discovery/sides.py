"""The sides that a survey looks at: the paths that the engine counted, and attributes, with what testing needs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.base.arrays import Array, distinct, join, offsets_of, pack, unpack
from gparm.base.progress import Meter
from gparm.base.threads import Threads
from gparm.discovery.first_edges import FirstEdges, sets_of_bits
from gparm.discovery.plan import Plan
from gparm.discovery.view import GIVEN, View
from gparm.evidence.chance import degree_strata
from gparm.evidence.judge import Judge, Side
from gparm.graph.named import NamedGraph
from gparm.mining.machine import Machine
from gparm.mining.routes import HOPS, Route, last_attributes
from gparm.patterns.pattern import Pattern
from gparm.rules.classes import sets_of, shared_bits
from gparm.rules.mined import Mined
from gparm.search.sources import attribute_sets

_MOST_OF_KNOWN = 0.9  # a side that nearly all have tells nothing
_STAND_IN = 0.7  # of a side's vertices may match through one neighbour. With more, that neighbour is the real side.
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


class _Cells:
    def __init__(self, vertices: Array, size: int) -> None:
        """Bit i of a set is ``vertices[i]``, of a graph of ``size`` vertices."""
        self._bits, self._width = np.full(size + 1, -1), len(vertices) // 64
        self._bits[vertices] = np.arange(len(vertices))

    def of(self, known: Array, branches: Array) -> Sets:
        """The known vertices of a family by stratum, from the branches of each."""
        strata, bits = unpack(np.sort(pack(degree_strata(branches), self._bits[known])))
        present = distinct(strata)
        return sets_of_bits(np.searchsorted(present, strata), bits, len(present), self._width)

    def of_side(self, branches: Array) -> Sets:
        """The same from the branches of every vertex."""
        known = np.flatnonzero(branches)
        return self.of(known, branches[known])


class _Family(NamedTuple):
    what: Route | str | None
    attributes: Array
    sets: Sets
    edges: Sets
    cells: Sets

    def take(self, rows: Array) -> "_Family":
        """With only some of its sides."""
        return self._replace(attributes=self.attributes[rows], sets=self.sets.take(rows), edges=self.edges.take(rows))


def _path_families(view: View, mined: Mined, edges: FirstEdges, cells: _Cells, meter: Meter) -> list[_Family]:
    catalogue, tails = mined.catalogue, mined.catalogue.tails
    attribute = last_attributes(catalogue)
    rows = np.flatnonzero((catalogue.tail > 0) & (attribute >= 0))
    labels = np.vstack([tails.hops[catalogue.tail[rows]] > 0, tails.label[catalogue.steps(rows)]]).T
    order = np.lexsort((attribute[rows], *labels.T[::-1]))
    rows, labels = rows[order], labels[order]
    firsts = np.flatnonzero(np.diff(labels, axis=0, prepend=-2).any(axis=1))
    families = []
    for (reach, *steps), own in zip(labels[firsts].tolist(), np.split(rows, firsts[1:])):
        route = Route(tuple(label for label in steps if label >= 0), bool(reach))
        first_edges, most = edges.of(route, attribute[own])
        known, branches = edges.branches(route)
        direct = view.names[attribute[own]] & (len(route.labels) == 1) & (not reach)
        telling = catalogue.count[own] <= _MOST_OF_KNOWN * len(known)
        if len(kept := np.flatnonzero(telling & (direct | (most <= _STAND_IN * catalogue.count[own])))):
            sets = mined.classes.sets.take(catalogue.class_id[own])
            families.append(_Family(route, attribute[own], sets, first_edges, cells.of(known, branches)).take(kept))
        meter.advance(1)
    return families


def _column_families(
    view: View, judge: Judge, vertices: Array, cells: _Cells, least: int, width: int, threads: Threads
) -> list[_Family]:
    """Each column's attributes with ``least`` vertices or more. Bit i is ``vertices[i]``; ``width`` is for edges."""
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
                    name, wanted[own], sets.take(own), sets_of_bits(none, none, len(own), width), cells.of_side(known)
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
    graph, vertices, edges = view.graph, mined.classes.vertices, FirstEdges(view.graph.index)
    cells = _Cells(vertices, graph.num_vertices)
    paths = _path_families(view, mined, edges, cells, Meter(machine.report, "Sides", len(plan.routes)))
    columns = _column_families(view, judge, vertices, cells, plan.min_count, edges.width, machine.backend.threads)
    steps = [family for family in paths if isinstance(family.what, Route) and len(family.what.labels) == 1]
    copies = [str(family.what) for family in columns if family.what and _is_copy(family, steps, view.values)]
    families = [*(family for family in columns if family.what not in copies), *paths]
    if target is not None:
        numbers = np.sort(edges.numbers(*unpack(judge.neighbours(target, target.matching))))
        own = sets_of_bits(np.zeros_like(numbers[numbers >= 0]), numbers[numbers >= 0], 1, edges.width)
        families.append(
            _Family(None, np.array([-1]), sets_of([target.matching], vertices), own, cells.of_side(target.branches))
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
