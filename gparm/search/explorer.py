"""The search for frequent patterns: length by length, and each state once.

docs/architecture.md follows a small graph through it, and batch.py does the work.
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
        self._workspace, self._record, self._found = workspace, record, record.found
        self._report, self._after_batch = report, after_batch
        self._sizes = workspace.sizes()

    def find_source_sets(self, attributes: Array) -> None:
        """Length 0, from the frequent ``attributes``. Its sets together are the one state that all tails start from."""
        found, workspace, record = self._found, self._workspace, self._record
        if found.progress["length"][-1] >= 0:
            return
        portion = Portion(Meter(self._report, "Attribute sets", _ROUNDS), _ROUNDS)
        lattice = find_source_sets(
            workspace, record, attributes[record.goal.pruning.allows_sources(attributes)], portion
        )
        sets = lattice.nodes["ending"][(lattice.tails > 0) & (lattice.nodes["size"] <= 1)]
        if len(sets) and record.goal.options.max_length:
            state, record.states[0] = workspace.first_state(record.sets, sets), workspace.new_store()
            workspace.keep(record.states[0], state, np.zeros(1, np.int64))
            found.states_of(0).add(
                state.summary.fingerprints, self._sizes.vertices, *lattice.steps.paths.view(np.int64).T
            )
        self._commit([lattice], 1, 0)
        portion.spend()

    def find_paths(self) -> None:
        """Lengths 1 and up, in batches of states."""
        found, workspace, record = self._found, self._workspace, self._record
        while (length := int(found.progress["length"][-1])) <= record.goal.options.max_length:
            states = found.states_of(length - 1)
            if not len(states):
                break
            if length not in record.states:
                record.states[length] = workspace.new_store(length)
            arrivals = (found.steps["length"][found.nodes["step"]] == length - 1) & (found.nodes["state"] >= 0)
            tails = np.bincount(found.nodes["state"][arrivals], found.nodes["tails"][arrivals], len(states))
            start, costs = (
                int(found.progress["states_done"][-1]),
                states["cost"] * self._sizes.item + length * self._sizes.vertex_bitmap,
            )
            meter = Meter(self._report, f"Patterns of length {length}", costs.sum(), costs[:start].sum())
            extend = partial(self._extend, length, tails if length > 1 else np.ones(1), costs, meter)
            for done, lattices in in_lanes(costs, self._sizes.batch, extend, workspace, meter, start):
                self._commit(lattices, *((length, done) if done < len(states) else (length + 1, 0)))
                meter.show()
            del record.states[length - 1]

    def _extend(
        self, length: int, tails: Array, costs: Array, meter: Meter, workspace: Workspace, part: slice
    ) -> tuple[int, list[Lattice]]:
        """One batch. ``tails`` counts those that lead to each state, and ``costs`` is its share of the meter."""
        batch = Batch(workspace, self._record, Portion(meter, costs[part].sum()))
        return part.stop, batch.extend(length, np.arange(part.start, part.stop), tails[part])

    def _commit(self, lattices: list[Lattice], length: int, states_done: int) -> None:
        progress, patterns = self._found.progress, int(sum(lattice.patterns for lattice in lattices))
        self._record.check_patterns(patterns, max(0, int(progress["length"][-1])))  # no batch knows of the others'
        for lattice in lattices:
            lattice.commit(self._found)
        candidates = sum(lattice.candidates for lattice in lattices)
        progress.append(
            length, states_done, progress["patterns"][-1] + patterns, progress["candidates"][-1] + candidates
        )
        with self._found.lock:
            self._after_batch()
