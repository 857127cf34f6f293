"""The absent facts that are most likely true.

There are too many queries to ask them all, so the strongest rules say which ones to ask.
"""

import numpy as np

from gparm.backends.paths import Walker
from gparm.base.arrays import Array, distinct, expand_rows, pack, slices, unpack
from gparm.base.progress import Report
from gparm.base.threads import Threads
from gparm.prediction.facts import Facts
from gparm.prediction.model import Model, Ranked
from gparm.prediction.rulebook import SAME_END, places_in_runs
from gparm.prediction.votes import Answers

_QUERIES = 5000  # are asked, and two more for each fact that is wanted
_AT_ONCE, _MOST_PROPOSALS = 200_000, 30_000_000


def conflicts(facts: Facts, vertices: Array, labels: Array) -> Array:
    """A mask of the vertices that have their one value of a label already."""
    return np.asarray(facts.single_valued[labels] & (facts.slots(vertices, labels) >= 0))


def _contradict(facts: Facts, vertices: Array, labels: Array, values: Array) -> Array:
    """A mask of the absent facts that would give either end a second value of a label that has one."""
    return conflicts(facts, vertices, labels) | conflicts(facts, values, facts.inverse[labels])


def _proposals(model: Model, walker: Walker, rules: Array) -> tuple[Array, Array, Array]:
    """The vertices, labels and values of all that some rules say, in the order of the rules."""
    facts, book = model.facts, model.book
    sides, found = book.rules.antecedents[rules], []
    owner, at = expand_rows(book.member_offsets, sides)
    found.append(np.stack([rules[owner], book.members[at], book.rules.values[rules[owner]]]))
    for rule, path in zip(*(c[book.sides.ends[sides] == SAME_END] for c in (rules, book.sides.paths[sides]))):
        starts = facts.vertices_of(facts.slots_of(path[:1])[1])
        rows, values = unpack(walker.joined(starts, np.tile(path[path >= 0], (len(starts), 1))))
        found.append(np.stack([np.full(len(rows), rule), starts[rows], values]))
    table = np.concatenate(found, axis=1)
    rules, vertices, values = table[:, np.argsort(table[0], kind="stable")]
    return vertices, book.rules.labels[rules], values


def worth_asking(model: Model, wanted: Array, k: int, contradicting: bool) -> Array:
    """Packed labels and vertices. Each fact is asked for from the end at which fewer edges of its label meet."""
    facts, book, counts = model.facts, model.book, model.facts.index.slot_counts
    sizes, walker = book.sides.sizes[book.rules.antecedents], Walker.on_host(facts.index)
    rules = np.flatnonzero((wanted | wanted[facts.inverse])[book.rules.labels] & (book.rules.counts < sizes))
    rules = rules[: 1 + np.searchsorted(np.cumsum(sizes[rules]), _MOST_PROPOSALS)]
    turned = ((counts < counts[facts.inverse]) & ~facts.to_values) | facts.from_values
    queries, enough = np.empty(0, np.int64), _QUERIES + 2 * k
    for part in slices(sizes[rules], _AT_ONCE):
        vertices, labels, values = _proposals(model, walker, rules[part])
        new = (facts.find(vertices, labels, values) < 0) & ((vertices != values) | facts.has_loops[labels])
        new &= _contradict(facts, vertices, labels, values) == contradicting
        keys = np.where(turned[labels], pack(facts.inverse[labels], values), pack(labels, vertices))
        queries = np.append(queries, keys[new])
        queries = queries[np.sort(np.unique(queries, return_index=True)[1])]
        if len(queries) >= enough:
            break
    return distinct(queries[:enough])


def most_likely(
    model: Model, queries: Array, wanted: Array, k: int, contradicting: bool, threads: Threads, report: Report
) -> Ranked:
    """The best ``k`` answers to some packed labels and vertices, each fact once and with a label that is ``wanted``."""
    facts, (labels, vertices) = model.facts, unpack(queries)

    def best(part: slice, answers: Answers) -> Ranked:
        found = model.rank(part, answers, vertices, labels)
        found = found.take(_contradict(facts, found.vertices, found.labels, found.values) == contradicting)
        # The ranking takes it that the query lacks an answer. The rule says how often such vertices do have this one.
        found = found._replace(scores=found.scores * model.book.weights[found.rules])
        return found.take(found.scores >= np.sort(found.scores)[-4 * k :][:1].sum())

    found = Ranked.join(model.vote(vertices, labels, best, threads, report))
    back = facts.inverse[found.labels]
    turn = wanted[back] & (~wanted[found.labels] | (pack(back, found.values) < pack(found.labels, found.vertices)))
    found = found._replace(
        vertices=np.where(turn, found.values, found.vertices),
        labels=np.where(turn, back, found.labels),
        values=np.where(turn, found.vertices, found.values),
        backward=found.backward ^ turn,
    )
    found = found.take(np.lexsort((found.values, found.labels, found.vertices, -found.scores)))
    found = found.take(
        np.sort(np.unique(np.stack([found.vertices, found.labels, found.values]), axis=1, return_index=True)[1])
    )
    # Two values for a vertex that has one would contradict each other, so the better stands.
    ends = np.stack(
        [pack(found.labels, found.vertices), pack(facts.inverse[found.labels], found.values)], axis=1
    ).ravel()
    order = np.argsort(ends, kind="stable")
    repeated = np.empty(len(ends), bool)
    repeated[order] = (places_in_runs(ends[order]) > 0) & facts.single_valued[ends[order] >> 32]
    return found.take(np.flatnonzero(~repeated.reshape(-1, 2).any(axis=1))[:k])
