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
_FIRST_CHECK = 20_000  # moves, after which the number of patterns is first held against its limit
_ROUND_SHARE = 0.4  # of the progress that is left, spent by each round of counting, since their number is not known


class Batch:
    def __init__(self, workspace: Workspace, record: Record, portion: Portion, uncommitted: float = 0) -> None:
        self._workspace = workspace
        self._sizes = workspace.sizes()
        self._record = record
        self._found = record.found
        self._options = record.goal.options
        self._pruning = record.goal.pruning
        self._threshold = record.goal.threshold
        self._portion = portion
        self._uncommitted = uncommitted  # patterns in the lattices made so far

    def extend(self, length: int, states: Array, tails: Array) -> list[Lattice]:
        """Take every step that some states allow. ``tails`` counts those that lead to each state."""
        labels = self._found.labels_of(length - 1, states)
        walks = self._workspace.walk(self._record.states[length - 1], states, labels, self._pruning.walk_threshold())
        has_reach = length == 1 and self._options.has_reachability
        kinds = [self._allowed_steps(walks, states, labels, tails, reach) for reach in (False, True)[: 1 + has_reach]]
        total_cost = sum(int(steps.costs.sum()) for steps, *_ in kinds)
        per_cost = self._portion.left / max(1, total_cost)
        lattices: list[Lattice] = []
        for steps, rows, needed in kinds:
            take = partial(self._take, walks, steps, rows, per_cost)
            for lattice in in_lanes(needed, self._sizes.batch, take, self._workspace, self._portion.meter):
                self._uncommitted += lattice.patterns
                lattices.append(lattice)
        if not lattices:
            self._portion.spend()
        return lattices

    def _allowed_steps(
        self, walks: Walks, states: Array, labels: Array, tails: Array, reach: bool
    ) -> tuple[Steps, Array, Array]:
        """The simple or the reachability steps that survive pruning, the row of ``walks`` of each, and its bytes."""
        tally = walks.summary
        length = labels.shape[1] + 1
        table = self._found.states_of(length - 1)
        paths = fingerprint_of(2 * tally.keys + reach, paths_of(table, states[tally.rows]))
        allowed = np.flatnonzero(self._pruning.allows_labels(tally.keys, paths))
        rows = tally.rows[allowed]
        new_labels = tally.keys[allowed]
        edges = tally.sizes[allowed]
        if reach:
            edges = 3 * self._record.goal.label_counts[new_labels] + self._sizes.vertices // 4
        state_costs = table["cost"][states[rows]]
        steps = Steps(
            length,
            reach,
            states=states[rows],
            labels=new_labels,
            paths=paths[allowed],
            all_labels=np.column_stack([labels[rows], new_labels]),
            tails=tails[rows],
            costs=edges + state_costs,
        )
        return steps, rows, (edges + state_costs // 4) * self._sizes.item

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
        pruning = self._pruning
        lattice = Lattice(steps)
        nodes = lattice.nodes
        live = np.arange(len(steps.states))  # the extents that may take another attribute
        max_size = self._options.max_attributes or math.inf
        bare = self._options.wildcards == "all" and not steps.reach  # whether a step may end in {}
        if bare or pruning.counts_bare_step(steps.length):
            endings, states = self._count(steps, ends, live, bare)
            nodes.append(live, 0, endings if bare else -1, states, -1)
            live = np.flatnonzero(endings >= 0)
        else:
            nodes.append(live, 0, -1, -1, -1)
        first = 0  # the node of the first of the extents
        size = 0  # how many attributes they have
        check_at = _FIRST_CHECK
        while len(live) and size < max_size:
            size += 1
            ends = self._workspace.bound(ends, live, pruning.walk_threshold())
            tally = ends.summary
            origin = first + tally.rows  # per candidate, the node that it adds an attribute to
            step = nodes["step"][origin]
            if size == 1:
                paths = fingerprint_of(tally.keys, steps.paths[step])
                worth = pruning.allows_attributes(steps.length, steps.reach, steps.labels[step], tally.keys, paths)
            else:  # a subset of a frequent set is frequent
                worth = lattice.has_move(nodes["parent"][origin], tally.keys)
            origin, step, attributes = (column[worth] for column in (origin, step, tally.keys))
            lattice.candidates += len(origin)
            to, fresh = lattice.nodes_for(step, tally.fingerprints[worth])
            endings = states = fresh
            if len(fresh):
                ends = self._workspace.narrow(ends, origin[fresh] - first, attributes[fresh])
                endings, states = self._count(steps, ends, step[fresh], extend=True)
            first = len(nodes)
            live = np.flatnonzero(endings >= 0)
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
        patterns_per_tail = self._found.endings["patterns"][lattice.nodes["ending"][live]]
        lattice.patterns = float((lattice.tails[live] * patterns_per_tail).sum())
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
            self._portion.spend(_ROUND_SHARE * costs[part].sum() / total)
            return result

        at_once = min(sizes.batch, _COUNTED_AT_ONCE + 256 * costs.max())
        endings, states = np.concatenate(list(in_batches(costs, at_once, count)), axis=1)
        return endings, states

    def _endings(self, counted: Bitmaps, length: int) -> tuple[Array, Array]:
        """The rows that are frequent with some source set, and their endings. New endings get their matches."""
        found = self._found
        rows = np.flatnonzero(counted.summary.hits > self._threshold)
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
        workspace = self._workspace
        store = self._record.sets
        sources = self._found.sources
        sets = self._found.nodes["ending"]  # for a source's node, its vertex set
        rows = np.arange(len(endings.summary.counts))
        bytes_per_source = 3 * self._sizes.source_bitmap + 16 * len(rows)
        matches = [np.empty((3, 0), np.int64)]
        for some in chunks(len(sources), int(self._sizes.batch / bytes_per_source)):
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
        found = self._found
        owners, matches = join(endings, found.matches["ending"])
        # Larger source sets add no vertex to those of their single attributes.
        smallest = found.nodes["size"][found.matches["source"][matches]] <= 1
        source_sets = found.matches["vertex_set"][matches[smallest]]
        made = self._workspace.trim(ends, extents, self._record.sets, owners[smallest], source_sets)
        counts = made.summary.counts
        prints = made.summary.fingerprints + steps.paths[step_of]
        with found.lock:
            states = found.states_of(steps.length)
            numbers, fresh = states.look_up(prints)
            self._workspace.keep(self._record.states[steps.length], made, fresh)
            step = step_of[fresh]
            costs = np.minimum(steps.costs[step], 8 * counts[fresh]) + counts[fresh]
            states.add(prints[fresh], costs, *steps.paths[step].view(np.int64).T, *steps.all_labels[step].T)
        return numbers
