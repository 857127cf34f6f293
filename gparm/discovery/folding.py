"""The candidates for findings, with the rules that say the same thing folded under one template."""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Integers, Keys, Mask, find, pack, sums_at
from gparm.discovery import tuning
from gparm.discovery.ranking import Ranking, rate_same_values
from gparm.discovery.same_value import SameValueRules
from gparm.discovery.screening import NEGATION, OTHER_TERMS, SAME_TERM, Outcome, Screened
from gparm.discovery.sides import Sides, route_labels
from gparm.discovery.templates import label_sets, template_keys, variant
from gparm.graph.named import NamedGraph
from gparm.statistics.selection import Candidates

_ONE_VERTEX = 0.5  # a same-value rule on a column is the rule on ids if that has this share of its count


class Pool(NamedTuple):
    """The same-value rules come first, and then the others."""

    general: SameValueRules
    screened: Screened
    candidates: Candidates
    similar: Integers  # per rule, how many others that passed the screen it would stand for
    is_bare_pair: Mask
    folded_under: Keys  # per rule, the template of the general rule that says it; else its own


def _passed(outcome: Outcome, templates: Keys, relations: tuple[int, ...]) -> Integers:
    """How many rules passed the screen with each of some templates and any of some relations."""
    counts = np.append(outcome.variant_counts, 0)
    return np.sum([counts[find(outcome.variants, variant(templates, relation))] for relation in relations], axis=0)


def _general_templates(general: SameValueRules, id_column: int) -> tuple[Keys, Keys]:
    """Each same-value rule's labels and template. One on a column has that of any rule on ids which explains it."""
    labels = route_labels(general.routes)
    label_set = label_sets(labels[general.antecedents], labels[general.consequents])
    route_pairs = pack(general.antecedents, general.consequents)
    on_ids = np.flatnonzero(general.columns == id_column)
    on_ids = on_ids[np.argsort(route_pairs[on_ids])]
    id_counts = np.append(general.counts[on_ids], 0)[find(route_pairs[on_ids], route_pairs)]
    columns = np.where(id_counts >= _ONE_VERTEX * general.counts, id_column, general.columns)
    return label_set, template_keys(label_set, columns, columns)


def _separate_facts(sides: Sides, found: Screened, passed: Integers, graph: NamedGraph, has_target: bool) -> Mask:
    """The rules that are not folded with all of their template, but only with those that have the same main side."""
    is_vertex = sides.terms.is_vertex(sides.term)
    is_own_bare = sides.is_own & (sides.column == graph.columns.number_of("")) & (sides.term >= 0)
    if has_target:  # bare attributes have nothing in common
        return np.asarray(is_own_bare[found.antecedents])
    are_few_ids = is_vertex[found.antecedents] & is_vertex[found.consequents] & (passed <= tuning.FEW_RULES)
    return np.asarray(are_few_ids | (is_own_bare[found.antecedents] & is_own_bare[found.consequents]))


def pool_of(
    graph: NamedGraph, sides: Sides, outcome: Outcome, general: SameValueRules, ranking: Ranking, has_target: bool
) -> Pool:
    id_column = len(graph.columns.names)
    general_labels, general_templates = _general_templates(general, id_column)
    own_templates = template_keys(general_labels, general.columns, general.columns)
    instances = _passed(outcome, own_templates, (SAME_TERM, NEGATION))
    _, firsts = np.unique(own_templates, return_index=True)
    _, groups = np.unique(general_templates, return_inverse=True)
    general_similar = sums_at(groups, groups) - 1 + sums_at(groups[firsts], groups, instances[firsts]).astype(np.int64)
    general_scores = np.where(own_templates == general_templates, rate_same_values(general), 0)

    # Under a general rule, only an instance that departs from it keeps a place.
    found = outcome.best
    a = found.antecedents
    b = found.consequents
    relation = found.relation(sides)
    by_template = np.argsort(own_templates)
    rule = np.append(by_template, -1)[find(own_templates[by_template], found.templates)]
    is_instance = (rule >= 0) & (relation != OTHER_TERMS)
    departs = (rule >= 0) & (relation == OTHER_TERMS)
    passed = _passed(outcome, found.templates, (SAME_TERM, OTHER_TERMS, NEGATION))
    passed[departs] = _passed(outcome, found.templates[departs], (OTHER_TERMS,))
    templates = np.where(departs, variant(found.templates, OTHER_TERMS), found.templates)

    is_separate = _separate_facts(sides, found, passed, graph, has_target)
    templates = np.where(is_separate, variant(templates, a if has_target else b), templates)
    _, groups = np.unique(templates, return_inverse=True)
    similar = np.where(is_separate, sums_at(groups, groups), passed) - 1
    folded_under = np.where(is_instance, np.append(general_templates, 0)[rule], templates)
    ends_at_one_vertex = (relation == SAME_TERM) & sides.terms.is_vertex(sides.term[a])
    scores = np.where(is_instance | ends_at_one_vertex, 0, ranking.rate(found))

    pairs = np.stack([a, b], axis=1)
    no_sides = np.full((len(general.counts), 2), -1)
    candidates = Candidates(
        scores=np.append(general_scores, scores),
        counts=np.append(general.counts, found.counts),
        sets=sides.sets,
        sides=np.vstack([no_sides, pairs]),
        routes=np.vstack([_general_routes(general, sides), np.where(sides.term[pairs] < 0, -1, sides.family[pairs])]),
        values=np.vstack([no_sides, sides.term[pairs]]),
        templates=np.append(general_templates, templates),
    )
    is_bare_pair = np.append(np.zeros(len(general.counts), bool), ranking.is_bare_id[pairs].all(axis=1))
    return Pool(
        general,
        found,
        candidates,
        np.append(general_similar, similar),
        is_bare_pair,
        np.append(general_templates, folded_under),
    )


def _general_routes(general: SameValueRules, sides: Sides) -> Integers:
    """For each same-value rule, its two routes as families of ``sides``, or as numbers that no family has."""
    family_of = {route: family for family, route in enumerate(sides.routes) if route.steps}
    families = np.array(
        [family_of.get(route, len(sides.routes) + at) for at, route in enumerate(general.routes)], np.int64
    )
    return np.stack([families[general.antecedents], families[general.consequents]], axis=1)
