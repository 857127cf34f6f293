"""The field's filtered protocol: where does each test edge come in the ranking, asked from either end?"""

from typing import NamedTuple

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array, distinct, find, join, pack, unpack
from gparm.base.progress import Report
from gparm.base.threads import Threads
from gparm.graph.named import NamedGraph
from gparm.prediction.facts import Facts, edges_of
from gparm.prediction.model import Model
from gparm.prediction.votes import Answers


class _Asked(NamedTuple):
    """Edges in both directions, in the numbers of some facts; -1 for a name that those lack."""

    vertices: Array
    labels: Array
    answers: Array


def _both_ways(facts: Facts, other: NamedGraph) -> _Asked:
    own = facts.graph
    vertex = np.append(own.vertices.ranks, -1)[own.vertices.find(other.vertices.array.to_pylist())]
    label = own.labels.find(other.labels.array.to_pylist())
    sources, labels, targets = edges_of(other.index)
    sources, labels, targets = vertex[sources], label[labels], vertex[targets]
    back = np.append(facts.inverse, -1)[labels]
    return _Asked(np.append(sources, targets), np.append(labels, back), np.append(targets, sources))


def evaluate(
    model: Model, predicted: Array, test: NamedGraph, known: list[NamedGraph], threads: Threads, report: Report
) -> Json:
    """``predicted`` is a mask of the labels that the model has learnt."""
    facts, every = model.facts, _both_ways(model.facts, test)
    named = (np.min(every, axis=0) >= 0) & np.append(predicted, False)[every.labels]
    seen = np.zeros(len(named), bool)
    seen[named] = facts.find(*(column[named] for column in every)) >= 0
    asked = _Asked(*(column[named & ~seen] for column in every))
    keys, query = np.unique(pack(asked.labels, asked.vertices), return_inverse=True)
    labels, vertices = unpack(keys)
    wanted = np.sort(pack(query, asked.answers))

    true = _Asked(*map(np.concatenate, zip(every, *(_both_ways(facts, graph) for graph in known))))
    true = _Asked(*(column[np.min(true, axis=0) >= 0] for column in true))
    query = find(keys, pack(true.labels, true.vertices))
    taken = distinct(np.append(pack(query[query >= 0], true.answers[query >= 0]), pack(*facts.held(vertices, labels))))
    rivals = facts.graph.num_vertices - np.bincount(taken >> 32, minlength=len(keys))

    def ranks(part: slice, answers: Answers) -> Array:
        ranked = model.rank(part, answers, vertices, labels)
        own = wanted[slice(*np.searchsorted(wanted >> 32, [part.start, part.stop]))]
        cells = pack(ranked.queries, ranked.values)
        row, others = find(cells, own), find(taken, cells) < 0
        score = np.append(ranked.scores, -1.0)[row]
        edge, rival = join(own >> 32, ranked.queries[others])
        theirs = ranked.scores[others][rival]
        above, tied = (np.bincount(edge, mask, len(own)) for mask in (theirs > score[edge], theirs == score[edge]))
        # An answer that no rule proposes ties with all others of that kind.
        return np.asarray(1 + above + np.where(row >= 0, tied, rivals[own >> 32] - above) / 2)

    found, total = np.concatenate(model.vote(vertices, labels, ranks, threads, report)), len(named)
    return {
        "mrr": float(np.sum(1 / np.sort(found)) / total),
        **{f"hits_at_{k}": float((found <= k).sum() / total) for k in (1, 3, 10)},
        "queries": total,
        "not_asked": int(total - len(found)),
        "already_known": int(seen.sum()),
    }
