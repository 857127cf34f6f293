"""Everything that the tables of one run are views of."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from gparm.base.arrays import Array, Indices, Integers, Mask, mask_of
from gparm.evaluation.evaluator import CpuSettings, Evaluator
from gparm.graph.named import NamedGraph
from gparm.mining.rules.classes import Classes
from gparm.search.catalogue.catalogue import Catalogue
from gparm.statistics.measures import Counts, Local, Scale, Seen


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
    # With a target: the rows that represent their class in a full run. The first of a class here may not.
    target_representatives: Indices | None = None
    saved_mirrors: Array | None = None
    settings: CpuSettings = field(default_factory=CpuSettings)

    def evaluator(self) -> Evaluator | None:
        """A new one on the run's graph, if it has that."""
        return None if self.graph is None else Evaluator.on_cpu(self.graph, self.settings)

    @cached_property
    def is_representative(self) -> Mask:
        """Per pattern, whether it is the simplest of its class."""
        rows = self.catalogue.representatives if self.target_representatives is None else self.target_representatives
        return mask_of(rows, len(self.catalogue))

    @cached_property
    def mirrors(self) -> Array:
        """The pairs of labels in use whose edges are each other's reverse."""
        if self.graph is None or not self.searched:  # rules that were asked for are never passed over
            return np.empty((0, 2), np.int32) if self.saved_mirrors is None else self.saved_mirrors
        in_use = np.flatnonzero(np.bincount(self.catalogue.tails.label[1:]))
        return self.graph.index.mirrors(in_use[in_use < len(self.graph.labels)])

    def counts(self, antecedents: Indices, consequents: Indices, both: Integers) -> Counts:
        """For rules given as two rows of the catalogue and the vertices that match both."""
        catalogue = self.catalogue
        instances = 1 if self.searched else self.classes.instances(catalogue.class_id[antecedents])
        seen = Seen(both, catalogue.count[antecedents], catalogue.count[consequents], instances)
        return Counts(seen, self.scale, partial(self._local_counts, antecedents, consequents))

    def _local_counts(self, antecedents: Indices, consequents: Indices) -> Local:
        catalogue = self.catalogue
        a = catalogue.class_id[antecedents]
        b = catalogue.class_id[consequents]
        # A side of length 0 has the empty type.
        a_type = self.classes.type_of(a) * (catalogue.tail[antecedents] > 0)
        b_type = self.classes.type_of(b) * (catalogue.tail[consequents] > 0)
        population = self.classes.population(a_type, b_type, self.scale.looked_at) * self.classes.instances(a)
        counts = self.classes.count_with_type(a, b_type), self.classes.count_with_type(b, a_type), population
        return Local(*(column.astype(np.float64) for column in counts))
