"""How answers are weighed, cut and ranked."""

import random

import numpy as np
import pytest

import gparm
from gparm.base.arrays import offsets_of
from gparm.prediction import learning, tuning
from gparm.prediction.answering import ranking
from gparm.prediction.answering.ranking import Examples, Network
from tests.prediction.graphs import people, split

pytestmark = pytest.mark.filterwarnings("ignore:The graph has no attributes")

graph_of = gparm.Graph.from_triples


def test_the_gradient_is_that_of_the_loss(monkeypatch):
    monkeypatch.setattr(ranking, "on_grid", lambda values: np.array(values, np.float64))
    rng = np.random.default_rng(0)
    sizes = np.array([3, 1, 5, 2])
    found = np.array([True, False, True, False])
    examples = Examples(np.array([0, 1, 1, 0]), sizes, found, rng.normal(size=(11, 6)), rng.uniform(1, 3, 11))
    network = Network(*(rng.normal(size=part.shape) / 3 for part in Network.unfitted(6, 2, seed=0)))
    offsets = offsets_of(sizes)

    def loss():
        total = 0
        for query, head in enumerate(examples.labels):
            rows = slice(offsets[query], offsets[query + 1])
            evidence = examples.evidence[rows]
            hidden = np.maximum(evidence @ network.inner + network.bias + network.head_biases[head], 0)
            odds = np.exp(hidden @ network.outer + evidence @ network.direct) * examples.stands_for[rows]
            none = np.exp(network.head_nones[head] + network.none[0])
            total -= np.log((odds[0] if found[query] else none) / (odds.sum() + none))
        return total

    for part, slopes in zip(network, network.gradient(examples, offsets, np.arange(4))):
        for at in np.ndindex(part.shape):
            part[at] += 1e-6
            above = loss()
            part[at] -= 2e-6
            below = loss()
            part[at] += 1e-6
            assert slopes[at] == pytest.approx((above - below) / 2e-6, abs=1e-6)


def test_fitting_beats_the_best_rule_alone(nobel, monkeypatch):
    from tests.cases import contents

    triples, attributes = contents(nobel)
    train, hidden = split(sorted(triples), 0.15)

    def mrr():
        with pytest.warns(gparm.GparmWarning, match="count as misses"):
            return gparm.Predictor(graph_of(train, attributes)).evaluate(
                graph_of([*hidden, ("who", "born_in", "where")])
            )["mrr"]

    fitted = mrr()
    monkeypatch.setattr(tuning, "HELD_OUT_SHARE", 0)
    assert fitted > mrr() + 0.005


def test_the_ranking_is_fitted_on_rules_that_have_not_seen_its_facts(monkeypatch):
    seen = []
    examples = learning._examples

    def watched(model, held_out, *rest):
        seen.append((model.facts.find(held_out), model.facts.find(model.facts.turned(held_out))))
        return examples(model, held_out, *rest)

    monkeypatch.setattr(learning, "_examples", watched)
    model = gparm.Predictor(graph_of(*people()))
    [places] = seen
    assert len(places[0]) == model.summary()["held_out"] > 0
    assert (np.concatenate(places) < 0).all()


@pytest.mark.parametrize(("negligible", "passes"), [(0.02, 2), (0.5, 1)])
def test_closed_paths_are_counted_once_if_few_facts_are_held_out(monkeypatch, negligible, passes):
    graph = gparm.Graph.from_triples(*people())
    expected = gparm.Predictor(graph).rules.to_arrow()
    calls, learn_closed = [], learning.learn_closed
    monkeypatch.setattr(tuning, "NEGLIGIBLE_SHARE", negligible)
    monkeypatch.setattr(learning, "learn_closed", lambda *given: calls.append(1) or learn_closed(*given))
    assert gparm.Predictor(graph).rules.to_arrow().equals(expected)
    assert len(calls) == passes


def test_a_missing_fact_scores_less_than_the_same_answer_by_its_rule_s_weight():
    """60 of 100 members bought the book, and the weight assumes 5 misses more."""
    triples = [(v, "member", "club") for v in range(100)] + [(v, "bought", "book") for v in range(60)]
    model = gparm.Predictor(graph_of(triples), max_length=1)
    [fact] = model.missing(k=1)
    asked = model.predict([(fact.vertex, "bought"), ("book", "^bought")], k=1)
    assert any(fact.score == pytest.approx(answer.score * 60 / 105) for answer in asked)


def clubs(names):
    """Of two clubs of 1,000, 700 and 300 bought the book. Those who did not are its 1,000 answers."""
    triples = [(names[v], "member", "keen" if v < 1000 else "idle") for v in range(2000)]
    return triples + [(names[v], "bought", "book") for v in (*range(700), *range(1000, 1300))]


@pytest.mark.parametrize("seed", range(2))
def test_the_cut_keeps_the_strongest_answers(seed):
    names = random.Random(seed).sample(range(2000), 2000)
    with pytest.warns(gparm.GparmWarning, match="300"):
        answers = gparm.Predictor(graph_of(clubs(names))).predict([("book", "^bought")], k=400)
    assert {int(row.value) for row in answers} == set(names[700:1000])


@pytest.mark.parametrize("seed", range(2))
def test_tied_answers_share_their_mean_rank_whatever_their_names(seed):
    """300 of 1,000 equal answers are test edges, so each has 700 rivals. Asked the other way, it has none."""
    names = random.Random(seed).sample(range(2000), 2000)
    train = [(name, "member", "club") for name in names] + [(name, "bought", "book") for name in names[1000:]]
    test = graph_of([(name, "bought", "book") for name in names[:300]])
    assert gparm.Predictor(graph_of(train)).evaluate(test)["mrr"] == pytest.approx((1 + 1 / 351) / 2)


def test_true_answers_are_taken_out_before_the_cut():
    names = range(2000)
    test = graph_of([(1999, "bought", "book")])
    known = graph_of([(v, "bought", "book") for v in (*range(700, 1000), *range(1300, 1997))])
    assert gparm.Predictor(graph_of(clubs(names))).evaluate(test, known=known)["mrr"] == pytest.approx((1 + 1 / 2) / 2)


def test_a_vertex_without_a_value_is_no_failure_of_a_rule():
    """All 20 labelled members of the choir sing, and 180 have no label. 12 of the band's 20 drum."""
    triples = [(v, "in", "choir") for v in range(200)] + [(v, "in", "band") for v in (199, *range(200, 220))]
    hobbies = {v: {"hobby": "sing"} for v in range(20)} | {
        v: {"hobby": "drum" if v < 212 else "nap"} for v in range(200, 220)
    }
    [answer] = gparm.Predictor(graph_of(triples, hobbies), max_length=1).predict([(199, "hobby")], k=1)
    assert answer.value == "sing"
