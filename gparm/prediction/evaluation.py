"""The field's filtered protocol: where does each test edge come in the ranking, asked from either end?"""

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Floats, Mask, contains, distinct, find, join, pack
from gparm.graph.facts import Facts
from gparm.graph.index import Edges
from gparm.prediction.answering.model import Model, Workers
from gparm.prediction.answering.votes import Answers, Queries
from gparm.prediction.given import has_known_names

_HITS_AT = (1, 3, 10)


def _both_ways(facts: Facts, edges: Edges) -> Edges:
    """Edges are asked from both ends, and the values of a column only from the vertex. A label may be -1."""
    turned = Edges(edges.targets, np.append(facts.inverse, -1)[edges.labels], edges.sources)
    turned = turned.take(~np.append(facts.to_values, False)[edges.labels])
    return Edges(*map(np.append, edges, turned))


def _ranks(model: Model, asked: Edges, true: Edges, workers: Workers) -> Floats:
    """The rank of each ``asked`` edge's target among the answers that are not ``true``, in some order."""
    facts = model.facts
    keys, query = np.unique(pack(asked.labels, asked.sources), return_inverse=True)
    wanted = Queries.of_keys(keys)._replace(spared=np.sort(pack(query, asked.targets)))
    query = find(keys, pack(true.labels, true.sources))
    held = pack(*facts.held(wanted.vertices, wanted.labels))
    taken = distinct(np.append(pack(query, true.targets)[query >= 0], held))
    queries = wanted._replace(spared=taken)
    num_values = facts.index.slot_counts[facts.inverse[wanted.labels]]
    num_answers = np.where(facts.to_values[wanted.labels], num_values, facts.graph.num_vertices)
    num_rivals = num_answers - np.bincount(taken >> 32, minlength=len(keys))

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


def evaluate(model: Model, predicted: Mask, test: Edges, known: list[Edges], workers: Workers) -> Json:
    """``predicted`` masks the labels that the model has learnt."""
    facts = model.facts
    tested = _both_ways(facts, test)
    learnt = tested.take(has_known_names(tested) & np.append(predicted, False)[tested.labels])
    is_held = facts.find(learnt) >= 0
    true = Edges(*map(np.concatenate, zip(tested, *(_both_ways(facts, edges) for edges in known))))
    ranks = np.sort(_ranks(model, learnt.take(~is_held), true.take(has_known_names(true)), workers))
    total = len(tested.labels)
    hits = {f"hits_at_{k}": int(np.count_nonzero(ranks <= k)) / total for k in _HITS_AT}
    counts = {"queries": total, "not_asked": total - len(ranks), "already_known": int(is_held.sum())}
    return {"mrr": float(np.sum(1 / ranks) / total), **hits, **counts}
