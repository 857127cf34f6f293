"""The field's filtered protocol: where does each test edge come in the ranking, asked from either end?"""

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Floats, Mask, contains, distinct, find, join, pack
from gparm.graph.facts import Facts
from gparm.graph.index import Edges
from gparm.graph.named import NamedGraph
from gparm.prediction.model import Model, Workers
from gparm.prediction.votes import Answers, Queries

_HITS_AT = (1, 3, 10)


def _both_ways(facts: Facts, other: NamedGraph) -> Edges:
    """Another graph's edges in both directions, in the numbers of some facts; -1 for a name that those lack."""
    own = facts.graph
    node_of = np.append(own.vertices.ranks, -1)[own.vertices.find(other.vertices.array)]
    label_of = own.labels.find(other.labels.array)
    edges = other.index.edges()
    sources = node_of[edges.sources]
    targets = node_of[edges.targets]
    labels = label_of[edges.labels]
    labels_back = np.append(facts.inverse, -1)[labels]
    return Edges(np.append(sources, targets), np.append(labels, labels_back), np.append(targets, sources))


def _has_known_names(edges: Edges) -> Mask:
    return np.asarray(np.min(edges, axis=0) >= 0)


def _ranks(model: Model, asked: Edges, true: Edges, workers: Workers) -> Floats:
    """The rank of each ``asked`` edge's target among the answers that are not ``true``, in some order."""
    facts = model.facts
    keys, query = np.unique(pack(asked.labels, asked.sources), return_inverse=True)
    wanted = Queries.of_keys(keys)._replace(spared=np.sort(pack(query, asked.targets)))
    query = find(keys, pack(true.labels, true.sources))
    held = pack(*facts.held(wanted.vertices, wanted.labels))
    taken = distinct(np.append(pack(query, true.targets)[query >= 0], held))
    queries = wanted._replace(spared=taken)
    num_rivals = facts.graph.num_vertices - np.bincount(taken >> 32, minlength=len(keys))

    def ranks(rows: slice, answers: Answers) -> Floats:
        scores = model.rank(queries, rows, answers).scores
        proposed = pack(answers.queries, answers.values)
        own = wanted.take(rows).spared
        own_rows = find(proposed, own)
        own_scores = np.append(scores, -1.0)[own_rows]
        rivals = np.flatnonzero(~contains(queries.take(rows).spared, proposed))
        edge, rival = join(own >> 32, answers.queries[rivals])
        rival_scores = scores[rivals[rival]]
        above = np.bincount(edge, rival_scores > own_scores[edge], len(own))
        level = np.bincount(edge, rival_scores == own_scores[edge], len(own))
        # An answer that no rule proposes ties with all others of that kind.
        unproposed = num_rivals[rows][own >> 32] - above
        return np.asarray(1 + above + np.where(own_rows >= 0, level, unproposed) / 2)

    return np.concatenate(model.vote(queries, ranks, workers))


def evaluate(model: Model, predicted: Mask, test: NamedGraph, known: list[NamedGraph], workers: Workers) -> Json:
    """``predicted`` masks the labels that the model has learnt."""
    facts = model.facts
    tested = _both_ways(facts, test)
    learnt = tested.take(_has_known_names(tested) & np.append(predicted, False)[tested.labels])
    is_held = facts.find(learnt) >= 0
    true = Edges(*map(np.concatenate, zip(tested, *(_both_ways(facts, graph) for graph in known))))
    ranks = np.sort(_ranks(model, learnt.take(~is_held), true.take(_has_known_names(true)), workers))
    total = len(tested.labels)
    hits = {f"hits_at_{k}": np.count_nonzero(ranks <= k) / total for k in _HITS_AT}
    counts = {"queries": total, "not_asked": total - len(ranks), "already_known": int(is_held.sum())}
    return {"mrr": float(np.sum(1 / ranks) / total), **hits, **counts}
