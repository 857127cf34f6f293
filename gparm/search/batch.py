"""One batch of a search: bound forward, count backward, and keep what is new.

Several batches may be under way at once. They add to the registries of ``Found`` under its lock, in whatever
order they get there, and the listing takes no notice of that order.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from gparm.base.arrays import Array, chunks, fingerprint_of, join
from gparm.options.mining import Options
from gparm.search.automaton.found import Found, paths_of
from gparm.search.automaton.lattice import Lattice, Steps
from gparm.search.limits import Limits
from gparm.search.pruning import Pruning
from gparm.search.scheduling import in_batches, in_lanes
from gparm.search.workspace import Workspace


@dataclass(frozen=True)
class Goal:
    """What a search is looking for."""

    options: Options
    pruning: Pruning
    threshold: int
    limits: Limits
    label_counts: Array


class Batch:
    def __init__(self, workspace: Workspace, found: Found, goal: Goal, uncommitted: float = 0) -> None:
        self._workspace, self._found, self._goal = workspace, found, goal
        self._options, self._pruning, self._threshold = goal.options, goal.pruning, goal.threshold
        self._sizes = workspace.sizes()
        self._uncommitted = uncommitted  # patterns in the lattices made so far

    def extend(self, length: int, tails: Array, part: slice) -> list[Lattice]:
        """Take every step that some states allow. From the state of length 0, reachability steps too."""
        workspace, sizes, table = self._workspace, self._sizes, self._found.states_of(length - 1)
        states, labels = np.arange(part.start, part.stop), table.rows()[part, 5:]
        tally = workspace.open_states(states, labels, self._pruning.walk_threshold(length))
        lattices: list[Lattice] = []
        for reach in (False, True) if length == 1 and self._options.has_reachability else (False,):
            paths = fingerprint_of(2 * tally.keys + reach, paths_of(table, states[tally.rows]))
            allowed = np.flatnonzero(self._pruning.allows_labels(tally.keys, paths))
            rows, keys, paths = tally.rows[allowed], tally.keys[allowed], paths[allowed]
            edges = 3 * self._goal.label_counts[keys] + sizes.vertices // 4 if reach else tally.sizes[allowed]
            costs = table["cost"][states[rows]]

            all_labels = np.column_stack([labels[rows], keys])
            steps = Steps(length, reach, states[rows], keys, paths, all_labels, tails[states[rows]], edges + costs)
            take = partial(self._take, steps, rows)
            for lattice in in_lanes((edges + costs // 4) * sizes.item, sizes.batch, take, workspace):
                self._uncommitted += lattice.patterns
                lattices.append(lattice)
        return lattices

    def _take(self, steps: Steps, open_states: Array, workspace: Workspace, part: slice) -> Lattice:
        """Take a part of ``steps``, which leave these rows of the open states."""
        if steps.reach:
            workspace.open_reach(steps.labels[part], self._options.max_hops)
        else:
            workspace.open_steps(open_states[part], steps.labels[part])
        return Batch(workspace, self._found, self._goal, self._uncommitted).refine(steps.take(part))

    def refine(self, steps: Steps) -> Lattice:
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
        check_at = 20_000  # moves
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
            if len(lattice.moves) > check_at:  # stop an explosion before it has run its course
                self._check_size(lattice, max_size, bare)
                check_at = 3 * len(lattice.moves)
        self._check_size(lattice, max_size, bare)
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
        patterns = found.progress["patterns"][-1] + self._uncommitted + lattice.patterns
        self._goal.limits.check_patterns(patterns, lattice.steps.length)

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
            endings = self._number_endings(rows, fingerprints[rows])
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
        with self._found.lock:
            numbers, fresh = sets.look_up(fingerprints)
            self._workspace.keep("sets", rows[fresh])
            sets.add(fingerprints[fresh], counts[fresh])
        self._goal.limits.check_vertex_sets(len(sets))
        return numbers

    def _number_endings(self, rows: Array, fingerprints: Array) -> Array:
        """Number some waiting endings, and record the matches of those that are new."""
        found = self._found
        with found.lock:
            endings, fresh = found.endings.look_up(fingerprints)
        if not len(fresh):
            return endings
        ending, source, vertex_set = self._match(rows[fresh])
        patterns = np.bincount(ending, found.nodes["tails"][source], len(fresh))
        with found.lock:  # meanwhile another batch may have added some of them
            numbers, new = found.endings.look_up(fingerprints[fresh])
            kept = numbers[ending] >= len(found.endings)
            found.matches.append(numbers[ending[kept]], source[kept], vertex_set[kept])
            found.endings.add(fingerprints[fresh[new]], patterns[new])
        unknown = endings >= endings[fresh[0]]
        endings[unknown] = numbers[endings[unknown] - endings[fresh[0]]]
        return endings

    def _match(self, rows: Array) -> Array:
        """The source sets with which some waiting endings are frequent: (ending, source, vertex set), in order."""
        workspace, sets, sources = self._workspace, self._found.nodes["ending"], self._found.sources
        at_once = max(1, int(self._sizes.batch / (3 * self._sizes.source_bitmap + 4 * len(rows))))
        matches = [np.empty((3, 0), np.int64)]
        for some in chunks(len(sources), at_once):
            overlaps = workspace.match(rows, sets[sources[some]], self._threshold)
            for part in chunks(len(overlaps.rows), at_once):
                ending, source = overlaps.rows[part], sources[some][overlaps.columns[part]]
                counts, prints = workspace.meet(rows[ending], sets[source])
                matches.append(np.stack([ending, source, self._keep_sets(np.arange(len(counts)), counts, prints)]))
        table = np.concatenate(matches, axis=1)
        return table[:, np.argsort(table[0], kind="stable")]

    def _keep_states(self, steps: Steps, extents: Array, step_of: Array, endings: Array) -> Array:
        """Number the states of some frequent extents, storing those that are new."""
        found = self._found
        owners, matches = join(endings, found.matches["ending"])
        # Larger source sets add no vertex to those of their single attributes.
        smallest = found.nodes["size"][found.matches["source"][matches]] <= 1
        counts, prints = self._workspace.trim(extents, owners[smallest], found.matches["vertex_set"][matches[smallest]])
        prints = prints + steps.paths[step_of]
        with found.lock:
            states = found.states_of(steps.length)
            numbers, fresh = states.look_up(prints)
            self._workspace.keep(f"states{steps.length}", fresh)
            step = step_of[fresh]
            costs = np.minimum(steps.costs[step], 8 * counts[fresh]) + counts[fresh]
            states.add(prints[fresh], costs, *steps.paths[step].view(np.int64).T, *steps.all_labels[step].T)
        return numbers
