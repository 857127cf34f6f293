"""What the report and a notebook show of one rule. templates/cards.html draws it."""

from types import SimpleNamespace

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import contains
from gparm.base.wording import decimal, p_value_text, percent
from gparm.evaluation.evaluator import Evaluator, Given
from gparm.evaluation.instances import Instances
from gparm.evaluation.witness import Case, first_cases, shown_value
from gparm.graph.names import ranks_of
from gparm.language.pattern import Pattern
from gparm.language.rule import parse_rule
from gparm.language.sentences import Vocabulary, rule_sentence
from gparm.statistics.significance import Finding
from gparm.statistics.wording import sentence_of

_EXAMPLES = 2  # that hold a rule, beside one that contradicts it
_MATRIX_VALUES = 5


def example(case: Case, verdict: str) -> Json:
    """``verdict`` is "holds", "fails" or "unknown"."""
    walks = [walk for walk in case if walk is not None and (walk.labels or walk.deciding)]
    return {
        "verdict": verdict,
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
    evidence = finding.evidence
    card = {
        "sides": (finding.antecedent, finding.consequent),
        "sentence": sentence_of(finding, evaluator),
        "shares": {"observed": evidence.observed, "expected": evidence.expected},
        "figures": f"{evidence.holding:,} hold it, {evidence.known - evidence.holding:,} contradict it, "
        f"{evidence.matching - evidence.known:,} are unknown. "
        f"Adjusted p {p_value_text(evidence.p_adjusted(finding.tests))}.",
    }
    consequent = finding.consequent or given
    if evaluator is None or consequent is None:
        return card
    instances = Instances(evaluator, finding.antecedent, consequent)
    cases = first_cases(evaluator, instances, _EXAMPLES)
    examples = [example(case, "holds") for case in cases.holding]
    examples += [example(case, "fails") for case in cases.contradicting[:1]]
    return card | {"examples": examples, "matrix": _value_matrix(evaluator, instances)}


def row_card(row: SimpleNamespace, vocabulary: Vocabulary | None = None) -> Json:
    """For a row of any table of rules. It has no walks, since a row does not know its graph."""
    fields = vars(row)
    is_about_ids = fields.get("consequent", "") is None
    sides = (Pattern.parse(row.antecedent), None) if is_about_ids else parse_rule(row)
    sentence = fields.get("sentence") or rule_sentence(vocabulary or Vocabulary(), *parse_rule(row))
    lift = f" and a lift of {decimal(row.lift)}" if "lift" in fields else ""
    figures = f"It holds in {row.count:,.0f} cases, with a confidence of {percent(row.confidence)}{lift}."
    if "p_adjusted" not in fields:
        return {"sides": sides, "sentence": sentence, "figures": f"Untested. {figures}"}
    return {
        "sides": sides,
        "sentence": sentence,
        "shares": {"observed": row.observed, "expected": row.expected},
        "figures": f"{figures} Adjusted p {p_value_text(row.p_adjusted)}.",
    }
