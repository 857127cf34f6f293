"""The greedy choice of varied rules."""

import numpy as np

from gparm.backends.bitmaps import sets_of
from gparm.graph.matrix import Matrix
from gparm.statistics.selection import Candidates, RuleQueue, choose


def chosen(groups, most_overlap):
    """Each rule holds for one group of vertices, and has nothing else in common with another. The first is the best."""
    sets = sets_of(Matrix.stack([Matrix.of_set(np.array(group, np.int32), 300) for group in groups], 300))
    each = np.arange(len(groups))
    sides = np.stack([each, each], axis=1)
    counts = np.array([len(group) for group in groups])
    candidates = Candidates(10.0 - each, counts, sets, sides, routes=sides, values=sides, templates=each)
    return choose(RuleQueue(candidates, most_overlap), 10, lambda rule: rule, max_failures=1).rules


def test_a_rule_for_much_the_same_vertices_as_an_earlier_one_is_passed_over():
    groups = [range(100), range(40, 140), range(50, 150), range(200, 300)]  # Jaccard 0.43 and 0.33 with the first
    assert chosen(groups, most_overlap=0.4) == [0, 2, 3]
    assert chosen(groups, most_overlap=0.9) == [0, 1, 2, 3]
