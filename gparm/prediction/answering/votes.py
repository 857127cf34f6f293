"""Firing the rules for some queries. Each rule that proposes an answer gives it a *vote*."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import (
    Array,
    Floats,
    Indices,
    Integers,
    Keys,
    LabelIds,
    Mask,
    VertexIds,
    contains,
    expand_rows,
    find,
    mask_of,
    offsets_of,
    pack,
    places_in_runs,
    run_starts,
    stable_order,
    tie_spans,
    unpack,
)
from gparm.base.errors import TooLarge, option
from gparm.base.threads import Threads
from gparm.evaluation.walks import Exits, Walker
from gparm.graph.facts import Facts
from gparm.prediction import tuning
from gparm.prediction.answering.features import BYTES_AN_ANSWER, Features
from gparm.prediction.rules.rulebook import Rulebook

_MOST_QUERIES = 128  # at a time
_BYTES_A_QUERY = 1e6  # of its votes, as a rule


class Queries(NamedTuple):
    vertices: VertexIds  # nodes of the facts
    labels: LabelIds
    # pack(query, answer), sorted, for answers that are known to be true. They are ranked, but crowd out no others.
    spared: Keys = np.empty(0, np.int64)

    @staticmethod
    def of_keys(keys: Keys) -> "Queries":
        """From ``pack(label, vertex)``."""
        labels, vertices = unpack(keys)
        return Queries(vertices, labels)

    def take(self, rows: slice) -> "Queries":
        """Some of them, numbered from 0."""
        first, end = np.searchsorted(self.spared, [rows.start << 32, rows.stop << 32])
        return Queries(self.vertices[rows], self.labels[rows], self.spared[first:end] - (rows.start << 32))


class Answers(NamedTuple):
    """Sorted by query and value."""

    queries: Indices
    values: VertexIds
    rules: Indices  # the best that proposes it
    backward: Mask  # whether that rule's consequent is the inverse of the query
    evidence: Array  # (n, features) of float32
    cut: Mask  # per query, whether it had more answers than are ranked


class Ballots(NamedTuple):
    """For each fact, the best rule that proposes it, and the best that proposes another that the graph lacks."""

    own: Integers  # twice the rule, and one more if it fired backward; or -1
    rival: Integers
    rival_values: VertexIds


class _Tally(NamedTuple):
    """Sorted votes, in runs of one query and value. A run's first vote is that of its best rule."""

    ballots: Integers  # per vote: twice its rule, and one more if that fired backward
    offsets: Array  # per run, and one more
    queries: Indices  # per run
    values: VertexIds
    by_walks: Floats  # the weights of its closed paths, each times the logarithm of the walks along it


class Voter:
    def __init__(self, facts: Facts, book: Rulebook, walker: Walker, memory: float) -> None:
        """``memory`` is for one batch of queries."""
        self._facts = facts
        self._book = book
        self._walker = walker
        self._most_answers = memory / 2 / BYTES_AN_ANSWER
        self._lengths = book.sides.lengths()
        self._num_members = book.members.sizes
        self._longest = int(self._lengths.max(initial=0))
        self._weights = book.weights.astype(np.float32)
        self._ballot_bits = (2 * len(book)).bit_length()
        self._value_bits = facts.index.num_vertices.bit_length()
        queries_in_a_key = 1 << (63 - self._ballot_bits - self._value_bits)
        self.at_once = int(max(1, min(_MOST_QUERIES, queries_in_a_key, memory / 2 / _BYTES_A_QUERY)))

    def prepare(self, threads: Threads, *, with_features: bool) -> None:
        """Before several threads vote, build once and side by side what each of them would otherwise build."""
        lookups = [(self._book, name) for name in ("by_antecedent", "by_consequent", "by_member", "by_label")]
        features = [(self, "features")] if with_features else []
        threads.map(lambda cached: getattr(*cached), [*features, *lookups])

    @cached_property
    def features(self) -> Features:
        return Features(self._facts, self._book)

    def _keys(self, queries: Indices, values: VertexIds | int, ballots: Integers) -> Keys:
        """Votes as int64 that sort by query, value and ballot."""
        cells = (queries.astype(np.int64) << self._value_bits) | values
        return np.asarray((cells << self._ballot_bits) | ballots)

    def _within_budget(self, queries: Indices, rules: Indices, votes: Integers) -> Mask:
        """Which rules fire, of some that are sorted by query and then best first, and have so many votes each.

        Rules of equal weight fire together or not at all.
        """
        votes = np.where(votes <= tuning.VOTES / 2, votes, 0)
        spent = offsets_of(votes)
        query_starts = np.arange(len(queries)) - places_in_runs(queries)
        tie_starts, tie_ends = tie_spans(queries, self._weights[rules])
        spent_at_middle = (spent[tie_starts] + spent[tie_ends]) / 2 - spent[query_starts]
        return np.asarray((votes > 0) & (spent_at_middle <= tuning.VOTES))

    def _forward(self, queries: Queries) -> Keys:
        """The votes of rules with named ends whose antecedent the vertex matches."""
        book = self._book
        query, sides = book.by_member(queries.vertices)
        owner, rules = book.by_antecedent(pack(queries.labels[query], sides), tuning.RULES_A_SIDE)
        query = query[owner]
        if np.bincount(query).max(initial=0) > tuning.VOTES:
            query, rules = unpack(np.sort(pack(query, rules)))
            fires = self._within_budget(query, rules, np.ones_like(query))
            query = query[fires]
            rules = rules[fires]
        return self._keys(query, book.rules.values[rules], 2 * rules)

    def _backward(self, queries: Queries) -> Keys:
        """The votes of rules whose consequent leads to the vertex: one for each that matches the antecedent."""
        book = self._book
        consequents = pack(self._facts.inverse[queries.labels], queries.vertices)
        query, rules = book.by_consequent(consequents, tuning.VOTES // 4)
        sides = book.rules.antecedents[rules]
        fires = self._within_budget(query, rules, self._num_members[sides])
        owner, at = expand_rows(book.members.offsets, sides[fires])
        without_values = self._keys(query[fires], 0, 2 * rules[fires] + 1)
        values = book.members.columns[at].astype(np.int64)
        return np.asarray(without_values[owner] | (values << self._ballot_bits))

    def _along_paths(self, queries: Queries) -> tuple[Keys, Integers]:
        """The votes of closed-path rules, and the number of walks behind each.

        All rules take each step together. The budget of votes holds for each length of path by itself.
        """
        book = self._book
        walker = self._walker
        query, rules = book.by_label(queries.labels)
        groups = query * tuning.LONGEST + self._lengths[book.rules.antecedents[rules]] - 1
        order = stable_order(groups)
        query, rules, groups = (column[order] for column in (query, rules, groups))
        paths = book.sides.paths[book.rules.antecedents[rules]]
        walks = walker.start(queries.vertices[query])
        arrivals = [np.empty(0, np.int64)]
        for step in range(self._longest):
            exits = walker.exits(walks, paths[:, step])
            rows = walks.rows[exits.walks]
            walks_a_rule = np.bincount(rows, exits.sizes, len(query)).astype(np.int64)
            fires = self._within_budget(groups, rules, walks_a_rule)[rows]
            walks = walker.advance(walks, Exits(*(column[fires] for column in exits)))
            has_arrived = (groups % tuning.LONGEST == step)[walks.rows]
            arrived = walks.rows[has_arrived]
            arrivals.append(self._keys(query[arrived], walks.nodes[-1][has_arrived], 2 * rules[arrived]))
            walks = walks.take(np.flatnonzero(~has_arrived))
        keys = np.sort(np.concatenate(arrivals))
        starts = run_starts(keys)
        return keys[starts], np.diff(starts, append=len(keys))

    def _tally(self, queries: Queries) -> _Tally:
        closed, walks = self._along_paths(queries)
        votes = np.concatenate([self._forward(queries), self._backward(queries), closed])
        votes.sort()
        cells = votes >> self._ballot_bits
        starts = run_starts(cells)
        cells = cells[starts]
        ballot_mask = (1 << self._ballot_bits) - 1
        votes &= ballot_mask
        values = cells & ((1 << self._value_bits) - 1)

        repeated = closed[walks > 1]
        weights = self._weights[(repeated & ballot_mask) >> 1] * np.log(walks[walks > 1])
        by_walks = np.bincount(np.searchsorted(cells, repeated >> self._ballot_bits), weights, len(cells))
        return _Tally(votes, np.append(starts, len(votes)), cells >> self._value_bits, values, by_walks)

    def _new_answers(self, queries: Queries, tally: _Tally) -> Indices:
        """The runs whose answer the facts do not hold already, and is not the vertex itself unless that can be."""
        held = pack(*self._facts.held(queries.vertices, queries.labels))
        loopless = np.flatnonzero(~self._facts.has_loops[queries.labels])
        taken = np.append(held, pack(loopless, queries.vertices[loopless]))
        runs = find(pack(tally.queries, tally.values), taken)
        return np.flatnonzero(~mask_of(runs[runs >= 0], len(tally.queries)))

    def _strengths(self, tally: _Tally, runs: Indices) -> Floats:
        """A rough score for some answers, by which the weakest are left unranked."""
        starts = tally.offsets[runs]
        votes = tally.offsets[runs + 1] - starts
        has_second = votes > 1
        best = self._weights[tally.ballots[starts] >> 1]
        second = self._weights[tally.ballots[starts + has_second] >> 1] * has_second
        return np.asarray((best + tuning.SECOND_RULE * second) * (1 + tuning.PER_LOG_VOTES * np.log(votes)))

    def _strongest(self, queries: Queries, tally: _Tally, runs: Indices) -> tuple[Indices, Mask]:
        """Those of some runs to rank, and the queries that had more. An answer as strong as the last one stays."""
        offsets = np.searchsorted(tally.queries[runs], np.arange(len(queries.vertices) + 1))
        is_cut = np.diff(offsets) > tuning.RANKED_ANSWERS
        if not is_cut.any():
            return runs, is_cut
        strengths = self._strengths(tally, runs)
        competing = np.where(contains(queries.spared, pack(tally.queries[runs], tally.values[runs])), 0, strengths)
        kept = np.ones(len(runs), bool)
        for query in np.flatnonzero(is_cut).tolist():
            own = slice(offsets[query], offsets[query + 1])
            last = np.partition(competing[own], -tuning.RANKED_ANSWERS)[-tuning.RANKED_ANSWERS]
            kept[own] = strengths[own] >= last
            is_cut[query] = not kept[own].all()
        return runs[kept], is_cut

    def answers(self, queries: Queries) -> Answers:
        """For up to ``at_once`` queries. What the facts hold already is no answer."""
        tally = self._tally(queries)
        runs, is_cut = self._strongest(queries, tally, self._new_answers(queries, tally))
        if len(runs) > self._most_answers and len(queries.vertices) > 1:
            raise TooLarge(f"These answers need a higher {option('memory_limit')}.", len(runs) / self._most_answers)
        query = tally.queries[runs]
        values = tally.values[runs]
        answer, at = expand_rows(tally.offsets, runs)
        of_votes = self.features.of_votes(answer, tally.ballots[at], tally.by_walks[runs])
        evidence = self.features.with_degrees(of_votes, queries.vertices, queries.labels, query, values)
        best = tally.ballots[tally.offsets[runs]]
        return Answers(query, values, rules=best >> 1, backward=(best & 1) > 0, evidence=evidence, cut=is_cut)

    def best_ballots(self, queries: Queries, values: VertexIds) -> Ballots:
        """For up to ``at_once`` queries, each with one value that may be among the facts already."""
        tally = self._tally(queries)
        best = np.append(tally.ballots[tally.offsets[:-1]], -1)
        own = find(pack(tally.queries, tally.values), pack(np.arange(len(values)), values))
        others = self._new_answers(queries, tally)
        query = tally.queries[others]
        sides = self._book.sides.take(self._book.rules.antecedents[best[others] >> 1])
        rests_on_the_fact = (sides.paths[:, 0] == queries.labels[query]) & (sides.ends == values[query])
        others = others[(tally.values[others] != values[query]) & ~rests_on_the_fact]
        others = others[np.argsort(pack(tally.queries[others], best[others]), kind="stable")]
        firsts = others[run_starts(tally.queries[others])]
        rivals = np.full(len(values), -1)
        rivals[tally.queries[firsts]] = firsts
        return Ballots(best[own], best[rivals], np.append(tally.values, -1)[rivals])
