"""A graph's index in a back end's memory, with the sparse matrices that products need."""

from functools import cached_property
from types import ModuleType
from typing import Protocol

import numpy as np

from gparm.backends.batches import Device, Sparse
from gparm.base.arrays import Array
from gparm.graph.index import Index


class Memory(Protocol):
    """What is needed here of a back end."""

    xp: ModuleType

    @property
    def sparse(self) -> ModuleType: ...

    def upload(self, array: Array) -> Device:
        """A host array in the back end's memory."""


class Resident:
    def __init__(self, backend: Memory, index: Index, threshold: int) -> None:
        self._backend = backend
        self.index = index
        self.cap = min(threshold, index.num_vertices) + 1
        # A float32 sum of whole numbers is exact up to 2^24 and never falls back below it.
        self.dtype = np.float32 if self.cap < 2**24 else np.float64
        self.slot_offsets = backend.upload(index.slot_offsets)
        self.slot_labels = backend.upload(index.slot_labels)
        self.edge_offsets = backend.upload(index.edge_offsets)
        self.targets = backend.upload(index.targets)
        self.attribute_offsets = backend.upload(index.attribute_offsets)
        self.attributes = backend.upload(index.attributes)
        self._incidence: dict[str, Sparse] = {}

    def table(self, by: str) -> tuple[Device, Device]:
        """Per vertex, the labels of its slots or its attributes: (offsets, keys)."""
        return (self.slot_offsets, self.slot_labels) if by == "label" else (self.attribute_offsets, self.attributes)

    @cached_property
    def slot_keys(self) -> Device:
        """Per slot, ascending: vertex × labels + label (int64)."""
        index = self.index
        return self._backend.upload(index.slot_vertices().astype(np.int64) * index.num_labels + index.slot_labels)

    @cached_property
    def adjacency(self) -> Sparse:
        """The adjacency matrices of all labels in one, a row per slot, so that one product serves them all."""
        return self._matrix(self.edge_offsets, self.targets, self.index.num_vertices)

    def incidence(self, by: str) -> Sparse:
        """Vertices by labels, or vertices by attributes."""
        if by not in self._incidence:
            width = self.index.num_labels if by == "label" else self.index.num_attributes
            self._incidence[by] = self._matrix(*self.table(by), width)
        return self._incidence[by]

    def _matrix(self, offsets: Device, columns: Device, width: int) -> Sparse:
        """Compressed sparse rows of ones."""
        ones = self._backend.xp.ones(len(columns), dtype=self.dtype)
        if len(columns) < 2**31:
            offsets = offsets.astype(np.int32)
        return self._backend.sparse.csr_matrix((ones, columns, offsets), shape=(len(offsets) - 1, max(1, width)))
