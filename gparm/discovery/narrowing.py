"""One more attribute on a finding's antecedent, where that makes it clearly more reliable."""

from dataclasses import replace

import numpy as np

from gparm.base.arrays import Indices, VertexIds
from gparm.discovery import tuning
from gparm.discovery.survey.terms import Terms
from gparm.evaluation.evaluator import Evaluator, Side
from gparm.language.attributes import column_of
from gparm.language.pattern import Pattern
from gparm.language.text import NOT
from gparm.statistics.chance import needed_surprise, surprise
from gparm.statistics.expectation import own_columns
from gparm.statistics.significance import Finding, Standard, Tester

_TRIED = 3  # attributes, the most promising
_NARROWINGS = 100  # findings that might be narrowed in one survey, among which ``alpha`` is shared


def _promising_terms(terms: Terms, known: VertexIds, holders: VertexIds) -> tuple[Indices, int]:
    """The terms that raise the observed share most surely while keeping most holders, and how many could have."""
    holding, having = (
        np.bincount(terms.original.take(part).columns, minlength=len(terms)) for part in (holders, known)
    )
    tried = np.flatnonzero(holding >= tuning.NARROWED_KEEPS * len(holders))
    observed = len(holders) / len(known)
    gains = surprise(holding[tried], observed * having[tried], having[tried])
    gains[holding[tried] < (observed + tuning.NARROWED_GAINS) * having[tried]] = 0
    best = np.argsort(-gains, kind="stable")[:_TRIED]
    return tried[best[gains[best] > 0]], len(tried)


def _adds_to(evaluator: Evaluator, narrow: VertexIds, wide: VertexIds, consequent: Side, needed: float) -> bool:
    """Whether the consequent is clearly more common among some known vertices than among more."""
    matches = evaluator.mask(consequent)
    wide_share = matches[wide].mean()
    count = matches[narrow].sum()
    is_large = count >= (wide_share + tuning.NARROWED_GAINS) * len(narrow)
    return bool(is_large and surprise(count, wide_share * len(narrow), len(narrow)) >= needed)


def narrowed(tester: Tester, terms: Terms, finding: Finding, consequent: Side, standard: Standard) -> Finding:
    """The narrower rule must add something to the rule that it comes from, and to the attribute alone."""
    evaluator = tester.evaluator
    antecedent = finding.antecedent
    if antecedent.quantifier == NOT or finding.evidence.observed + tuning.NARROWED_GAINS > 1:
        return finding
    is_known = evaluator.branches(consequent) > 0
    matching = evaluator.matching(antecedent)
    known = matching[is_known[matching]]
    promising, num_tried = _promising_terms(terms, known, known[evaluator.mask(consequent)[known]])
    needed = needed_surprise(num_tried * _NARROWINGS, standard.alpha)
    for term in promising:
        name = terms.name(evaluator.graph, term)
        alone = Pattern((frozenset([name]),))
        if column_of(name) and column_of(name) in own_columns(antecedent) | own_columns(consequent):
            continue
        narrow = evaluator.keep_having(alone.attributes[0], known)
        with_a_value = known[evaluator.branches(alone)[known] > 0]
        with_the_attribute = evaluator.matching(alone)[is_known[evaluator.matching(alone)]]
        if not all(
            _adds_to(evaluator, narrow, wide, consequent, needed) for wide in (with_a_value, with_the_attribute)
        ):
            continue
        first, *rest = antecedent.attributes
        narrower = replace(antecedent, attributes=(first | {name}, *rest))
        outcome = tester.test(narrower, consequent, standard._replace(tests=standard.tests * len(terms)))
        if isinstance(outcome, Finding):
            return outcome
    return finding
