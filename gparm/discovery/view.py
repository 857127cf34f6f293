"""The graph as discovery sees it: numbers as ranges, identifiers left out, and a name for each vertex with many edges.

Every attribute of the view means the same in the graph itself, so its patterns can be counted there.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Array, distinct, expand_rows, offsets_of, pack, stable_order, unpack
from gparm.graph.columns import NAME_COLUMNS, column_of, is_code
from gparm.graph.named import NamedGraph
from gparm.graph.names import Names, joined, text_array
from gparm.reading.building.columns import value_text

GIVEN = "\0given"  # the attribute of the target's vertices

_FEW_NUMBERS = 12  # a column with no more is read as it is
_COMMON_NUMBER = 0.05  # in one with more, a value must have this share to be looked at by itself


class View(NamedTuple):
    graph: NamedGraph
    names: Array  # a mask of its attributes: those that name one vertex
    values: Array  # per attribute, a number for its text after the =; vertices of one name share one
    ranged: list[str]  # the columns that were read as ranges


def _short(low: float, high: float) -> float:
    """The number with the fewest digits that is above ``low`` and at most ``high``."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 18) for value in (high, low / 2 + high / 2))
    return next((value for value in candidates if low < value <= high), high)


def _ranges(column: str, numbers: Array, counts: Array) -> list[str]:
    """The lowest and highest tenth, quarter and half of some numbers, and the two middle quarters, with round ends."""
    order = np.argsort(numbers)
    numbers, shares = numbers[order], np.cumsum(counts[order]) / counts.sum()

    def edge(share: float) -> str:
        low, high = numbers[np.minimum(np.searchsorted(shares, [share - 0.02, share + 0.02]), len(numbers) - 1)]
        if low == high:  # one value covers it, so cut just above that
            high = numbers[min(np.searchsorted(numbers, low, side="right"), len(numbers) - 1)]
        return str(value_text(_short(float(low), float(high))))

    edges = list(map(edge, (0.1, 0.25, 0.5, 0.75, 0.9)))
    middle = [f"{low}<={column}<{high}" for low, high in pairwise(edges[1:4]) if low != high]
    return sorted({*(f"{column}<{e}" for e in edges[:3]), *middle, *(f"{column}>={e}" for e in edges[2:])})


def _sort_columns(graph: NamedGraph, allowed: Array, least: int) -> tuple[Array, Array, list[str]]:
    """A mask of the attributes to keep, how good a name each one is (0 for none), and the ranges to add."""
    columns, counts = graph.columns, graph.index.attribute_counts
    kept, naming, ranges = allowed.copy(), np.zeros(len(counts), np.int64), []
    order = stable_order(columns.of)
    for column, members in zip(columns.names, np.split(order, offsets_of(np.bincount(columns.of))[1:-1])):
        members = members[allowed[members]]
        numbers, held = columns.numbers[members], counts[members]
        finite = np.isfinite(numbers)
        if not column or not len(members):
            continue
        if finite.mean() > 0.9 and len(members) > _FEW_NUMBERS and not is_code(column) and "<" not in column:
            ranges += _ranges(column, numbers[finite], held[finite])
            kept[members] = held >= max(least, _COMMON_NUMBER * held.sum())
        elif len(members) > held.sum() / 2:  # most values are one vertex's own
            kept[members] = held >= least
            rank = NAME_COLUMNS.index(column.casefold()) if column.casefold() in NAME_COLUMNS else len(NAME_COLUMNS)
            naming[members] = (held == 1) * ~finite * (1 + len(NAME_COLUMNS) - rank) * (column != "id")
    return kept, naming, ranges


def _named(graph: NamedGraph, vertices: Array, naming: Array, allowed: Array) -> tuple[Array, pa.Array]:
    """Those of some vertices that can be named, and the attribute for each: its best name, or else ``id=...``."""
    index = graph.index
    owner, at = expand_rows(index.attribute_offsets, vertices)
    best = np.zeros(len(vertices), np.int64)
    np.maximum.at(best, owner, pack(naming[index.attributes[at]], index.attributes[at]))
    quality, attribute = unpack(best)
    ids = joined("id=", graph.vertices.array.take(vertices))
    # The graph's own attribute of that name takes precedence, and will do only if it means just this vertex.
    taken = np.array(pc.index_in(ids, graph.attributes.array).fill_null(-1))
    own = np.isin(pack(np.arange(len(vertices)), np.maximum(taken, 0)), pack(owner, index.attributes[at]))
    usable = (quality > 0) | (taken < 0) | (own & np.append((index.attribute_counts == 1) & allowed, False)[taken])
    texts = pc.if_else(quality > 0, graph.attributes.array.take(pa.array(attribute, mask=quality == 0)), ids)
    return vertices[usable], texts.filter(usable)


def _values(graph: NamedGraph, view: NamedGraph, hubs: Array, attributes: Array) -> Array:
    """See ``View.values``. ``attributes`` are those that name the ``hubs``."""
    names = graph.columns.names_of(hubs)
    own = np.full(len(view.attributes), -1)
    own[attributes[names >= 0]] = names[names >= 0]
    texts = pc.coalesce(graph.columns.values.take(pa.array(own, mask=own < 0)), view.columns.values)
    return np.asarray(texts.dictionary_encode().indices.to_numpy())


def view_of(graph: NamedGraph, excluded: tuple[str, ...], least: int, given: Array | None) -> View:
    """``least`` is the smallest count of a side, and ``given`` a mask of the target's vertices."""
    index, allowed = graph.index, np.ones(len(graph.attributes), bool)
    whole = [name for name in excluded if name in graph.columns.names and name]
    for column in whole:
        allowed &= ~graph.columns.members(column)
    allowed[graph.attributes.numbers(name for name in excluded if name not in whole)] = False
    kept, naming, ranges = _sort_columns(graph, allowed, least)
    ranges = [name for name, number in zip(ranges, graph.attributes.find(ranges)) if number < 0]
    # A vertex at the end of a second step may be reached by many along a single edge.
    arrivals = np.bincount(index.targets, minlength=index.num_vertices)
    hubs = np.flatnonzero(arrivals >= min(least, 2 if index.num_vertices < 1e6 else least))
    hubs, hub_names = _named(graph, hubs, naming, allowed)

    added = {name: graph.implied(name) for name in ranges} | ({} if given is None else {GIVEN: np.flatnonzero(given)})
    holders = [vertices for vertices in added.values() if vertices is not None]
    texts = pa.concat_arrays([graph.attributes.array.filter(kept), text_array(added), hub_names])
    names = Names("attribute", pc.unique(texts).sort())
    number = pc.index_in(texts, names.array).to_numpy()
    held, first_hub = kept[index.attributes], len(texts) - len(hubs)
    owners = np.concatenate([index.attribute_vertices()[held], *holders, hubs])
    attributes = [
        (np.cumsum(kept) - 1)[index.attributes[held]],
        np.repeat(kept.sum() + np.arange(len(holders)), [len(vertices) for vertices in holders]),
        first_hub + np.arange(len(hubs)),
    ]
    owners, numbers = unpack(distinct(pack(owners, number[np.concatenate(attributes)])))
    offsets = offsets_of(np.bincount(owners, minlength=index.num_vertices))
    index = replace(index, num_attributes=len(names), attribute_offsets=offsets, attributes=numbers.astype(np.int32))
    is_name = np.zeros(len(names), bool)
    is_name[number[first_hub:]] = True
    view = NamedGraph(index, graph.vertices, graph.labels, names)
    return View(view, is_name, _values(graph, view, hubs, number[first_hub:]), sorted(set(map(column_of, ranges))))
