"""A graph as the library holds it: its index, and the names behind the numbers."""

from dataclasses import dataclass, field

from gparm.base.aliases import Json
from gparm.graph.index import Index
from gparm.graph.names import Names


@dataclass(frozen=True, eq=False)
class NamedGraph:
    index: Index
    vertices: Names
    labels: Names  # labels and attributes are numbered in code-point order
    attributes: Names
    origin: Json = field(default_factory=dict)  # how it was read, for `gparm info`

    @property
    def num_vertices(self) -> int:
        return self.index.num_vertices

    @property
    def num_edges(self) -> int:
        return len(self.index.targets)
