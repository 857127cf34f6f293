"""One search at one support, from a graph to the tables behind a result."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gparm.arrays import Array, chunks
from gparm.backends.array import ArrayBackend
from gparm.errors import LimitError, option
from gparm.graph.graph import Graph
from gparm.memory import Spool, size_text
from gparm.progress import Report
from gparm.result.classes import Classes
from gparm.result.counting import count_rules
from gparm.result.measures import Scale
from gparm.result.mined import Mined
from gparm.search import sampling
from gparm.search.batch import Goal
from gparm.search.checkpoint import Checkpoint
from gparm.search.explorer import Explorer
from gparm.search.found import Found
from gparm.search.limits import Limits
from gparm.search.listing import BYTES_PER_PATTERN, list_patterns
from gparm.search.options import Options
from gparm.search.pairs import find_pairs
from gparm.search.pruning import Pruning
from gparm.search.sources import Sources, attribute_bitmaps
from gparm.search.workspace import Workspace


@dataclass
class Machine:
    """Where and how a search runs. None of it changes what is found."""

    backend: ArrayBackend
    memory: int
    report: Report
    cluster: Any = None  # a gparm.cluster.driver.Cluster
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        except MemoryError as error:
            raise LimitError(
                f"The search does not fit in {size_text(self.memory)} even in its smallest batches "
                f"({str(error) or 'memory ran out'}). Raise {option('memory_limit')} or {option('min_support')}."
            ) from error
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started


class Search:
    """The patterns whose count among the ``sample`` (or all vertices) is above ``threshold``."""

    def __init__(
        self, graph: Graph, options: Options, machine: Machine, threshold: int, pruning: Pruning, sample: Array | None
    ) -> None:
        self._graph, self._options, self._machine = graph, options, machine
        self._threshold, self._pruning, self._sample = threshold, pruning, sample
        self.found = Found()
        self._pairs = Spool(3, np.int32, machine.memory / 8)
        self._checkpoint: Checkpoint | None = None
        self.resumed = False
        with machine.stage("prepare"):
            index = graph._index
            self._sources = Sources.choose(index, threshold, options.wildcards != "none", pruning.required, sample)
            if machine.cluster is None:
                vertices, eligible = self._sources.vertices, self._sources.eligible
                self._workspace = Workspace(machine.backend, index, vertices, eligible, threshold, machine.memory)
            else:
                self._workspace = machine.cluster.workspace(index, self._sources, options, threshold)

    def keep_checkpoint(self, folder: Path, threshold: int) -> None:
        from gparm.graph.binary import identity

        shares = 1 if self._machine.cluster is None else self._machine.cluster.shares
        run = {"graph": identity(self._graph), "min_support": threshold, **self._options.to_json(), "workers": shares}
        self._checkpoint = Checkpoint(folder, run, self.found, self._pairs, self._workspace)
        self.resumed = self._checkpoint.resume()

    def _save(self, force: bool = False) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(force)

    def explore(self, limits: Limits) -> None:
        machine = self._machine
        goal = Goal(self._options, self._pruning, self._threshold, limits, self._graph._index.label_counts)
        explorer = Explorer(self._workspace, self.found, goal, machine.report, self._save)
        with machine.stage("attribute_sets"):
            explorer.find_source_sets()
        with machine.stage("paths"):
            explorer.find_paths()
            self._save(force=True)

    def finish(self, with_pairs: bool = True) -> Mined:
        graph, options, machine, workspace = self._graph, self._options, self._machine, self._workspace
        with machine.stage("listing"):
            patterns, vertices = int(self.found.progress["patterns"][-1]), workspace.vertices()
            needed = patterns * BYTES_PER_PATTERN + len(self._sources.attributes) * len(vertices) // 8
            if needed > machine.memory:
                raise LimitError(
                    f"Listing {patterns:,} patterns needs {size_text(needed)}, and {size_text(machine.memory)} is "
                    f"allowed or free. Raise {option('memory_limit')} or {option('min_support')}, "
                    f"or set {option('max_attributes')}."
                )
            machine.report("Listing patterns", 0, 0)
            catalogue, vertex_sets = list_patterns(
                self.found, graph, options, self._pruning.required, machine.backend.threads
            )
        with machine.stage("class_pairs"):
            if with_pairs:
                find_pairs(workspace, vertex_sets, self._threshold, self._pairs, machine.report, self._save)
            self._save(force=True)
            bitmaps = Spool(len(vertices) // 64, np.uint64, machine.memory / 8)
            for part in chunks(len(vertex_sets), int(8 * workspace.sizes().batch / len(vertices))):
                bitmaps.append(workspace.fetch("sets", vertex_sets[part]))
            attributes = attribute_bitmaps(graph._index, vertices, self._sources.attributes, machine.backend.threads)
        scale = Scale(graph.num_vertices)
        if self._sample is not None and options.sample is not None:
            scale = Scale(graph.num_vertices, int(self._sample.sum()), options.sample, options.interval_level)
        classes = Classes(bitmaps.array(), attributes, vertices, graph._vertices)
        return Mined(catalogue, classes, scale, self._pairs.array(), graph._index.mirrors, approximation(options))

    def count_rules(self, mined: Mined) -> int:
        options, required = self._options, len(self._pruning.required)
        return count_rules(mined, options.min_length, options.wildcards, required, self._machine.backend.threads)


def approximation(options: Options) -> str | None:
    """In what way a run with these options is not exact."""
    ways = []
    if options.sampled and options.verify:
        ways.append(f"found on a {options.sample:.4g} sample and verified: counts are exact, rules may be missing")
    elif options.sampled:
        ways.append(f"a {options.sample:.4g} sample of the vertices: counts and measures are estimates")
    if options.reduction is not None:
        ways.append(f"candidate reduction {options.reduction:.4g}: rules may be missing")
    return "; ".join(ways) or None


def explore(
    graph: Graph, options: Options, machine: Machine, threshold: int, limits: Limits, checkpoint: Path | None = None
) -> Search:
    """Find the patterns at support ``threshold``, by way of a sample if the options ask for one."""

    def search(counted: int, sample: Array | None, survivors: Array | None, folder: Path | None) -> Search:
        with machine.stage("prepare"):
            pruning = Pruning(graph, options, counted, threshold, survivors)
        found = Search(graph, options, machine, counted, pruning, sample)
        if folder is not None:
            found.keep_checkpoint(folder, threshold)
        found.explore(limits)
        return found

    # No count exceeds the number of vertices, and the kernels hold thresholds in 32 bits.
    counted = min(threshold, graph.num_vertices)
    if options.sample is None or not options.sampled:
        return search(counted, None, None, checkpoint)
    with machine.stage("prepare"):
        sample = sampling.draw_sample(graph, counted, options.sample, options.seed)
    if not options.verify:
        # An estimate is at most the sampled count plus all vertices outside the sample.
        needed = max(sampling.sample_threshold(threshold, options.sample), threshold - int((~sample).sum()))
        return search(min(needed, counted), sample, None, checkpoint)
    lowered = sampling.lowered_threshold(counted, options.sample, options.interval_level)
    survivors = search(lowered, sample, None, checkpoint).found.survivors()
    return search(counted, None, survivors, checkpoint and checkpoint / "verify")
