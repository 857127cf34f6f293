"""One batch of a search: bound forward, narrow, count backward, match, and keep what is new.

Several batches may be under way at once. They add to the registries of ``Found`` under its lock, in whatever
order they get there, and the listing takes no notice of that order.
"""

import math
from functools import partial

import numpy as np

from gparm.base.arrays import Array, chunks, fingerprint_of, join
from gparm.base.progress import Portion
from gparm.search.automaton.found import paths_of
from gparm.search.automaton.lattice import Lattice, Steps
from gparm.search.record import Record
from gparm.search.scheduling import in_batches, in_lanes, meetings
from gparm.search.values import Bitmaps, Ends, VertexSets, Walks
from gparm.search.workspace import Workspace

_COUNTED_AT_ONCE = 24e6  # bytes of bitmaps; more would leave the cache, and need fresh pages from the system


class Batch:
    def __init__(self, workspace: Workspace, record: Record, portion: Portion, uncommitted: float = 0) -> None:
        self._workspace, self._record, self._portion, self._sizes = workspace, record, portion, workspace.sizes()
        self._found, self._options = record.found, record.goal.options
        self._pruning, self._threshold = record.goal.pruning, record.goal.threshold
        self._uncommitted = uncommitted  # patterns in the lattices made so far

    def extend(self, length: int, states: Array, tails: Array) -> list[Lattice]:
        """Take every step that some states allow. ``tails`` counts those that lead to each state."""
        workspace, sizes, table = self._workspace, self._sizes, self._found.states_of(length - 1)
        labels = self._found.labels_of(length - 1, states)
        walks = workspace.walk(self._record.states[length - 1], states, labels, self._pruning.walk_threshold())
        tally, kinds = walks.summary, []
        for reach in (False, True) if length == 1 and self._options.has_reachability else (False,):
            paths = fingerprint_of(2 * tally.keys + reach, paths_of(table, states[tally.rows]))
            allowed = np.flatnonzero(self._pruning.allows_labels(tally.keys, paths))
            rows, keys, paths = tally.rows[allowed], tally.keys[allowed], paths[allowed]
            edges = 3 * self._record.goal.label_counts[keys] + sizes.vertices // 4 if reach else tally.sizes[allowed]
            costs, all_labels = table["cost"][states[rows]], np.column_stack([labels[rows], keys])
            steps = Steps(length, reach, states[rows], keys, paths, all_labels, tails[rows], edges + costs)
            kinds.append((steps, rows, (edges + costs // 4) * sizes.item))
        per_cost = self._portion.left / max(1, sum(int(steps.costs.sum()) for steps, *_ in kinds))
        lattices: list[Lattice] = []
        for steps, rows, needed in kinds:
            take = partial(self._take, walks, steps, rows, per_cost)
            for lattice in in_lanes(needed, sizes.batch, take, workspace, self._portion.meter):
                self._uncommitted += lattice.patterns
                lattices.append(lattice)
        if not lattices:
            self._portion.spend()
        return lattices

    def _take(
        self, walks: Walks, steps: Steps, rows: Array, per_cost: float, workspace: Workspace, part: slice
    ) -> Lattice:
        """Take a part of ``steps``, which leave these ``rows`` of ``walks``."""
        steps = steps.take(part)
        if steps.reach:
            ends = workspace.reach(walks, steps.labels, self._options.max_hops)
        else:
            ends = workspace.step(walks, rows[part], steps.labels)
        portion = Portion(self._portion.meter, per_cost * steps.costs.sum())
        return Batch(workspace, self._record, portion, self._uncommitted)._refine(steps, ends)

    def _refine(self, steps: Steps, ends: Ends) -> Lattice:
        """Add attributes at the end of the steps, one a round, counting each distinct extent once."""
        pruning, workspace, lattice = self._pruning, self._workspace, Lattice(steps)
        nodes, live = lattice.nodes, np.arange(len(steps.states))
        max_size, bare = self._options.max_attributes or math.inf, self._options.wildcards == "all" and not steps.reach
        if bare or pruning.counts_bare_step(steps.length):
            endings, states = self._count(steps, ends, live, bare)
            nodes.append(live, 0, endings if bare else -1, states, -1)
            live = np.flatnonzero(endings >= 0)
        else:
            nodes.append(live, 0, -1, -1, -1)
        first, size = 0, 0  # the node of the first of the extents, and how many attributes it has
        check_at = 20_000  # moves
        while len(live) and size < max_size:
            size += 1
            ends = workspace.bound(ends, live, pruning.walk_threshold())
            tally = ends.summary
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
                ends = workspace.narrow(ends, origin[fresh] - first, attributes[fresh])
                endings, states = self._count(steps, ends, step[fresh], extend=True)
            first, live = len(nodes), np.flatnonzero(endings >= 0)
            nodes.append(step[fresh], size, endings, states, origin[fresh])
            frequent = nodes["ending"][to] >= 0
            lattice.moves.append(origin[frequent], attributes[frequent], to[frequent])
            if len(lattice.moves) > check_at and len(live):  # stop an explosion before it has run its course
                self._count_patterns(lattice, max_size, bare)
                check_at = 3 * len(lattice.moves)
        self._count_patterns(lattice, max_size, bare)
        self._portion.spend()
        return lattice

    def _count_patterns(self, lattice: Lattice, max_size: float, bare: bool) -> None:
        lattice.tails = lattice.count_tails(max_size, bare)
        live = np.flatnonzero(lattice.tails)
        lattice.patterns = float(
            (lattice.tails[live] * self._found.endings["patterns"][lattice.nodes["ending"][live]]).sum()
        )
        self._record.check_patterns(self._uncommitted + lattice.patterns, lattice.steps.length)

    def _count(self, steps: Steps, ends: Ends, step_of: Array, extend: bool) -> tuple[Array, Array]:
        """The ending and the state of each extent; -1 where it is not frequent or goes no further."""
        sizes = self._sizes
        extend = extend and steps.length < self._options.max_length and not steps.reach
        costs = 2 * sizes.source_bitmap + steps.costs[step_of] * sizes.item / 256
        if extend:
            costs += 2 * steps.length * sizes.vertex_bitmap
        total = costs.sum()

        def count(part: slice) -> Array:
            extents = np.arange(part.start, part.stop)
            result = np.full((2, len(extents)), -1)
            rows, endings = self._endings(self._workspace.count(ends, extents), steps.length)
            result[0, rows] = endings
            if extend and len(rows):
                result[1, rows] = self._states(steps, ends, extents[rows], step_of[extents[rows]], endings)
            self._portion.spend(0.4 * costs[part].sum() / total)
            return result

        endings, states = np.concatenate(
            list(in_batches(costs, min(sizes.batch, _COUNTED_AT_ONCE + 256 * costs.max()), count)), axis=1
        )
        return endings, states

    def _endings(self, counted: Bitmaps, length: int) -> tuple[Array, Array]:
        """The rows that are frequent with some source set, and their endings. New endings get their matches."""
        found, rows = self._found, np.flatnonzero(counted.summary.hits > self._threshold)
        fingerprints = counted.summary.fingerprints[rows]
        with found.lock:
            endings, fresh = found.endings.look_up(fingerprints)
        if len(fresh):
            ending, source, vertex_set = self._match(self._workspace.select(counted, rows[fresh]), length)
            patterns = np.bincount(ending, found.nodes["tails"][source], len(fresh))
            with found.lock:  # meanwhile another batch may have added some of them
                numbers, new = found.endings.look_up(fingerprints[fresh])
                kept = numbers[ending] >= len(found.endings)
                found.matches.append(numbers[ending[kept]], source[kept], vertex_set[kept])
                found.endings.add(fingerprints[fresh[new]], patterns[new])
            unknown = endings >= endings[fresh[0]]
            endings[unknown] = numbers[endings[unknown] - endings[fresh[0]]]
        frequent = found.endings["patterns"][endings] > 0
        return rows[frequent], endings[frequent]

    def _match(self, endings: VertexSets, length: int) -> Array:
        """The source sets with which some endings are frequent: rows of ending, source and vertex set, in order."""
        workspace, store, sets = self._workspace, self._record.sets, self._found.nodes["ending"]
        rows, sources, matches = (
            np.arange(len(endings.summary.counts)),
            self._found.sources,
            [np.empty((3, 0), np.int64)],
        )
        for some in chunks(len(sources), int(self._sizes.batch / (3 * self._sizes.source_bitmap + 16 * len(rows)))):
            ending, columns, _ = workspace.match(endings, rows, store, sets[sources[some]], self._threshold)
            for part in meetings(endings.summary.counts[ending], self._sizes):
                source = sources[some][columns[part]]
                made = workspace.meet(endings, ending[part], store, sets[source])
                numbers = self._record.keep_sets(workspace, made, np.arange(len(source)), length)
                matches.append(np.stack([ending[part], source, numbers]))
        table = np.concatenate(matches, axis=1)
        return table[:, np.argsort(table[0], kind="stable")]

    def _states(self, steps: Steps, ends: Ends, extents: Array, step_of: Array, endings: Array) -> Array:
        """The state of each of some frequent extents, which is stored if it is new."""
        found, workspace = self._found, self._workspace
        owners, matches = join(endings, found.matches["ending"])
        # Larger source sets add no vertex to those of their single attributes.
        smallest = found.nodes["size"][found.matches["source"][matches]] <= 1
        made = workspace.trim(
            ends, extents, self._record.sets, owners[smallest], found.matches["vertex_set"][matches[smallest]]
        )
        counts, prints = made.summary.counts, made.summary.fingerprints + steps.paths[step_of]
        with found.lock:
            states = found.states_of(steps.length)
            numbers, fresh = states.look_up(prints)
            workspace.keep(self._record.states[steps.length], made, fresh)
            step = step_of[fresh]
            costs = np.minimum(steps.costs[step], 8 * counts[fresh]) + counts[fresh]
            states.add(prints[fresh], costs, *steps.paths[step].view(np.int64).T, *steps.all_labels[step].T)
        return numbers
