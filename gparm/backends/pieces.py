"""A step with too many edges to follow at once. Only its links, 8 bytes an edge, are ever held whole."""

from dataclasses import replace

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.backends.batches import Layer, Links
from gparm.backends.resident import Resident
from gparm.base.arrays import Array, slices

BYTES_PER_LINK = 8


def edges_leaving(backend: ArrayBackend, graph: Resident, layer: Layer, label: int) -> Array:
    """For each place of a layer's one row, the edges of a label along which walks go on. On the host."""
    index = graph.index
    row = slice(int(layer.starts[0]), int(layer.starts[0] + layer.sizes[0]))
    slots = np.flatnonzero(index.slot_labels == label)
    degrees = np.zeros(index.num_vertices, np.int64)
    degrees[np.searchsorted(index.slot_offsets, slots, side="right") - 1] = np.diff(index.edge_offsets)[slots]
    return np.asarray(degrees[backend.download(layer.vertices[row])] * (backend.download(layer.weights[row]) > 0))


def follow_in_pieces(
    backend: ArrayBackend, graph: Resident, layer: Layer, labels: Array, onto: Layer | None, edges: Array, most: float
) -> tuple[Layer, Links]:
    """``follow`` for one row whose places have so many ``edges``, about ``most`` of them at a time."""
    xp = backend.xp
    parts = list(slices(edges + 1, most)) or [slice(0, 0)]
    pieces = [
        replace(layer, starts=layer.starts + part.start, sizes=np.array([part.stop - part.start])) for part in parts
    ]
    if onto is None:
        onto = backend.follow(graph, pieces[0], labels)[0]
        for piece in pieces[1:]:
            onto = backend.merge(graph, [onto, backend.follow(graph, piece, labels)[0]])
    before, after = (xp.empty(int(edges.sum()), dtype=np.int32) for _ in range(2))
    walks = xp.zeros(len(onto.vertices), dtype=np.int64)
    count = 0
    row = slice(int(onto.starts[0]), int(onto.starts[0] + onto.sizes[0]))
    for part, piece in zip(parts, pieces):
        arrived, links = backend.follow(graph, piece, labels, onto)
        size = int(links.sizes[0])
        before[count : count + size], after[count : count + size] = links.before[:size] + part.start, links.after[:size]
        walks[row] += arrived.weights[row]
        count += size
    links = Links(np.zeros(1, np.int64), np.array([count]), before, after)
    return replace(onto, weights=xp.minimum(walks, graph.cap).astype(np.int32)), links
