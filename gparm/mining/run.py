"""One search at one support, from a graph to the tables behind a result."""

from pathlib import Path

import numpy as np

from gparm.base.arrays import Array, chunks
from gparm.base.errors import LimitError, option
from gparm.base.memory import Spool
from gparm.base.wording import size_text
from gparm.graph.binary import identity
from gparm.graph.named import NamedGraph
from gparm.mining import sampling
from gparm.mining.checkpoint import Checkpoint
from gparm.mining.machine import Machine
from gparm.options.mining import Options
from gparm.rules.classes import Classes
from gparm.rules.counting import count_rules
from gparm.rules.measures import Scale
from gparm.rules.mined import Mined
from gparm.search.automaton.found import Found
from gparm.search.automaton.listing import BYTES_PER_PATTERN, list_patterns
from gparm.search.batch import Goal
from gparm.search.explorer import Explorer
from gparm.search.limits import Limits
from gparm.search.pairs import find_pairs
from gparm.search.pruning import Pruning
from gparm.search.sources import Sources, attribute_bitmaps
from gparm.search.workspace import Workspace


class Search:
    """The patterns whose count among the ``sample`` (or all vertices) is above ``threshold``."""

    def __init__(
        self,
        graph: NamedGraph,
        options: Options,
        machine: Machine,
        threshold: int,
        pruning: Pruning,
        sample: Array | None,
    ) -> None:
        self._graph, self._options, self._machine = graph, options, machine
        self._threshold, self._pruning, self._sample = threshold, pruning, sample
        self.found = Found()
        self._pairs = Spool(3, np.int32, machine.memory / 8)
        self._checkpoint: Checkpoint | None = None
        self.resumed = False
        with machine.stage("prepare"):
            index = graph.index
            self._sources = Sources.choose(index, threshold, options.wildcards != "none", pruning.required, sample)
            if machine.cluster is None:
                vertices, eligible = self._sources.vertices, self._sources.eligible
                self._workspace = Workspace(machine.backend, index, vertices, eligible, threshold, machine.memory)
            else:
                self._workspace = machine.cluster.workspace(index, self._sources, options, threshold)

    def keep_checkpoint(self, folder: Path, threshold: int) -> None:
        shares = 1 if self._machine.cluster is None else self._machine.cluster.shares
        run = {"graph": identity(self._graph), "min_support": threshold, **self._options.to_json(), "workers": shares}
        self._checkpoint = Checkpoint(folder, run, self.found, self._pairs, self._workspace)
        self.resumed = self._checkpoint.resume()

    def _save(self, force: bool = False) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(force)

    def explore(self, limits: Limits) -> None:
        machine = self._machine
        goal = Goal(self._options, self._pruning, self._threshold, limits, self._graph.index.label_counts)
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
            attributes = attribute_bitmaps(graph.index, vertices, self._sources.attributes, machine.backend.threads)
        scale = Scale(graph.num_vertices)
        if self._sample is not None and options.sample is not None:
            scale = Scale(graph.num_vertices, int(self._sample.sum()), options.sample, options.interval_level)
        classes = Classes(bitmaps.array(), attributes, vertices, graph.vertices)
        return Mined(catalogue, classes, scale, self._pairs.array(), graph.index.mirrors, approximation(options))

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
    graph: NamedGraph,
    options: Options,
    machine: Machine,
    threshold: int,
    limits: Limits,
    checkpoint: Path | None = None,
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
