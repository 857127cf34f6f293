"""The search for frequent patterns: length by length, and each state once.

docs/method/architecture.md follows a small graph through it, and batch.py does the work.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gparm.base.arrays import Array
from gparm.base.progress import Meter, Portion, Report
from gparm.search.automaton.lattice import Lattice
from gparm.search.batch import Batch
from gparm.search.record import Record
from gparm.search.scheduling import in_lanes
from gparm.search.source_sets import find_source_sets
from gparm.search.workspace import Workspace

_ROUNDS = 1000  # the total that the progress of length 0 is given in, since its real one is not known


class Explorer:
    def __init__(self, workspace: Workspace, record: Record, report: Report, after_batch: Callable[[], None]) -> None:
        self._workspace = workspace
        self._sizes = workspace.sizes()
        self._record = record
        self._found = record.found
        self._report = report
        self._after_batch = after_batch

    def find_source_sets(self, attributes: Array) -> None:
        """Length 0, from the frequent ``attributes``. Its sets together are the one state that all tails start from."""
        if self._found.progress["length"][-1] >= 0:
            return
        goal = self._record.goal
        portion = Portion(Meter(self._report, "Attribute sets", _ROUNDS), _ROUNDS)
        allowed = attributes[goal.pruning.allows_sources(attributes)]
        lattice = find_source_sets(self._workspace, self._record, allowed, portion)
        is_smallest = (lattice.tails > 0) & (lattice.nodes["size"] <= 1)
        if is_smallest.any() and goal.options.max_length:
            self._keep_first_state(lattice.nodes["ending"][is_smallest], lattice.steps.paths)
        self._commit([lattice], length=1, states_done=0)
        portion.spend()

    def _keep_first_state(self, vertex_sets: Array, paths: Array) -> None:
        """From the vertex sets of the single attributes, by their rows, and the fingerprint of their paths."""
        state = self._workspace.first_state(self._record.sets, vertex_sets)
        self._record.states[0] = self._workspace.new_store()
        self._workspace.keep(self._record.states[0], state, np.zeros(1, np.int64))
        self._found.states_of(0).add(state.summary.fingerprints, self._sizes.vertices, *paths.view(np.int64).T)

    def _tails_into(self, length: int) -> Array:
        """How many tails lead to each state of a length."""
        if length == 0:
            return np.ones(1)
        nodes = self._found.nodes
        node_lengths = self._found.steps["length"][nodes["step"]]
        arrives = (node_lengths == length) & (nodes["state"] >= 0)
        return np.bincount(nodes["state"][arrives], nodes["tails"][arrives], len(self._found.states_of(length)))

    def find_paths(self) -> None:
        """Lengths 1 and up, in batches of states."""
        progress = self._found.progress
        stores = self._record.states
        while (length := int(progress["length"][-1])) <= self._record.goal.options.max_length:
            states = self._found.states_of(length - 1)
            if not len(states):
                break
            if length not in stores:
                stores[length] = self._workspace.new_store(length)
            start = int(progress["states_done"][-1])
            costs = states["cost"] * self._sizes.item + length * self._sizes.vertex_bitmap
            meter = Meter(self._report, f"Patterns of length {length}", costs.sum(), costs[:start].sum())
            extend = partial(self._extend, length, self._tails_into(length - 1), costs, meter)
            for done, lattices in in_lanes(costs, self._sizes.batch, extend, self._workspace, meter, start):
                if done < len(states):
                    self._commit(lattices, length, states_done=done)
                else:
                    self._commit(lattices, length + 1, states_done=0)
                meter.show()
            del stores[length - 1]

    def _extend(
        self, length: int, tails: Array, costs: Array, meter: Meter, workspace: Workspace, part: slice
    ) -> tuple[int, list[Lattice]]:
        """One batch. ``tails`` counts those that lead to each state, and ``costs`` is its share of the meter."""
        batch = Batch(workspace, self._record, Portion(meter, costs[part].sum()))
        return part.stop, batch.extend(length, np.arange(part.start, part.stop), tails[part])

    def _commit(self, lattices: list[Lattice], length: int, states_done: int) -> None:
        progress = self._found.progress
        patterns = int(sum(lattice.patterns for lattice in lattices))
        self._record.check_patterns(patterns, max(0, int(progress["length"][-1])))  # no batch knows of the others'
        for lattice in lattices:
            lattice.commit(self._found)
        candidates = sum(lattice.candidates for lattice in lattices)
        progress.append(
            length, states_done, progress["patterns"][-1] + patterns, progress["candidates"][-1] + candidates
        )
        with self._found.lock:
            self._after_batch()
