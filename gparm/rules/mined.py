"""Everything that the tables of one run are views of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gparm.base.arrays import Array
from gparm.graph.named import NamedGraph
from gparm.patterns.catalogue import Catalogue
from gparm.rules.classes import Classes
from gparm.rules.measures import Counts, Scale


@dataclass(frozen=True, eq=False)
class Mined:
    catalogue: Catalogue
    classes: Classes
    scale: Scale
    pairs: Array  # int32 rows (a, b, count) of the frequent class pairs with a <= b, sorted
    graph: NamedGraph | None  # None for a run that was loaded
    approximation: str | None = None
    searched: bool = True  # False for rules that were given and scored, which have no class pairs
    target: int | None = None  # the one consequent's row, if there is one; ``pairs`` then has only its class's
    saved_mirrors: Array | None = None

    @cached_property
    def mirrors(self) -> Array:
        """The pairs of labels in use whose edges are each other's reverse."""
        if self.graph is None or not self.searched:  # rules that were asked for are never passed over
            return np.empty((0, 2), np.int32) if self.saved_mirrors is None else self.saved_mirrors
        return self.graph.index.mirrors(np.flatnonzero(np.bincount(self.catalogue.tails.label[1:])))

    def counts(self, antecedents: Array, consequents: Array, both: Array) -> Counts:
        """For rules given as two rows of the catalogue and the vertices that match both."""
        return Counts(self.catalogue, self.classes, self.scale, antecedents, consequents, both)
