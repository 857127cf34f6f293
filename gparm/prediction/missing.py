"""The absent facts that are most likely true.

There are too many queries to ask them all, so the strongest rules say which ones to ask.
"""

from typing import NamedTuple

import numpy as np

from gparm.base.arrays import Indices, Keys, Mask, distinct, pack, places_in_runs, slices, unpack
from gparm.base.memory import in_pieces
from gparm.graph.index import Edges
from gparm.prediction import tuning
from gparm.prediction.answering.model import Model, Ranked, Workers
from gparm.prediction.answering.votes import Answers, Queries
from gparm.prediction.rules.rulebook import SAME_END

_PROPOSALS_AT_ONCE = 200_000
_SPARE = 4  # a batch keeps so many times the facts that are wanted, since some are repeats


class Wish(NamedTuple):
    """Which facts to list."""

    labels: Mask
    k: int
    contradicting: bool
    with_common: bool  # whether to list what merely repeats a common value


def _are_merely_common(model: Model, edges: Edges, rules: Indices) -> Mask:
    """The facts whose value most have anyway, or that their rule makes hardly more likely than it is for anyone."""
    facts = model.facts
    rule_table = model.book.rules
    reliability = rule_table.counts[rules] / np.maximum(rule_table.known[rules], 1)
    is_common = np.zeros(len(rules), bool)
    for own in (edges, facts.turned(edges)):
        back = facts.inverse[own.labels]
        shares = facts.degrees(own.targets, back) / np.maximum(facts.index.slot_counts[own.labels], 1)
        has_choice = facts.index.slot_counts[back] > 1
        is_common |= has_choice & ((shares > tuning.COMMON_SHARE) | (reliability < tuning.COMMON_LIFT * shares))
    return is_common


def _are_wished(model: Model, edges: Edges, rules: Indices, wish: Wish) -> Mask:
    is_wished = _contradict(model, edges) == wish.contradicting
    return np.asarray(is_wished if wish.with_common else is_wished & ~_are_merely_common(model, edges, rules))


def _contradict(model: Model, edges: Edges) -> Mask:
    """The absent facts that would give either end a second value of a label that has one."""
    turned = model.facts.turned(edges)
    return model.has_its_value(edges.sources, edges.labels) | model.has_its_value(turned.sources, turned.labels)


def _path_proposals(model: Model, rule: int) -> Edges:
    """All that one closed-path rule says."""
    book = model.book
    path = book.sides.paths[book.rules.antecedents[rule]]
    path = path[path >= 0]
    _, starts = model.facts.sources_of(path[:1])

    def piece(rows: slice) -> Keys:
        paths = np.tile(path, (rows.stop - rows.start, 1))
        row, values = unpack(model.walker.ends(model.walker.along(starts[rows], paths)))
        return pack(starts[rows][row], values)

    vertices, values = unpack(np.concatenate(list(in_pieces(len(starts), piece))))
    return Edges(vertices, np.full(len(values), book.rules.labels[rule]), values)


def _proposals(model: Model, rules: Indices) -> tuple[Edges, Indices]:
    """All that some rules say, in the order of the rules, and the rule of each."""
    book = model.book
    members = book.members.take(book.rules.antecedents[rules])
    owners = [rules[members.entry_rows()]]
    parts = [Edges(members.columns, book.rules.labels[owners[0]], book.rules.values[owners[0]])]
    for rule in rules[book.rules.values[rules] == SAME_END]:
        parts.append(_path_proposals(model, rule))
        owners.append(np.full(len(parts[-1].labels), rule))
    proposals = Edges(*map(np.concatenate, zip(*parts)))
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    return proposals.take(order), owner[order]


def _first_occurrences(keys: Keys) -> Indices:
    """Where each distinct key, or row of keys, first stands; ascending."""
    return np.sort(np.unique(keys, axis=0 if keys.ndim > 1 else None, return_index=True)[1])


def worth_asking(model: Model, wish: Wish) -> Keys:
    """``pack(label, vertex)``. Each fact is asked for from the end at which fewer edges of its label meet."""
    facts = model.facts
    book = model.book
    sizes = book.sides.sizes[book.rules.antecedents]
    either_way = wish.labels | wish.labels[facts.inverse]
    rules = np.flatnonzero(either_way[book.rules.labels] & book.may_propose)
    rules = rules[: 1 + np.searchsorted(np.cumsum(sizes[rules]), tuning.MOST_PROPOSALS)]
    sources = facts.index.slot_counts
    is_asked_backward = ((sources < sources[facts.inverse]) & ~facts.to_values) | facts.from_values

    queries = np.empty(0, np.int64)
    enough = tuning.QUERIES + 2 * wish.k
    for part in slices(sizes[rules], _PROPOSALS_AT_ONCE):
        edges, owners = _proposals(model, rules[part])
        is_possible = (edges.sources != edges.targets) | facts.has_loops[edges.labels]
        edges = edges.take(is_possible & (facts.find(edges) < 0) & _are_wished(model, edges, owners, wish))
        turned = facts.turned(edges)
        forward_keys = pack(edges.labels, edges.sources)
        backward_keys = pack(turned.labels, turned.sources)
        queries = np.append(queries, np.where(is_asked_backward[edges.labels], backward_keys, forward_keys))
        queries = queries[_first_occurrences(queries)]
        if len(queries) >= enough:
            break
    return distinct(queries[:enough])


def _in_wanted_direction(model: Model, found: Ranked, wanted: Mask) -> Ranked:
    """Each fact with a label that is wanted; of two such, with the first."""
    back = model.facts.inverse[found.labels]
    comes_first = pack(back, found.values) < pack(found.labels, found.vertices)
    turn = wanted[back] & (comes_first | ~wanted[found.labels])
    return found._replace(
        vertices=np.where(turn, found.values, found.vertices),
        labels=np.where(turn, back, found.labels),
        values=np.where(turn, found.vertices, found.values),
        backward=found.backward ^ turn,
    )


def _without_second_values(model: Model, found: Ranked) -> Ranked:
    """Two values for a vertex that has one would contradict each other, so the earlier stands."""
    own_ends = pack(found.labels, found.vertices)
    other_ends = pack(model.facts.inverse[found.labels], found.values)
    ends = np.stack([own_ends, other_ends], axis=1).ravel()
    order = np.argsort(ends, kind="stable")
    is_second = np.empty(len(ends), bool)
    is_second[order] = places_in_runs(ends[order]) > 0
    is_second &= model.single_valued[ends >> 32]
    return found.take(~(is_second[::2] | is_second[1::2]))


def most_likely(model: Model, keys: Keys, wish: Wish, workers: Workers) -> Ranked:
    """The best answers to some packed labels and vertices, each fact once."""
    queries = Queries.of_keys(keys)

    def best(rows: slice, answers: Answers) -> Ranked:
        found = model.rank(queries, rows, answers)
        found = found.take(_are_wished(model, Edges(found.vertices, found.labels, found.values), found.rules, wish))
        # The ranking takes it that the query lacks an answer. The rule says how often such vertices do have this one.
        found = found._replace(scores=found.scores * model.book.weights[found.rules])
        highest = np.sort(found.scores)[-_SPARE * wish.k :]
        return found.take(found.scores >= highest.min(initial=np.inf))

    found = _in_wanted_direction(model, Ranked.join(model.vote(queries, best, workers)), wish.labels)
    found = found.take(np.lexsort((found.values, found.labels, found.vertices, -found.scores)))
    found = found.take(_first_occurrences(np.stack([found.vertices, found.labels, found.values], axis=1)))
    found = _without_second_values(model, found)
    return found.take(np.arange(min(wish.k, len(found.scores))))
