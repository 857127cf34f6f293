"""How well a fact fits the graph as a whole, by the facts of vertices that are like its ends.

A rule sees one or two facts of a vertex at a time. A low-rank approximation of the matrix of which vertex has which
fact, as in latent semantic analysis, sees them all. It only helps to order answers, and never proposes one.
"""

import numpy as np

from gparm.base.arrays import Array, Floats, Indices, VertexIds, mix, on_grid
from gparm.graph.facts import Facts
from gparm.graph.index import Edges
from gparm.graph.matrix import Matrix
from gparm.prediction import tuning

FEATURES = 4


def _orthonormal(vectors: Floats) -> Floats:
    """Columns that span the same space. The products are exact, so they cannot depend on BLAS or its threads."""
    lengths = np.sqrt(np.square(vectors).sum(axis=0))
    unit = on_grid(vectors / np.maximum(lengths, 1e-30), bits=24)
    values, directions = np.linalg.eigh(unit.T @ unit)
    kept = values > 1e-6
    return np.asarray(unit @ on_grid(directions[:, kept] / np.sqrt(values[kept]), bits=12))


class Likeness:
    def __init__(self, facts: Facts) -> None:
        index = facts.index
        self._facts = facts
        # A row for each label and end, with the nodes that have that fact.
        holders = Matrix(index.edge_offsets, index.targets, index.num_vertices)
        self._fact_scales = facts.slot_sizes**-tuning.DEGREE_DAMPING
        self._node_scales = np.maximum(facts.all_degrees, 1) ** -tuning.DEGREE_DAMPING
        matrix = holders.to_scipy(self._fact_scales[holders.entry_rows()] * self._node_scales[holders.columns])
        rank = int(min(tuning.RANK, tuning.RANK_NUMBERS / (len(holders) + index.num_vertices + 1)))
        lots = mix(np.arange(1, index.num_vertices * rank + 1, dtype=np.uint64)) / 2.0**64 - 0.5
        basis = lots.reshape(index.num_vertices, rank)
        for _ in range(tuning.POWER_STEPS):
            basis = _orthonormal(matrix.T @ (matrix @ basis))
        self._nodes = basis.astype(np.float32)
        self._slots = np.vstack([matrix @ basis, np.zeros(basis.shape[1])]).astype(np.float32)
        self._node_lengths = np.sqrt(np.square(self._nodes).sum(axis=1)) + 1e-9
        self._slot_lengths = np.sqrt(np.square(self._slots).sum(axis=1)) + 1e-9

    def _fit(self, nodes: VertexIds, slots: Indices) -> list[Floats]:
        products = np.einsum("ij,ij->i", self._nodes[nodes], self._slots[slots])
        entries = products / (self._node_scales[nodes] * self._fact_scales[slots])
        cosines = products / (self._node_lengths[nodes] * self._slot_lengths[slots])
        return [np.sign(entries) * np.log1p(100 * np.abs(entries)) / 4, 2 * cosines]

    def of(self, edges: Edges) -> Array:
        """``FEATURES`` rows, for facts that the graph lacks: as seen from each end."""
        facts = self._facts
        forward = self._fit(edges.sources, facts.slots(edges.targets, facts.inverse[edges.labels]))
        backward = self._fit(edges.targets, facts.slots(edges.sources, edges.labels))
        return np.array([*forward, *backward], np.float32)
