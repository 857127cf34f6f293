"""One search at one support, from a graph to the tables behind a result."""

from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from gparm.base.arrays import Array
from gparm.base.memory import Spool
from gparm.base.progress import Meter
from gparm.graph.binary import identity
from gparm.graph.named import NamedGraph
from gparm.mining import sampling
from gparm.mining.rules.classes import Classes
from gparm.mining.rules.counting import count_rules
from gparm.mining.rules.mined import Mined
from gparm.mining.target import match_target, with_target
from gparm.options.mining import Options
from gparm.runtime.checkpoint import Checkpoint
from gparm.runtime.machine import Machine
from gparm.search.automaton.listing import BYTES_PER_PATTERN, list_patterns
from gparm.search.catalogue.catalogue import Catalogue
from gparm.search.cluster.spread import SpreadWorkspace
from gparm.search.explorer import Explorer
from gparm.search.limits import Limits
from gparm.search.pairs import find_pairs
from gparm.search.pruning import Pruning
from gparm.search.record import Goal, Record
from gparm.search.sources import Sources, attribute_sets
from gparm.search.workspace import Workspace
from gparm.statistics.measures import Scale


class Search:
    """The patterns that a goal asks for. ``sample`` is a mask of the vertices to start from, if not all."""

    def __init__(self, graph: NamedGraph, machine: Machine, goal: Goal, sample: Array | None = None) -> None:
        self._graph = graph
        self._machine = machine
        self._sample = sample
        self.options = goal.options
        self._goal = goal
        self._pairs = Spool(3, np.int32, machine.memory / 8)
        self._checkpoint: Checkpoint | None = None
        self.resumed = False
        self.pairing_operations = 0
        self.target_count = 0
        with machine.stage("prepare", partial(goal.limits.what_helps, goal.options, 0)):
            index = graph.index
            wildcard = goal.options.wildcards != "none"
            self._target = match_target(graph, goal.options.target, machine)
            self._sources = Sources.choose(index, goal.threshold, wildcard, goal.pruning.required, sample, self._target)
            if machine.cluster is None:
                self._workspace = Workspace(machine.backend, index, self._sources, goal.threshold, machine.memory)
            else:
                spread = SpreadWorkspace(machine.cluster, index, self._sources, goal.options, goal.threshold)
                self._workspace = cast(Workspace, spread)
            self._record = Record(self._workspace, goal)
        self.found = self._record.found

    def _advice(self) -> str:
        return self._goal.limits.what_helps(self.options, int(self.found.progress["length"][-1]))

    def keep_checkpoint(self, folder: Path, threshold: int) -> None:
        """Go on from what the folder holds, and save there from now on."""
        shares = 1 if self._machine.cluster is None else self._machine.cluster.shares
        run = {"graph": identity(self._graph), "min_support": threshold, **self.options.to_json(), "workers": shares}
        self._checkpoint = Checkpoint(folder, run, self._record, self._pairs, self._workspace)
        self.resumed = self._checkpoint.resume()

    def save(self, force: bool = False) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save(force)

    def explore(self) -> None:
        explorer = Explorer(self._workspace, self._record, self._machine.report, self.save)
        with self._machine.stage("attribute_sets", self._advice):
            explorer.find_source_sets(self._sources.attributes)
        with self._machine.stage("paths", self._advice):
            explorer.find_paths()
            self.save(force=True)

    def _list(self) -> tuple[Catalogue, Array]:
        """The patterns, and each class's vertex set."""
        machine = self._machine
        patterns = int(self.found.progress["patterns"][-1])
        machine.need(patterns * BYTES_PER_PATTERN, f"Listing {patterns:,} patterns", self._advice())
        meter = Meter(machine.report, "Listing patterns", patterns)
        return list_patterns(
            self.found, self._graph, self.options, self._goal.pruning.required, machine.backend.threads, meter
        )

    def finish(self, with_pairs: bool = True, limits: Limits | None = None) -> Mined:
        """``limits`` take the place of those that the search had."""
        graph = self._graph
        options = self.options
        machine = self._machine
        workspace = self._workspace
        with machine.stage("listing", self._advice):
            catalogue, vertex_sets = self._list()
        with machine.stage("class_pairs", self._advice):
            pairs = np.empty((0, 3), np.int32)
            if with_pairs and options.target is None:
                (limits or self._goal.limits).check_classes(
                    len(vertex_sets), 0, int(catalogue.tails.length[-1]), options
                )
                self.pairing_operations = find_pairs(
                    workspace, self._record, vertex_sets, self._pairs, machine.report, self.save
                )
                self.save(force=True)
                pairs = self._pairs.array()
            vertices = workspace.vertices()
            attributes = attribute_sets(graph.index, vertices, self._sources.attributes, machine.backend.threads)
            classes = Classes(workspace.fetch(self._record.sets, vertex_sets), attributes, vertices, graph.vertices)
            scale = Scale(graph.num_vertices)
            if self._sample is not None and options.sample is not None:
                scale = Scale(graph.num_vertices, int(self._sample.sum()), options.sample, options.interval_level)
            mined = Mined(
                catalogue, classes, scale, pairs, graph, approximation(options), settings=machine.cpu_settings()
            )
            if options.target is None or self._target is None:
                return mined
            self.target_count = int(self._target.sum())
            return with_target(mined, options.target, self._target)

    def count_rules(self, mined: Mined) -> int:
        options = self.options
        machine = self._machine
        required = len(self._goal.pruning.required)
        if options.target is not None:
            return max(0, len(mined.catalogue) - 1)
        with machine.stage("counting_rules", self._advice):
            return count_rules(
                mined, options.min_length, options.wildcards, required, machine.backend.threads, machine.report
            )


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
        with machine.stage("prepare", partial(limits.what_helps, options, 0)):
            pruning = Pruning(graph, options, counted, threshold, survivors)
        found = Search(graph, machine, Goal(options, pruning, counted, limits, graph.index.label_counts), sample)
        if folder is not None:
            found.keep_checkpoint(folder, threshold)
        found.explore()
        return found

    # No count exceeds the number of vertices, and the kernels hold thresholds in 32 bits.
    counted = min(threshold, graph.num_vertices)
    if options.sample is None or not options.sampled:
        return search(counted, None, None, checkpoint)
    with machine.stage("prepare", partial(limits.what_helps, options, 0)):
        sample = sampling.draw_sample(graph, counted, options.sample, options.seed)
    if not options.verify:
        # An estimate is at most the sampled count plus all vertices outside the sample.
        needed = max(sampling.sample_threshold(threshold, options.sample), threshold - int((~sample).sum()))
        return search(min(needed, counted), sample, None, checkpoint)
    lowered = sampling.lowered_threshold(counted, options.sample, options.interval_level)
    survivors = search(lowered, sample, None, checkpoint).found.survivors()
    return search(counted, None, survivors, checkpoint and checkpoint / "verify")
