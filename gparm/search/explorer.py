"""The search for frequent patterns: length by length, and each state once.

found.py defines the words used here, batch.py does the work, and docs/architecture.md has the method.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gparm.base.arrays import Array, fingerprint_of
from gparm.base.progress import Report
from gparm.search.automaton.found import Found
from gparm.search.automaton.lattice import Lattice, Steps
from gparm.search.batch import Batch, Goal
from gparm.search.scheduling import in_lanes
from gparm.search.workspace import Workspace


class Explorer:
    def __init__(
        self, workspace: Workspace, found: Found, goal: Goal, report: Report, after_batch: Callable[[], None]
    ) -> None:
        self._workspace, self._found, self._goal = workspace, found, goal
        self._report, self._after_batch = report, after_batch
        self._sizes = workspace.sizes()

    def find_source_sets(self) -> None:
        """Length 0. Its frequent sets, taken together, are the one state that all tails start from."""
        found, workspace = self._found, self._workspace
        if found.progress["length"][-1] >= 0:
            return
        self._report("Attribute sets", 0, 0)
        none, one = np.zeros(1, np.int64), np.ones(1, np.int64)
        path, labels = fingerprint_of(none), np.empty((1, 0), np.int64)
        workspace.open_sources()
        steps = Steps(0, False, none, none, path, labels, one, one * self._sizes.vertices)
        lattice = Batch(workspace, found, self._goal).refine(steps)
        sets = lattice.nodes["ending"][(lattice.tails > 0) & (lattice.nodes["size"] <= 1)]
        if len(sets) and self._goal.options.max_length:
            workspace.open_sources()
            _, fingerprints = workspace.trim(none, np.zeros_like(sets), sets)
            workspace.keep("states0", none)
            found.states_of(0).add(fingerprints, self._sizes.vertices, *path.view(np.int64).T)
        self._commit([lattice], 1, 0)

    def find_paths(self) -> None:
        """Lengths 1 and up, in batches of states."""
        found, workspace = self._found, self._workspace
        while (length := int(found.progress["length"][-1])) <= self._goal.options.max_length:
            states = found.states_of(length - 1)
            if not len(states):
                break
            arrivals = (found.steps["length"][found.nodes["step"]] == length - 1) & (found.nodes["state"] >= 0)
            tails = np.bincount(found.nodes["state"][arrivals], found.nodes["tails"][arrivals], len(states))
            extend = partial(self._extend, length, tails if length > 1 else np.ones(1))
            costs = states["cost"] * self._sizes.item + length * self._sizes.vertex_bitmap
            self._report(f"Patterns of length {length}", 0, len(states))
            start = int(found.progress["states_done"][-1])
            for done, lattices in in_lanes(costs, self._sizes.batch, extend, workspace, start):
                self._commit(lattices, *((length, done) if done < len(states) else (length + 1, 0)))
                self._report(f"Patterns of length {length}", done, len(states))
            workspace.close_states()
            workspace.forget(f"states{length - 1}")
        workspace.close_states()

    def _extend(self, length: int, tails: Array, workspace: Workspace, part: slice) -> tuple[int, list[Lattice]]:
        """One batch of states; ``tails`` counts those that lead to each."""
        return part.stop, Batch(workspace, self._found, self._goal).extend(length, tails, part)

    def _commit(self, lattices: list[Lattice], length: int, states_done: int) -> None:
        progress = self._found.progress
        patterns = progress["patterns"][-1] + int(sum(lattice.patterns for lattice in lattices))
        candidates = progress["candidates"][-1] + sum(lattice.candidates for lattice in lattices)
        self._goal.limits.check_patterns(
            patterns, int(progress["length"][-1])
        )  # no batch knows of the others' patterns
        for lattice in lattices:
            lattice.commit(self._found)
        progress.append(length, states_done, patterns, candidates)
        with self._found.lock:
            self._after_batch()
