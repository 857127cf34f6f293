"""Where the walks of two sides meet: the vertices for which one and the same vertex satisfies both."""

from dataclasses import replace

import numpy as np

from gparm.base.arrays import Keys, VertexIds, contains, distinct, sums_at, unpack
from gparm.base.memory import in_pieces
from gparm.evaluation.evaluator import Evaluator, Side
from gparm.graph.matrix import Matrix
from gparm.language.pattern import Pattern
from gparm.language.text import NOT, SOME

_HOPS_FOLLOWED = 3  # of a reachability pattern. Further on, a large part of most graphs is on some walk.


def _places(evaluator: Evaluator, pattern: Pattern) -> list[tuple[str, VertexIds]]:
    """For each step of a pattern: its label, and the vertices that a walk which matches may then stand on.

    Under ``not`` no walk matches, and every walk along the labels counts.
    """
    if pattern.quantifier == NOT and pattern.labels:
        bare_sets = (frozenset[str](),) * len(pattern.attributes)
        pattern = replace(pattern, attributes=bare_sets, max_hops=None, quantifier=SOME)
    if pattern.max_hops is None:
        return [
            (label, evaluator.suffix(pattern.attributes[at:], pattern.labels[at:]))
            for at, label in enumerate(pattern.labels, 1)
        ]
    hops = range(1, int(min(pattern.max_hops, _HOPS_FOLLOWED)) + 1)
    return [(pattern.labels[0], evaluator.near(pattern, pattern.max_hops - hop)) for hop in hops]


def _layers(evaluator: Evaluator, places: list[tuple[str, VertexIds]], starts: VertexIds) -> list[Matrix]:
    """For each step, the vertices on which each start's walks then stand; without steps, the starts themselves."""
    layers = [Matrix.of_singletons(starts, evaluator.graph.num_vertices)]
    for label, allowed in places:
        layer = evaluator.products.after(evaluator.step(label), layers[-1])
        layers.append(layer if len(allowed) == layer.width else layer.where(contains(allowed, layer.columns)))
    return layers[1:] or layers


def _stops(evaluator: Evaluator, places: list[tuple[str, VertexIds]], starts: VertexIds) -> Keys:
    """``pack(start, vertex)`` for every vertex on a start's walks."""
    stops = [layer.keys() for layer in _layers(evaluator, places, starts)]
    return stops[0] if len(stops) == 1 else distinct(np.concatenate(stops))


def _meeting(evaluator: Evaluator, places: list[list[tuple[str, VertexIds]]], vertices: VertexIds) -> VertexIds:
    """Those of some vertices whose walks through the ``places`` of two sides meet."""

    def meet(rows: slice) -> VertexIds:
        left_stops, right_stops = evaluator.each(lambda own: _stops(evaluator, own, vertices[rows]), places)
        common = left_stops[contains(right_stops, left_stops)]
        return np.asarray(vertices[rows][distinct(common >> 32)])

    return np.concatenate([vertices[:0], *in_pieces(len(vertices), meet)])


def meeting_vertices(evaluator: Evaluator, left: Pattern, right: Side, vertices: VertexIds) -> VertexIds:
    """Those of some vertices, which match both sides, whose walks for the two sides have a vertex in common.

    A side of length 0 is satisfied by the vertex itself. The ends of a rule about ``id=?x`` are meant to be the same,
    and do not count.
    """
    if not isinstance(right, Pattern) or not (left.labels or right.labels) or left.acyclic or right.acyclic:
        return vertices[:0]
    places = [_places(evaluator, side) for side in (left, right)]
    if evaluator.graph.is_own_id(evaluator.variable_column(left) or ""):
        places = [own[:-1] for own in places]
        if not all(places):
            return vertices[:0]

    # Most walks that meet do so at their first step, which costs far less to look at.
    at_once = _meeting(evaluator, [own[:1] for own in places], vertices)
    if max(map(len, places)) == 1:
        return at_once
    later = _meeting(evaluator, places, vertices[~contains(at_once, vertices)])
    return np.sort(np.append(at_once, later))


def busiest_stop(evaluator: Evaluator, side: Side, vertices: VertexIds) -> int:
    """Of some vertices that match a side, the most whose walks all pass one vertex that the side does not name."""
    if not isinstance(side, Pattern) or not side.labels or side.quantifier == NOT or side.max_hops is not None:
        return 0
    places = _places(evaluator, side)
    if evaluator.names_one_end(side) or not side.attributes[-1]:
        places = places[:-1]
    if not places:
        return 0

    def only_stops(rows: slice) -> VertexIds:
        """The vertex at each position at which a start has just one."""
        layers = _layers(evaluator, places, vertices[rows])
        keys = [layer.keys()[layer.offsets[:-1][layer.sizes == 1]] for layer in layers]
        return unpack(distinct(np.concatenate(keys)))[1]

    stops = np.concatenate([vertices[:0], *in_pieces(len(vertices), only_stops)])
    return int(sums_at(stops, stops).max(initial=0))
