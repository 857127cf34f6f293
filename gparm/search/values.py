"""What one step of the search hands to the next.

Each holds arrays in a back end's memory, which the search never opens, and a ``summary`` on the host, which is all
that it decides by. Summaries add up over shares of the sources, so one search serves a machine and a cluster alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gparm.backends.batches import Device, Extents, Layer, Links, Sets, Tally
from gparm.base.arrays import Array

_NONE = np.empty(0, np.int64)
_NO_BOUNDS = Tally(_NONE, _NONE, _NONE, _NONE, np.empty((0, 2), np.uint64))


class Counted(NamedTuple):
    """Per set of vertices."""

    counts: Array
    hits: Array  # what decides whether it is frequent: its count, or with a target, its vertices in the target
    fingerprints: Array  # (n, 2) uint64


@dataclass(frozen=True)
class Walks:
    """Some states, walked again. A row is a state, and the summary bounds the labels that could leave it."""

    layers: list[Layer]  # the live vertices at each position
    links: list[Links]  # the live edges between them
    aimed: Layer | None  # with a target: the last layer, with only the walks from its vertices
    span: slice  # the words of a bitmap that hold all these sources
    bits: Device  # int32 per vertex: its bit within that span
    summary: Tally


@dataclass(frozen=True)
class Ends:
    """Some steps from ``walks``, and the extents at their ends. The summary bounds attributes that could be added."""

    walks: Walks
    states: Array  # per step, its row of ``walks``
    layer: Layer  # per step, the vertices that it arrives at
    aimed: Layer | None
    links: Links  # from the state's last layer
    extents: Extents
    within: Links | None = None  # for reachability: the label's edges inside the layer
    hops: float = 1
    summary: Tally = _NO_BOUNDS


@dataclass(frozen=True)
class Bitmaps:
    """Per extent, bitmaps: of the sources that get there, and for a state, of the live vertices at later positions."""

    sources: Device  # only the words of ``span``
    span: slice
    later: list[Device]
    words: list[Array]  # per position, on the host: those of each bitmap that are not zero
    summary: Counted


@dataclass(frozen=True)
class VertexSets:
    """Sets of sources."""

    sets: Sets
    summary: Counted


@dataclass(frozen=True)
class Sizes:
    """What a search needs to know to size its batches."""

    batch: float  # bytes
    room: float  # the most that a batch may take, where a larger one saves work
    item: float  # bytes per edge, vertex or word of a set in a batch
    source_bitmap: int  # bytes
    vertex_bitmap: int
    vertices: int
    lanes: int  # batches that may be under way at once
