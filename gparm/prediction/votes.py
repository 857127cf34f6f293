"""Firing the rules for some queries. Each rule that proposes an answer gives it a *vote*."""

from typing import NamedTuple

import numpy as np

from gparm.backends.paths import Exits, Walker
from gparm.base.arrays import Array, expand_rows, find, offsets_of, pack, run_starts, unpack
from gparm.prediction.facts import Facts
from gparm.prediction.rulebook import ANYWHERE, DOUBT, SAME_END, Rulebook

MOST_ANSWERS = 300  # a query's answers are those with the best rules
_VOTES = 8000  # for one query, of each of the three ways to vote; the weaker rules beyond that do not fire
_RULES_A_SIDE = 60
# A rule's kind: named with one step, with two, ending anywhere, the same three from the consequent's end; same-end.
_KINDS = 9
FEATURES = 13 + 3 * _KINDS


class Answers(NamedTuple):
    """Sorted by query and value."""

    queries: Array
    values: Array
    rules: Array  # the best that proposes it
    backward: Array  # whether that rule's consequent is the inverse of the query
    evidence: Array  # (n, features) of float32
    cut: Array  # per query, whether it had more than ``MOST_ANSWERS``


def _within_budget(queries: Array, sizes: Array) -> Array:
    """A mask of the rules that fire, of some that are sorted by query and then best first, with so many votes each."""
    sizes = np.where(sizes <= _VOTES / 2, sizes, 0)
    spent = offsets_of(sizes)
    return np.asarray((sizes > 0) & (spent[1:] - spent[np.searchsorted(queries, queries)] <= _VOTES))


class Voter:
    def __init__(self, facts: Facts, book: Rulebook) -> None:
        self._facts, self._book, self._walker = facts, book, Walker.on_host(facts.index)
        sides, rules = book.sides, book.rules
        self._lengths = sides.lengths()
        kinds = np.select([sides.ends == SAME_END, sides.ends == ANYWHERE], [5 + self._lengths, 2], self._lengths - 1)
        self._kinds = kinds.astype(np.int8)[rules.antecedents]
        self._among_known = (rules.counts / (rules.known + DOUBT)).astype(np.float32)
        self._weights = book.weights.astype(np.float32)
        self._rule_bits, self._value_bits = (2 * len(book)).bit_length(), facts.index.num_vertices.bit_length()
        self.at_once = min(128, 1 << (63 - self._rule_bits - self._value_bits))  # queries, to fit a vote in an int64
        self._lookups = book.by_member, book.by_antecedent, book.by_consequent, book.by_label

    def _keys(self, queries: Array, values: Array | int, ballots: Array | int) -> Array:
        """Votes as int64 that sort by query, value and ballot. A ballot is twice the rule, and one more backward."""
        return np.asarray((((queries.astype(np.int64) << self._value_bits) | values) << self._rule_bits) | ballots)

    def _forward(self, vertices: Array, labels: Array) -> Array:
        """The votes of named rules whose antecedent the vertex matches."""
        query, sides = self._book.by_member(vertices)
        owner, rules = self._book.by_antecedent(pack(labels[query], sides), _RULES_A_SIDE)
        query = query[owner]
        if np.bincount(query).max(initial=0) > _VOTES:
            query, rules = unpack(np.sort(pack(query, rules)))
            fires = _within_budget(query, np.ones_like(query))
            query, rules = query[fires], rules[fires]
        return self._keys(query, self._book.rules.values[rules], 2 * rules)

    def _backward(self, vertices: Array, labels: Array) -> Array:
        """The votes of named rules whose consequent leads to the vertex: one for all that match the antecedent."""
        book = self._book
        query, rules = book.by_consequent(pack(self._facts.inverse[labels], vertices), _VOTES // 4)
        fires = _within_budget(query, book.sides.sizes[book.rules.antecedents[rules]])
        query, rules = query[fires], rules[fires]
        owner, at = expand_rows(book.member_offsets, book.rules.antecedents[rules])
        return np.asarray(
            self._keys(query, 0, 2 * rules + 1)[owner] | (book.members[at].astype(np.int64) << self._rule_bits)
        )

    def _same_end(self, vertices: Array, labels: Array) -> list[Array]:
        """The votes of same-end rules, by their length."""
        book, walker, votes = self._book, self._walker, []
        every_query, every_rule = book.by_label(labels)
        for length in range(1, int(self._lengths.max(initial=0)) + 1):
            own = self._lengths[book.rules.antecedents[every_rule]] == length
            query, rules = every_query[own], every_rule[own]
            trails = walker.start(vertices[query])
            for step in book.sides.paths[book.rules.antecedents[rules], :length].T:
                exits = walker.exits(trails, step)
                rows = trails.rows[exits.walks]
                fires = _within_budget(query, np.bincount(rows, exits.sizes, len(query)).astype(np.int64))[rows]
                trails = walker.advance(trails, Exits(*(column[fires] for column in exits)))
            rows, values = unpack(walker.ends(trails))
            votes.append(self._keys(query[rows], values, 2 * rules[rows]))
        return votes

    def answers(self, vertices: Array, labels: Array) -> Answers:
        """For up to ``at_once`` queries. What the facts hold already is no answer."""
        facts, mask = self._facts, (1 << self._rule_bits) - 1
        votes = np.concatenate(
            [self._forward(vertices, labels), self._backward(vertices, labels), *self._same_end(vertices, labels)]
        )
        votes.sort()
        cells = votes >> self._rule_bits
        starts = run_starts(cells)
        cells, counts = cells[starts], np.diff(starts, append=len(votes))
        held, loopless = facts.held(vertices, labels), np.flatnonzero(~facts.has_loops[labels])
        taken = np.append(held[0] << self._value_bits | held[1], loopless << self._value_bits | vertices[loopless])
        kept = np.ones(len(cells) + 1, bool)
        kept[find(cells, taken)] = False
        kept = np.flatnonzero(kept[:-1])

        ends = np.searchsorted(cells[kept] >> self._value_bits, np.arange(len(vertices) + 1))
        cut = np.diff(ends) > MOST_ANSWERS
        if cut.any():
            leading = starts[kept], starts[kept] + (counts[kept] > 1)
            first, second = (self._weights[(votes[at] & mask) >> 1] for at in leading)
            strength = (first + 0.5 * second * (counts[kept] > 1)) * (1 + 0.05 * np.log(counts[kept]))
            best = np.ones(len(kept), bool)
            for query in np.flatnonzero(cut).tolist():
                own = slice(ends[query], ends[query + 1])
                least = np.partition(strength[own], -MOST_ANSWERS)[-MOST_ANSWERS]
                best[own] = strength[own] > least
                best[own][np.flatnonzero(strength[own] == least)[: MOST_ANSWERS - best[own].sum()]] = True
            kept = kept[best]
        answer, at = expand_rows(np.append(starts, len(votes)), kept)
        queries, values = cells[kept] >> self._value_bits, cells[kept] & ((1 << self._value_bits) - 1)
        evidence = self._evidence(vertices, labels, queries, values, answer, votes[at] & mask)
        ballots = votes[starts[kept]] & mask
        return Answers(queries, values, ballots >> 1, (ballots & 1) > 0, evidence, cut)

    def _evidence(
        self, vertices: Array, labels: Array, queries: Array, values: Array, answer: Array, ballots: Array
    ) -> Array:
        """What the ranking knows of each answer, from its ``ballots``: its votes by kind, and its ends' degrees."""
        facts, rules, count = self._facts, ballots >> 1, len(values)
        weights, among_known = self._weights[rules], self._among_known[rules]
        cell = (self._kinds[rules] + 3 * (ballots & 1)) * count + answer
        best, known = np.zeros((2, _KINDS * count), np.float32)
        np.maximum.at(best, cell, weights)
        np.maximum.at(known, cell, among_known)
        total = np.bincount(cell, weights, len(best)).astype(np.float32)
        firsts = run_starts(answer)
        sizes = np.diff(firsts, append=len(answer))
        top = [weights[firsts + np.minimum(n, sizes - 1)] * (sizes > n) for n in range(3)]
        overall = np.stack(
            [*top, np.bincount(answer, among_known, count), np.bincount(answer, weights**2, count)],
            dtype=np.float32,
            casting="same_kind",
        )
        shares = (
            np.log1p(
                np.vstack([overall, best.reshape(_KINDS, -1), known.reshape(_KINDS, -1), total.reshape(_KINDS, -1)])
                * np.float32(100)
            )
            / 4
        )
        back, index = facts.inverse[labels], facts.index
        fan = index.label_counts / np.maximum(1, index.slot_counts)
        arrivals = facts.degrees(values, back[queries])
        of_query = np.stack([facts.degrees(vertices, labels), facts.all_degrees[vertices], fan[labels], fan[back]])
        degrees = (
            np.log1p(np.vstack([arrivals, facts.all_degrees[values], sizes, of_query[:, queries]]).astype(np.float32))
            / 4
        )
        return np.ascontiguousarray(np.vstack([shares, degrees, arrivals == 0]).T)
