"""Checked facts as a table, each with its reason: the rule that supports it, or one that expected something else."""

import numpy as np
import pyarrow as pa

from gparm.base.arrays import Floats, Indices, Mask, VertexIds, chunks, run_starts
from gparm.base.memory import in_pieces
from gparm.graph.index import Edges
from gparm.graph.names import text_array
from gparm.prediction import tuning
from gparm.prediction.answering.model import Model, Ranked, Workers
from gparm.prediction.answering.votes import Ballots, Queries
from gparm.prediction.given import Given
from gparm.prediction.reasons import Reasons

_NO_RULE = "no rule supports it"
_WEAK = "only a weak rule supports it"
_UNUSUAL = "it is rare among vertices with such other facts, although a rule supports it"


def _ballots(model: Model, edges: Edges, workers: Workers) -> Ballots:
    voter = model.voter
    voter.prepare(workers.threads, with_features=False)

    def batch(rows: slice) -> list[Ballots]:
        own = edges.take(np.arange(rows.start, rows.stop))
        queries = Queries(own.sources, own.labels)
        return list(in_pieces(len(own.labels), lambda some: voter.best_ballots(queries.take(some), own.targets[some])))

    batches = workers.threads.map(batch, chunks(len(edges.labels), voter.at_once))
    none = Ballots(*np.empty((3, 0), np.int64))
    return Ballots(*map(np.concatenate, zip(none, *(part for parts in batches for part in parts))))


def _other_values(model: Model, edges: Edges, wanted: Mask) -> tuple[Indices, VertexIds]:
    """Those of the wanted facts whose vertex has another value of a label that has one a vertex, and that value."""
    rows = np.flatnonzero(wanted & model.single_valued[edges.labels])
    owner, values = model.facts.held(edges.sources[rows], edges.labels[rows])
    others = np.flatnonzero(values != edges.targets[rows[owner]])
    firsts = others[run_starts(owner[others])]
    return rows[owner[firsts]], values[firsts]


def reasons_for(model: Model, edges: Edges, is_doubted: Mask, workers: Workers) -> tuple[Indices, list[str]]:
    """For each fact, a rule or -1, and words. One that ``is_doubted`` gets what speaks against it, if anything does."""
    ballots = _ballots(model, edges, workers)
    weights = np.append(model.book.weights, 0)
    support = weights[ballots.own >> 1]
    rivalry = weights[ballots.rival >> 1]
    excludes_it = model.single_valued[edges.labels] | (support < tuning.WEAK_RULE)
    is_against = is_doubted & excludes_it & (rivalry > np.maximum(support, tuning.WEAK_RULE))
    chosen = np.where(is_against, ballots.rival, ballots.own)
    values = np.where(is_against, ballots.rival_values, edges.targets)

    rows = np.flatnonzero(chosen >= 0)
    reasons = Reasons(model)
    fired = Ranked(
        rows,
        edges.sources[rows],
        edges.labels[rows],
        values[rows],
        chosen[rows] >> 1,
        chosen[rows] & 1 > 0,
        support[rows],
    )
    texts = [_NO_RULE] * len(chosen)
    for row, walk in zip(rows.tolist(), reasons.because(fired)):
        if is_against[row]:
            texts[row] = f"{walk}, so {reasons.shown(int(values[row]))} was expected"
        elif is_doubted[row]:
            texts[row] = f"{_WEAK if support[row] < tuning.WEAK_RULE else _UNUSUAL}: {walk}"
        else:
            texts[row] = walk

    rows, others = _other_values(model, edges, is_doubted)
    for row, fact in zip(rows.tolist(), reasons.held(edges.sources[rows], edges.labels[rows], others)):
        texts[row] = f"{fact}, and as a rule a vertex has just one"
    chosen[rows] = -1
    return chosen >> 1, texts


def verdict_table(model: Model, given: Given, scores: Floats, rules: Indices, because: list[str]) -> pa.Table:
    """The columns of ``predict``. A fact's rank is that of its score among these."""
    has_rule = rules >= 0
    confidences = np.zeros(len(rules))
    confidences[has_rule] = model.book.confidences(rules[has_rule])
    columns = {
        "vertex": given.vertices,
        "label": given.labels,
        "value": given.values,
        "rank": np.argsort(np.argsort(-scores, kind="stable")) + 1,
        "score": scores,
        "rule": Reasons(model).rule_texts(rules),
        "confidence": pa.array(confidences, mask=~has_rule),
        "because": text_array(because),
    }
    return pa.table(columns)
