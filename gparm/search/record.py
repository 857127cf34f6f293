"""All that one search aims at and has found, shared by its batches."""

from dataclasses import dataclass

from gparm.base.arrays import Array
from gparm.options.mining import Options
from gparm.search.automaton.found import Found
from gparm.search.limits import Limits
from gparm.search.pruning import Pruning
from gparm.search.store import Store
from gparm.search.values import VertexSets
from gparm.search.workspace import Workspace


@dataclass(frozen=True)
class Goal:
    options: Options
    pruning: Pruning
    threshold: int
    limits: Limits
    label_counts: Array  # edges per label


class Record:
    """The automaton's tables on the host, and the sets that they describe in the workspace."""

    def __init__(self, workspace: Workspace, goal: Goal) -> None:
        self.goal = goal
        self.found = Found()
        self.sets = workspace.new_store()  # row i is that of ``found.vertex_sets``
        self.states: dict[int, Store] = {}  # by length, for as long as they are needed
        self.shorter_sets = 0  # the vertex sets that were found first by a pattern too short to be a side

    def keep_sets(self, workspace: Workspace, made: VertexSets, rows: Array, length: int) -> Array:
        """The numbers of some rows of ``made``, which are stored if they are new."""
        table = self.found.vertex_sets
        (counts, _, fingerprints) = made.summary
        with self.found.lock:
            numbers, fresh = table.look_up(fingerprints[rows])
            workspace.keep(self.sets, made, rows[fresh])
            table.add(fingerprints[rows[fresh]], counts[rows[fresh]])
            if length < self.goal.options.min_length:
                self.shorter_sets = len(table)
        self.goal.limits.check_classes(len(table) - self.shorter_sets, len(table), length, self.goal.options)
        return numbers

    def check_patterns(self, uncommitted: float, length: int) -> None:
        self.goal.limits.check_patterns(self.found.progress["patterns"][-1] + uncommitted, length, self.goal.options)
