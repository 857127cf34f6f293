"""The search for frequent patterns: bound forward, count backward, and explore each state once.

found.py defines the words used here, and docs/architecture.md the method.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gparm.arrays import Array, chunks, fingerprint_of, join
from gparm.errors import LimitError, option
from gparm.progress import Report
from gparm.search.batching import in_batches
from gparm.search.found import Found, paths_of
from gparm.search.lattice import Lattice, Steps
from gparm.search.options import Options
from gparm.search.pruning import Pruning
from gparm.search.workspace import Workspace


class TooMany(LimitError):
    """The search passed its limit on patterns or vertex sets."""


@dataclass(frozen=True)
class Limits:
    patterns: int
    vertex_sets: float = math.inf


class Explorer:
    def __init__(
        self, workspace: Workspace, found: Found, options: Options, pruning: Pruning, threshold: int, limits: Limits,
        label_counts: Array, report: Report, after_batch: Callable[[], None],
    ) -> None:  # fmt: skip
        self._workspace, self._found, self._options, self._pruning = workspace, found, options, pruning
        self._threshold, self._limits, self._label_counts = threshold, limits, label_counts
        self._report, self._after_batch = report, after_batch
        self._sizes = workspace.sizes()
        self._uncommitted = 0.0  # patterns in the lattices of the batch under way

    def find_source_sets(self) -> None:
        """Length 0. Its frequent sets, taken together, are the one state that all tails start from."""
        found, workspace = self._found, self._workspace
        if found.progress["length"][-1] < 0:
            self._report("Attribute sets", 0, 0)
            none, one = np.zeros(1, np.int64), np.ones(1, np.int64)
            path, labels = fingerprint_of(none), np.empty((1, 0), np.int64)
            workspace.open_sources()
            lattice = self._refine(Steps(0, False, none, none, path, labels, one, one * self._sizes.vertices))
            sets = lattice.nodes["ending"][(lattice.tails > 0) & (lattice.nodes["size"] <= 1)]
            if len(sets) and self._options.max_length:
                workspace.open_sources()
                _, fingerprints = workspace.trim(none, np.zeros_like(sets), sets)
                workspace.keep("states0", none)
                found.states_of(0).add(fingerprints, self._sizes.vertices, *path.view(np.int64).T)
            self._commit([lattice], 1, 0)
        first_step = slice(0, int(np.searchsorted(found.nodes["step"], 1)))
        self._sources = np.flatnonzero(found.nodes["tails"][first_step])

    def find_paths(self) -> None:
        """Lengths 1 and up, a batch of states at a time."""
        found = self._found
        while (length := int(found.progress["length"][-1])) <= self._options.max_length:
            states = found.states_of(length - 1)
            if not len(states):
                break
            arrivals = (found.steps["length"][found.nodes["step"]] == length - 1) & (found.nodes["state"] >= 0)
            tails = np.bincount(found.nodes["state"][arrivals], found.nodes["tails"][arrivals], len(states))
            extend = partial(self._extend, length, tails if length > 1 else np.ones(1))
            costs = states["cost"] * self._sizes.item + length * self._sizes.vertex_bitmap
            self._report(f"Patterns of length {length}", 0, len(states))
            for done, lattices in in_batches(costs, self._sizes.batch, extend, int(found.progress["states_done"][-1])):
                self._commit(lattices, *((length, done) if done < len(states) else (length + 1, 0)))
                self._report(f"Patterns of length {length}", done, len(states))
            self._workspace.forget(f"states{length - 1}")
        self._workspace.close_states()

    def _commit(self, lattices: list[Lattice], length: int, states_done: int) -> None:
        progress = self._found.progress
        for lattice in lattices:
            lattice.commit(self._found)
        patterns = progress["patterns"][-1] + int(sum(lattice.patterns for lattice in lattices))
        candidates = progress["candidates"][-1] + sum(lattice.candidates for lattice in lattices)
        progress.append(length, states_done, patterns, candidates)
        self._after_batch()

    def _extend(self, length: int, tails: Array, part: slice) -> tuple[int, list[Lattice]]:
        """Take every step that some states allow. From the state of length 0, reachability steps too."""
        workspace, sizes, table = self._workspace, self._sizes, self._found.states_of(length - 1)
        states, labels = np.arange(part.start, part.stop), table.rows()[part, 5:]
        self._uncommitted = 0
        tally = workspace.open_states(states, labels, self._pruning.walk_threshold(length))
        lattices: list[Lattice] = []
        for reach in (False, True) if length == 1 and self._options.has_reachability else (False,):
            paths = fingerprint_of(2 * tally.keys + reach, paths_of(table, states[tally.rows]))
            allowed = np.flatnonzero(self._pruning.allows_labels(tally.keys, paths))
            rows, keys, paths = tally.rows[allowed], tally.keys[allowed], paths[allowed]
            edges = 3 * self._label_counts[keys] + sizes.vertices // 4 if reach else tally.sizes[allowed]
            costs = table["cost"][states[rows]]

            all_labels = np.column_stack([labels[rows], keys])
            steps = Steps(length, reach, states[rows], keys, paths, all_labels, tails[states[rows]], edges + costs)
            lattices += in_batches((edges + costs // 4) * sizes.item, sizes.batch, partial(self._take, steps, rows))
        return part.stop, lattices

    def _take(self, steps: Steps, open_states: Array, part: slice) -> Lattice:
        if steps.reach:
            self._workspace.open_reach(steps.labels[part], self._options.max_hops)
        else:
            self._workspace.open_steps(open_states[part], steps.labels[part])
        return self._refine(steps.take(part))

    def _refine(self, steps: Steps) -> Lattice:
        """Add attributes at the end of the open steps, one a round, counting each distinct extent once."""
        options, pruning, workspace = self._options, self._pruning, self._workspace
        lattice = Lattice(steps)
        nodes, roots = lattice.nodes, np.arange(len(steps.states))
        max_size = options.max_attributes or math.inf
        if steps.length:
            bare = options.wildcards == "all" and not steps.reach
        else:
            bare, max_size = (
                options.wildcards != "none" or len(pruning.required) > 0,
                max_size - len(pruning.required),
            )
        if bare or pruning.counts_bare_step(steps.length):
            endings, states = self._count(steps, roots, bare)
            nodes.append(roots, 0, endings if bare else -1, states, -1)
            live = np.flatnonzero(endings >= 0)
        else:
            nodes.append(roots, 0, -1, -1, -1)
            live = roots
        first, size = 0, 0  # the node of the first open extent, and how many attributes it has
        while len(live) and size < max_size:
            size += 1
            tally = workspace.bound(live, pruning.walk_threshold(steps.length))
            origin, step = first + tally.rows, nodes["step"][first + tally.rows]
            if size == 1:
                paths = fingerprint_of(tally.keys, steps.paths[step])
                worth = pruning.allows_attributes(steps.length, steps.reach, steps.labels[step], tally.keys, paths)
            else:  # a subset of a frequent set is frequent
                worth = lattice.has_move(nodes["parent"][origin], tally.keys)
            origin, step, attributes = origin[worth], step[worth], tally.keys[worth]
            lattice.candidates += len(origin)
            to, fresh = lattice.nodes_for(step, tally.fingerprints[worth])
            endings = states = fresh
            if len(fresh):
                workspace.narrow(origin[fresh] - first, attributes[fresh])
                endings, states = self._count(steps, step[fresh], True)
            first, live = len(nodes), np.flatnonzero(endings >= 0)
            nodes.append(step[fresh], size, endings, states, origin[fresh])
            frequent = nodes["ending"][to] >= 0
            lattice.moves.append(origin[frequent], attributes[frequent], to[frequent])
            if len(lattice.moves) > 20_000:  # stop an explosion before it has run its course
                self._check_size(lattice, max_size, bare)
        self._check_size(lattice, max_size, bare)
        self._uncommitted += lattice.patterns
        return lattice

    def _check_size(self, lattice: Lattice, max_size: float, bare: bool) -> None:
        found = self._found
        lattice.tails = lattice.count_tails(max_size, bare)
        if lattice.steps.length:
            live = np.flatnonzero(lattice.tails)
            lattice.patterns = float(
                (lattice.tails[live] * found.endings["patterns"][lattice.nodes["ending"][live]]).sum()
            )
        else:  # a lone {} is a source set but no pattern
            lattice.patterns = float(lattice.tails[0 if len(self._pruning.required) else 1 :].sum())
        if found.progress["patterns"][-1] + self._uncommitted + lattice.patterns > self._limits.patterns:
            raise TooMany(
                f"The search passed {self._limits.patterns:,} patterns at length {lattice.steps.length}. Raise "
                f"{option('min_support')}, set {option('max_attributes')} to 1 or 2, shorten {option('max_length')}, "
                f"or raise {option('max_patterns')}."
            )

    def _count(self, steps: Steps, step_of: Array, extend: bool) -> tuple[Array, Array]:
        """The ending and the state of each open extent; -1 where it is not frequent or goes no further."""
        sizes = self._sizes
        extend = extend and 0 < steps.length < self._options.max_length and not steps.reach
        costs = 2 * sizes.source_bitmap + steps.costs[step_of] * sizes.item / 256
        if extend:
            costs += 2 * steps.length * sizes.vertex_bitmap

        def count(part: slice) -> Array:
            extents = np.arange(part.start, part.stop)
            result = np.full((2, len(extents)), -1)
            counts, fingerprints = self._workspace.count(extents, "endings" if steps.length else "sets")
            rows = np.flatnonzero(counts > self._threshold)
            if not steps.length:
                result[0, rows] = self._keep_sets(rows, counts[rows], fingerprints[rows])
                return result
            endings = self._match(rows, fingerprints[rows])
            frequent = self._found.endings["patterns"][endings] > 0
            rows, endings = rows[frequent], endings[frequent]
            result[0, rows] = endings
            if extend and len(rows):
                result[1, rows] = self._keep_states(steps, extents[rows], step_of[extents[rows]], endings)
            return result

        endings, states = np.concatenate(list(in_batches(costs, sizes.batch, count)), axis=1)
        return endings, states

    def _keep_sets(self, rows: Array, counts: Array, fingerprints: Array) -> Array:
        """Number some waiting vertex sets, storing those that are new."""
        sets = self._found.vertex_sets
        numbers, fresh = sets.look_up(fingerprints)
        self._workspace.keep("sets", rows[fresh])
        sets.add(fingerprints[fresh], counts[fresh])
        if len(sets) > self._limits.vertex_sets:
            raise TooMany(f"The search passed {self._limits.vertex_sets:,} distinct vertex sets.")
        return numbers

    def _match(self, rows: Array, fingerprints: Array) -> Array:
        """Number some waiting endings, and find the source sets with which each new one is frequent."""
        found, workspace = self._found, self._workspace
        endings, fresh = found.endings.look_up(fingerprints)
        if not len(fresh):
            return endings
        at_once = max(1, int(self._sizes.batch / (3 * self._sizes.source_bitmap + 4 * len(fresh))))
        sets, matches = found.nodes["ending"], [np.empty((3, 0), np.int64)]
        for some in chunks(len(self._sources), at_once):
            overlaps = workspace.match(rows[fresh], sets[self._sources[some]], self._threshold)
            for part in chunks(len(overlaps.rows), at_once):
                ending, source = overlaps.rows[part], self._sources[some][overlaps.columns[part]]
                counts, prints = workspace.meet(rows[fresh[ending]], sets[source])
                matches.append(np.stack([ending, source, self._keep_sets(np.arange(len(counts)), counts, prints)]))
        table = np.concatenate(matches, axis=1)
        ending, source, vertex_set = table[:, np.argsort(table[0], kind="stable")]
        found.matches.append(len(found.endings) + ending, source, vertex_set)
        found.endings.add(fingerprints[fresh], np.bincount(ending, found.nodes["tails"][source], len(fresh)))
        return endings

    def _keep_states(self, steps: Steps, extents: Array, step_of: Array, endings: Array) -> Array:
        """Number the states of some frequent extents, storing those that are new."""
        found, states = self._found, self._found.states_of(steps.length)
        owners, matches = join(endings, found.matches["ending"])
        # Larger source sets add no vertex to those of their single attributes.
        smallest = found.nodes["size"][found.matches["source"][matches]] <= 1
        counts, prints = self._workspace.trim(extents, owners[smallest], found.matches["vertex_set"][matches[smallest]])
        prints = prints + steps.paths[step_of]
        numbers, fresh = states.look_up(prints)
        self._workspace.keep(f"states{steps.length}", fresh)
        step = step_of[fresh]
        costs = np.minimum(steps.costs[step], 8 * counts[fresh]) + counts[fresh]
        states.add(prints[fresh], costs, *steps.paths[step].view(np.int64).T, *steps.all_labels[step].T)
        return numbers
