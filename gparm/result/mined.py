"""Everything that the tables of one run are views of."""

from dataclasses import dataclass

from gparm.arrays import Array
from gparm.result.catalogue import Catalogue
from gparm.result.classes import Classes
from gparm.result.measures import Counts, Scale


@dataclass(frozen=True, eq=False)
class Mined:
    catalogue: Catalogue
    classes: Classes
    scale: Scale
    pairs: Array  # int32 rows (a, b, count) of the frequent class pairs with a <= b, sorted
    mirrors: Array  # pairs of labels whose edges are each other's reverse
    approximation: str | None = None
    searched: bool = True  # False for rules that were given and scored, which have no class pairs

    def counts(self, antecedents: Array, consequents: Array, both: Array) -> Counts:
        return Counts(self.catalogue, self.classes, self.scale, antecedents, consequents, both)
