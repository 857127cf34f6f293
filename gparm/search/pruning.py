"""Which candidates are worth counting: constraints, the paper's bounds, and candidate reduction."""

import numpy as np

from gparm.base.arrays import Array, find
from gparm.base.errors import OptionError, option
from gparm.graph.named import NamedGraph
from gparm.options.mining import Options


class Pruning:
    def __init__(
        self, graph: NamedGraph, options: Options, threshold: int, full_threshold: int, survivors: Array | None = None
    ) -> None:
        """``threshold`` applies to the counts being taken, ``full_threshold`` to the whole graph.

        ``survivors`` limits the search to the steps and attributes that a sample found (see ``Found``).
        """
        self._options = options
        self._threshold = threshold
        self._full_threshold = full_threshold
        self._survivors = survivors
        self._labels = np.full(len(graph.labels), options.labels is None)
        self._labels[graph.labels.numbers(options.labels or ())] = True
        self._labels[graph.labels.numbers(options.exclude_labels)] = False
        self._attributes = ~graph.excluded(options.exclude_attributes).attributes
        self.required = np.sort(graph.attributes.numbers(options.source_attributes))
        if not self._attributes[self.required].all():
            name = graph.attributes[self.required[np.argmin(self._attributes[self.required])]]
            raise OptionError(
                f"{name!r} is in {option('source_attributes')}, but {option('exclude_attributes')} leaves it out. "
                "Take it out of one."
            )
        self._source_attributes = self._attributes.copy()  # those that may be added to the required ones
        self._source_attributes[self.required] = False
        needed = options.pruning == "suffix" or options.reduction is not None
        self._degrees = graph.index.in_degrees if needed else None

    def keep_to_bare_sources(self, targets: Array | None) -> None:
        """Look only for patterns that start with {} and, if given, use only the attributes ``targets``."""
        self._source_attributes = np.zeros_like(self._attributes)
        if targets is not None:
            self._attributes &= np.isin(np.arange(len(self._attributes)), targets)

    def walk_threshold(self) -> int:
        """What the number of walks must exceed."""
        return self._threshold if self._options.pruning == "walks" else 0

    def counts_bare_step(self, length: int) -> bool:
        """Whether to count ``A -[l]-> {}`` first, which is the second of the paper's bounds."""
        return self._options.pruning == "suffix" and length == 1

    def allows_sources(self, attributes: Array) -> Array:
        """A mask of the attributes that a source set may add to the required ones."""
        return np.asarray(self._source_attributes[attributes])

    def allows_labels(self, labels: Array, paths: Array) -> Array:
        """A mask of the steps worth taking; ``paths`` fingerprints each with all the labels before it."""
        return np.asarray(self._labels[labels] & self._survived(paths))

    def allows_attributes(self, length: int, reach: bool, labels: Array, attributes: Array, paths: Array) -> Array:
        """For attributes at the end of a step; ``paths`` fingerprints each with all the labels before it."""
        allowed = self._attributes[attributes] & self._survived(paths)
        if self._degrees is not None:
            edges = self._degrees.into(labels, attributes)
            power = self._degrees.power
            steps = self._options.max_hops if reach else length
            reduction = self._options.reduction
            if self._options.pruning == "suffix":
                # Summed over every number of hops: the paper's single term can lose reachability patterns.
                ways = power(steps - 1)
                if reach:
                    ways = steps if self._degrees.most <= 1 else sum(map(power, range(int(min(steps, 64)))))
                allowed &= edges * min(ways, 2.0**64) > self._threshold
            if reduction is not None:
                exponent = reduction * (steps - 1) if reduction else 0
                allowed &= edges * power(exponent) > self._full_threshold
        return np.asarray(allowed)

    def _survived(self, paths: Array) -> Array | bool:
        """A mask of the fingerprints (n, 2) that a sample found, if there was one."""
        return True if self._survivors is None else find(self._survivors, paths[:, 0]) >= 0
