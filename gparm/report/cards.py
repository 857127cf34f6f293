"""What the report shows of one finding or highlight."""

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import contains
from gparm.evaluation.evaluator import Evaluator, Given
from gparm.evaluation.instances import Instances
from gparm.evaluation.witness import Case, first_cases, shown_value
from gparm.graph.names import ranks_of
from gparm.language.pattern import Pattern
from gparm.statistics.significance import Finding
from gparm.statistics.wording import sentence_of

_EXAMPLES = 2  # that hold a rule, beside one that contradicts it
_MATRIX_VALUES = 5


def _example(case: Case, holds: bool) -> Json:
    walks = [walk for walk in case if walk is not None and (walk.labels or walk.deciding)]
    return {
        "holds": holds,
        "name": case.antecedent.names[0],
        "walks": [
            {"steps": list(zip(walk.labels, walk.names[1:])), "deciding": sorted(walk.deciding)} for walk in walks
        ],
    }


def _value_matrix(evaluator: Evaluator, instances: Instances) -> Json | None:
    """For a same-value rule: its commonest values, and how the vertices with each on one side stand on the other."""
    if instances.column is None or evaluator.variable_column(instances.consequent) != instances.column:
        return None
    if not isinstance(instances.consequent, Pattern):
        return None
    graph = evaluator.graph
    is_known = evaluator.branches(instances.consequent) > 0
    sizes = [piece.antecedent.row_sums(is_known[piece.antecedent.columns]) for piece in instances.pieces()]
    cases = np.concatenate(sizes)
    commonest = np.lexsort((ranks_of(instances.texts()), -cases))[:_MATRIX_VALUES]
    commonest = commonest[cases[commonest] > 0]
    values = evaluator.values_of(instances.column)[commonest]
    rows = [evaluator.instances(instances.antecedent, value).columns for value in values[:, None]]
    columns = [evaluator.instances(instances.consequent, value).columns for value in values[:, None]]
    shares = [[contains(column, row).sum() / size for column in columns] for row, size in zip(rows, cases[commonest])]
    if graph.is_own_id(instances.column):
        names = [graph.display_names.in_a_sentence(vertex) for vertex in values.tolist()]
    else:
        names = [shown_value(name) for name in graph.attributes.take(values)]
    return {"names": names, "shares": shares}


def finding_card(finding: Finding, evaluator: Evaluator | None, given: Given | None = None) -> Json:
    """Without an ``evaluator`` there is no graph to take walks from. ``given`` is a target that is a list of ids."""
    card = {
        "sides": (finding.antecedent, finding.consequent),
        "sentence": sentence_of(finding, evaluator),
        "evidence": finding.evidence,
        "p_adjusted": finding.evidence.p_adjusted(finding.tests),
    }
    consequent = finding.consequent or given
    if evaluator is None or consequent is None:
        return card
    instances = Instances(evaluator, finding.antecedent, consequent)
    cases = first_cases(evaluator, instances, _EXAMPLES)
    examples = [_example(case, holds=True) for case in cases.holding]
    examples += [_example(case, holds=False) for case in cases.contradicting[:1]]
    return card | {"examples": examples, "matrix": _value_matrix(evaluator, instances)}
