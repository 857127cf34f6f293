"""What speaks for or against a fact, with the fact itself taken out of every count.

From each of its two ends, it is set beside that end's other facts: of the vertices that have one of those and the
fact's label, how many have the fact? That is the confidence of a one-step rule, and here the rules that never hold
count too. The predictor's closed-path rules add what joins the two ends.
"""

import numpy as np

from gparm.backends.array import ArrayBackend
from gparm.base.arrays import (
    Array,
    Floats,
    Indices,
    Integers,
    find,
    leading,
    offsets_of,
    pack,
    places_in_runs,
    run_starts,
    slices,
)
from gparm.base.threads import Threads
from gparm.evaluation.walks import Walker
from gparm.graph.facts import Facts
from gparm.graph.index import Edges
from gparm.graph.matrix import Matrix
from gparm.prediction import tuning
from gparm.prediction.rules.path_codes import reversed_paths
from gparm.prediction.rules.rulebook import SAME_END, Rulebook

_BYTES_A_COMPARISON = 200
_MOST_AT_ONCE = 1 << 20  # comparisons
_FACTS_AT_ONCE = 20_000  # for closed paths


def _logs(values: Array) -> Floats:
    """Numbers of any size as about 0 to 3."""
    return np.asarray(np.log1p(values) / 4)


def _traits(facts: Facts) -> Matrix:
    """Nodes by traits: a label with its end, as the slot of the edges back; or after all those, a label alone."""
    index = facts.index
    edges = index.edges()
    ends = facts.slots(edges.targets, facts.inverse[edges.labels])
    rows = np.flatnonzero(facts.slot_sizes[ends] > 1)
    own_sizes = np.repeat(facts.slot_sizes, facts.slot_sizes)
    rows = rows[np.argsort(pack(edges.sources[rows], own_sizes[rows]), kind="stable")]
    rows = rows[places_in_runs(edges.sources[rows]) < tuning.COMPARED_FACTS]
    nodes = np.append(edges.sources[rows], index.slot_vertices())
    traits = np.append(ends[rows], len(facts.slot_sizes) + index.slot_labels)
    found = Matrix.of_pairs(nodes, traits, index.num_vertices, len(facts.slot_sizes) + facts.num_labels)
    return found.where(places_in_runs(found.entry_rows()) < 2 * tuning.COMPARED_FACTS)


class Evidence:
    def __init__(self, facts: Facts, book: Rulebook, threads: Threads, memory: float) -> None:
        """``memory`` is for one thread."""
        self._facts = facts
        self._book = book
        self._threads = threads
        self._at_once = min(_MOST_AT_ONCE, memory / _BYTES_A_COMPARISON)
        self._backend = ArrayBackend()
        self._walker = Walker(facts, self._backend, memory)
        index = facts.index
        self._traits = _traits(facts)
        self._trait_matrix = self._traits.to_scipy()
        self._holders = Matrix(np.append(index.edge_offsets, len(index.targets)), index.targets, index.num_vertices)
        self._holder_costs = self._holders.row_sums(self._traits.sizes[index.targets])
        sources = Matrix(index.slot_offsets, index.slot_labels, index.num_labels).transpose()
        self._with_label = self._counts(sources)
        self._paths, self._path_weights, self._path_offsets, self._is_turned = self._supporting_paths()

    def _counts(self, sets: Matrix) -> tuple[Integers, Floats]:
        """How many of each set of nodes have each trait: ascending ``pack(set, trait)``, and the counts with a 0."""
        product = sets.to_scipy() @ self._trait_matrix
        product.sort_indices()
        rows = np.repeat(np.arange(len(sets)), np.diff(product.indptr))
        return pack(rows, product.indices), np.append(product.data, 0)

    def _compare(self, edges: Edges, slots: Indices, is_held: Array) -> Array:
        """Rows of features for some facts from their sources. ``slots`` are of the edges back from their targets."""
        facts = self._facts
        traits = self._traits.take(edges.sources)
        fact = traits.entry_rows()
        is_other = ((traits.columns != slots[fact]) | (is_held[fact] == 0)) & (
            traits.columns != len(facts.slot_sizes) + edges.labels[fact]
        )
        traits = traits.where(is_other)
        fact = fact[is_other]
        own_degrees = facts.degrees(edges.sources, edges.labels)
        has_label = own_degrees > 0

        used, which = np.unique(slots, return_inverse=True)
        keys, counts = self._counts(self._holders.take(used))
        both = counts[find(keys, pack(which[fact], traits.columns))] - is_held[fact]
        keys, counts = self._with_label
        known = counts[find(keys, pack(edges.labels[fact], traits.columns))] - has_label[fact]
        holders = self._holders.sizes[slots] - is_held
        base_rates = (holders + 0.5) / (facts.index.slot_counts[edges.labels] - has_label + 1)
        confidences = both / (known + tuning.SMOOTHING)
        log_lifts = np.log((both + 0.3) / (known * base_rates[fact] + 0.3))

        sizes = traits.sizes

        def mean(values: Floats) -> Floats:
            return np.asarray(np.bincount(fact, values, len(sizes)) / np.maximum(sizes, 1))

        highest = traits.row_maxima
        mean_lifts = mean(log_lifts)
        of_confidence = [100 * highest(confidences), 100 * mean(confidences), sizes * mean(confidences**2) * 100]
        of_mean_lift = [mean_lifts, mean_lifts * np.sqrt(sizes) / 4]
        of_extreme_lift = [highest(np.maximum(lifts, 0)) / 2 for lifts in (log_lifts, -log_lifts)]
        of_support = [mean(both > 0), _logs(highest(both)), _logs(sizes)]
        of_the_target = [_logs(holders), holders == 0, -np.log(base_rates) / 8]
        degrees = _logs(facts.all_degrees[edges.sources] - is_held)
        rows = [*map(_logs, of_confidence), *of_mean_lift, *of_extreme_lift, *of_support, *of_the_target, degrees]
        return np.array(rows, np.float32)

    def _from_sources(self, edges: Edges, is_held: Array) -> Array:
        """``_compare`` for any number of facts, in pieces that each have few different targets."""
        facts = self._facts
        slots = facts.slots(edges.targets, facts.inverse[edges.labels])
        slots = np.where(slots < 0, len(self._holders) - 1, slots)  # the last row has no holders
        order = np.argsort(slots, kind="stable")
        costs = self._traits.sizes[edges.sources[order]] + 1
        firsts = run_starts(slots[order])
        costs[firsts] += self._holder_costs[slots[order[firsts]]] // 4
        pieces = [order[part] for part in slices(costs, self._at_once)]
        parts = self._threads.map(lambda rows: self._compare(edges.take(rows), slots[rows], is_held[rows]), pieces)
        features = np.empty((len(parts[0]), len(order)), np.float32)
        features[:, order] = np.hstack(parts)
        return features

    def _supporting_paths(self) -> tuple[Array, Floats, Integers, Array]:
        """Each label's best closed paths that are cheap to try: their labels, their weights, the offsets by label, and
        whether each is walked from the fact's target.
        """
        facts = self._facts
        book = self._book
        sizes = facts.slot_sizes.astype(float)
        squares = np.bincount(facts.index.slot_labels, sizes**2, facts.num_labels)
        fan_outs = np.append(squares / np.maximum(facts.index.label_counts, 1), 1)  # as a walk meets them

        def cost(paths: Array) -> Floats:
            goes_on = np.pad(paths[:, 1:] >= 0, ((0, 0), (0, 1)))
            return np.asarray(np.where(goes_on, fan_outs[paths], 1).prod(axis=1))

        rules = np.flatnonzero(book.rules.values == SAME_END)
        forward = book.sides.paths[book.rules.antecedents[rules]]
        backward = reversed_paths(facts, forward)
        is_turned = cost(backward) < cost(forward)
        paths = np.where(is_turned[:, None], backward, forward)
        kept = np.flatnonzero(cost(paths) <= tuning.SUPPORT_FAN_OUT)
        kept = kept[np.argsort(book.rules.labels[rules[kept]], kind="stable")]
        labels = book.rules.labels[rules[kept]]
        best = leading(labels, book.weights[rules[kept]], tuning.SUPPORTING_RULES)
        kept = kept[best]
        offsets = offsets_of(np.bincount(labels[best], minlength=facts.num_labels))
        return paths[kept], book.weights[rules[kept]], offsets, is_turned[kept]

    def _along_paths(self, edges: Edges) -> Array:
        """Rows of the weights of the closed paths that join each fact's ends, and of the best that does not."""
        rules = Matrix(self._path_offsets, np.arange(len(self._paths)), len(self._paths)).take(edges.labels)
        fact = rules.entry_rows()
        is_turned = self._is_turned[rules.columns]
        starts = np.where(is_turned, edges.targets[fact], edges.sources[fact])
        ends = np.where(is_turned, edges.sources[fact], edges.targets[fact])
        lengths = (self._paths >= 0).sum(axis=1)[rules.columns]
        joins = np.zeros(len(fact), bool)
        for length in np.unique(lengths).tolist():
            rows = np.flatnonzero(lengths == length)
            walks = self._walker.first_walks(starts[rows], self._paths[rules.columns[rows], :length], ends[rows])
            joins[rows] = walks[:, 0] >= 0
        weights = self._path_weights[rules.columns]
        total = np.bincount(fact, weights * joins, len(rules))
        features = [rules.row_maxima(weights * joins), total, rules.row_maxima(weights * ~joins)]
        return np.array(_logs(100 * np.array(features)), np.float32)

    def of(self, edges: Edges) -> Array:
        """Some facts, at least one, by features. They may be among the graph's or not."""
        facts = self._facts
        is_held = (facts.find(edges) >= 0).astype(np.int64)
        batches = [np.arange(part.start, part.stop) for part in slices(np.ones(len(is_held)), _FACTS_AT_ONCE)]
        closed = np.hstack(self._threads.map(lambda rows: self._along_paths(edges.take(rows)), batches))
        ends = [self._from_sources(own, is_held) for own in (edges, facts.turned(edges))]
        return np.vstack([closed, *ends, edges.sources == edges.targets], dtype=np.float32).T
