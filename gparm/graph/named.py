"""A graph as the library holds it: its index, and the names behind the numbers."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array
from gparm.base.files import name_as_text
from gparm.graph.columns import Columns, range_of
from gparm.graph.index import Index
from gparm.graph.names import Names


@dataclass(frozen=True, eq=False)
class NamedGraph:
    index: Index
    vertices: Names
    labels: Names  # labels and attributes are numbered in code-point order
    attributes: Names
    origin: Json = field(default_factory=dict)  # how it was read, for `gparm info`
    schema: object = None  # the one that it was read by, if that can be written down

    @property
    def num_vertices(self) -> int:
        return self.index.num_vertices

    @property
    def num_edges(self) -> int:
        return len(self.index.targets)

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.index, self.attributes)

    @property
    def name(self) -> str | None:
        """That of the one file that it was read from, or of the folder of several."""
        paths = [Path(file["file"]) for file in self.origin.get("files", ()) if file["form"] != "frame"]
        return None if not paths else name_as_text(paths[0].name if len(paths) == 1 else paths[0].resolve().parent.name)

    def implied(self, name: str) -> Array | None:
        """For ``id=X`` or a range of a column of numbers, the vertices that it stands for. Else None."""
        if name.startswith("id=") and (vertex := self.vertices.find([name[3:]]))[0] >= 0:
            return vertex
        if (ranged := range_of(name)) is None:
            return None
        column, low, high = ranged
        numbers = np.where(self.columns.members(column), self.columns.numbers, np.nan)
        return (
            None
            if np.isnan(numbers).all()
            else np.flatnonzero(self.columns.holding((low <= numbers) & (numbers < high)))
        )
