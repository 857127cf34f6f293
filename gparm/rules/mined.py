"""Everything that the tables of one run are views of."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gparm.base.arrays import Array
from gparm.patterns.catalogue import Catalogue
from gparm.rules.classes import Classes
from gparm.rules.measures import Counts, Scale


@dataclass(frozen=True, eq=False)
class Mined:
    catalogue: Catalogue
    classes: Classes
    scale: Scale
    pairs: Array  # int32 rows (a, b, count) of the frequent class pairs with a <= b, sorted
    find_mirrors: Callable[[Array], Array]  # Index.mirrors; it reads every edge, so it waits until needed
    approximation: str | None = None
    searched: bool = True  # False for rules that were given and scored, which have no class pairs
    target: int | None = None  # the one consequent's row, if there is one; ``pairs`` then has only its class's

    @cached_property
    def mirrors(self) -> Array:
        """The pairs of labels in use whose edges are each other's reverse."""
        return self.find_mirrors(np.flatnonzero(np.bincount(self.catalogue.tails.label[1:])))

    def __getstate__(self) -> dict[str, object]:
        """A pickle holds the mirrors themselves, and not the graph that they are found in."""
        return vars(self) | {"mirrors": self.mirrors, "find_mirrors": None}

    def counts(self, antecedents: Array, consequents: Array, both: Array) -> Counts:
        """For rules given as two rows of the catalogue and the vertices that match both."""
        return Counts(self.catalogue, self.classes, self.scale, antecedents, consequents, both)
