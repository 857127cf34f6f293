"""The candidates for findings, with the rules that say the same thing folded under one template."""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Indices, Integers, Keys, Mask, find, mask_of, pack, sums_at
from gparm.discovery import tuning
from gparm.discovery.ranking import Ranking, rate_same_values
from gparm.discovery.survey.outcome import Outcome
from gparm.discovery.survey.same_value import SameValueRules
from gparm.discovery.survey.screening import NEGATION, OTHER_TERMS, SAME_TERM, Screened
from gparm.discovery.survey.sides import Sides, route_labels
from gparm.discovery.survey.templates import label_sets, template_keys, variant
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


def _returns_links(general: SameValueRules) -> Mask:
    """The rules between one step and its reverse."""
    steps = [route.steps for route in general.routes]
    pairs = zip(general.antecedents.tolist(), general.consequents.tolist())
    return np.array([len(steps[a]) == 1 and steps[b] == (steps[a][0].reversed(),) for a, b in pairs], bool)


def _separate_facts(sides: Sides, found: Screened, passed: Integers, graph: NamedGraph, has_target: bool) -> Mask:
    """The rules that are not folded with all of their template, but only with those that have the same main side."""
    is_vertex = sides.terms.is_vertex(sides.term)
    is_own_bare = sides.is_own & (sides.column == graph.columns.number_of("")) & (sides.term >= 0)
    if has_target:  # bare attributes have nothing in common
        return np.asarray(is_own_bare[found.antecedents])
    are_few_ids = is_vertex[found.antecedents] & is_vertex[found.consequents] & (passed <= tuning.FEW_RULES)
    return np.asarray(are_few_ids | (is_own_bare[found.antecedents] & is_own_bare[found.consequents]))


class _General:
    """The same-value rules, each with the rules that it stands for."""

    def __init__(self, rules: SameValueRules, outcome: Outcome, id_column: int) -> None:
        labels, self.templates = _general_templates(rules, id_column)
        self._own_templates = template_keys(labels, rules.columns, rules.columns)
        self._by_template = np.argsort(self._own_templates)
        # Of the ways to say one thing, one that starts along the edges is the plainest.
        starts_backward = np.array([route.has_backward_step for route in rules.routes], bool)[rules.antecedents]
        has_plainer_form = starts_backward & np.isin(self._own_templates, self._own_templates[~starts_backward])
        is_shown = (self._own_templates == self.templates) & ~has_plainer_form
        self.scores = np.where(is_shown, rate_same_values(rules), 0)
        # That links are returned is one fact, whatever their labels.
        returning = self.templates[_returns_links(rules) & (rules.columns == id_column)]
        self.templates[np.isin(self.templates, returning)] = returning.min(initial=0)

        instances = _passed(outcome, self._own_templates, (SAME_TERM, NEGATION))
        _, firsts = np.unique(self._own_templates, return_index=True)
        _, groups = np.unique(self.templates, return_inverse=True)
        self.similar = sums_at(groups, groups) - 1 + sums_at(groups[firsts], groups, instances[firsts]).astype(np.int64)

    def with_template(self, templates: Keys) -> Indices:
        """For each of some templates, a same-value rule that has it, or -1."""
        places = find(self._own_templates[self._by_template], templates)
        return np.asarray(np.append(self._by_template, -1)[places])


def _through_a_vertex(sides: Sides, found: Screened) -> tuple[Mask, Indices]:
    """The rules between a named vertex and a term that this vertex has itself, and each rule's column of that term.

    "Published in SIGIR, so has an author of area IR" is one case of a rule about areas. So is a rule with ``not``
    and a term that the vertex lacks.
    """
    terms = sides.terms
    a_term = sides.term[found.antecedents]
    b_term = sides.term[found.consequents]
    vertex_term = np.maximum(a_term, b_term)  # vertices come last among the terms
    other_term = np.minimum(a_term, b_term)
    rows = np.flatnonzero(terms.is_vertex(vertex_term) & ~terms.is_vertex(other_term) & (other_term >= 0))
    held = terms.held.take(terms.vertices[vertex_term[rows] - terms.first_vertex])
    has_it = held.row_sums(held.columns == other_term[rows][held.entry_rows()]) > 0
    is_negation = found.relation(sides)[rows] == NEGATION
    return mask_of(rows[has_it != is_negation], len(a_term)), np.append(terms.columns, -1)[other_term]


def _instances(sides: Sides, found: Screened, general: _General) -> Indices:
    """For each rule, a same-value rule of which it is one case or the mirror image, or -1."""
    labels = label_sets(*(sides.labels[sides.family[side]] for side in found[:2]))
    is_through_a_vertex, columns = _through_a_vertex(sides, found)
    on_that_column = general.with_template(template_keys(labels, columns, columns))
    same_template = np.where(found.relation(sides) == OTHER_TERMS, -1, general.with_template(found.templates))
    return np.where(is_through_a_vertex, on_that_column, same_template)


def pool_of(
    graph: NamedGraph, sides: Sides, outcome: Outcome, rules: SameValueRules, ranking: Ranking, has_target: bool
) -> Pool:
    general = _General(rules, outcome, id_column=len(graph.columns.names))
    found = outcome.best
    pairs = np.stack([found.antecedents, found.consequents], axis=1)
    relation = found.relation(sides)

    # Under a general rule, only an instance that departs from it keeps a place.
    instance_of = _instances(sides, found, general)
    departs = (general.with_template(found.templates) >= 0) & (relation == OTHER_TERMS)
    passed = _passed(outcome, found.templates, (SAME_TERM, OTHER_TERMS, NEGATION))
    passed[departs] = _passed(outcome, found.templates[departs], (OTHER_TERMS,))
    templates = np.where(departs, variant(found.templates, OTHER_TERMS), found.templates)

    is_separate = _separate_facts(sides, found, passed, graph, has_target)
    main_sides = found.antecedents if has_target else found.consequents
    templates = np.where(is_separate, variant(templates, main_sides), templates)
    _, groups = np.unique(templates, return_inverse=True)
    similar = np.where(is_separate, sums_at(groups, groups), passed) - 1
    ends_at_one_vertex = (relation == SAME_TERM) & sides.terms.is_vertex(sides.term[found.antecedents])
    scores = np.where((instance_of >= 0) | ends_at_one_vertex, 0, ranking.rate(found))
    folded_under = np.where(instance_of >= 0, np.append(general.templates, 0)[instance_of], templates)

    no_sides = np.full((len(rules.counts), 2), -1)
    routes = np.where(sides.term[pairs] < 0, -1, sides.family[pairs])
    candidates = Candidates(
        scores=np.append(general.scores, scores),
        counts=np.append(rules.counts, found.counts),
        sets=sides.sets,
        sides=np.vstack([no_sides, pairs]),
        routes=np.vstack([_general_routes(rules, sides), routes]),
        values=np.vstack([no_sides, sides.term[pairs]]),
        templates=np.append(general.templates, templates),
    )
    return Pool(
        general=rules,
        screened=found,
        candidates=candidates,
        similar=np.append(general.similar, similar),
        is_bare_pair=np.append(np.zeros(len(no_sides), bool), ranking.is_bare_id[pairs].all(axis=1)),
        folded_under=np.append(general.templates, folded_under),
    )


def _general_routes(general: SameValueRules, sides: Sides) -> Integers:
    """For each same-value rule, its two routes as families of ``sides``, or as numbers that no family has."""
    family_of = {route: family for family, route in enumerate(sides.routes) if route.steps}
    families = np.array(
        [family_of.get(route, len(sides.routes) + at) for at, route in enumerate(general.routes)], np.int64
    )
    return np.stack([families[general.antecedents], families[general.consequents]], axis=1)
