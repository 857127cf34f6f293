"""Each lazy query against the same operation on the listed rules."""

import math
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from mlxtend.frequent_patterns import apriori, association_rules
from scipy.stats import fisher_exact

import gparm
from gparm.mining.rules import selection
from gparm.options.rules import MEASURE_NAMES
from gparm.statistics.measures import MEASURES
from tests import oracle
from tests.cases import as_text, case, contents, rule_rows

SEEDS = range(40)


@pytest.fixture(params=[0, 10**9], ids=["automaton", "direct"])
def counting(request, monkeypatch):
    monkeypatch.setattr(selection, "DIRECT_PAIRS", request.param)


def kind(form):
    return "reachability" if form.hops else "simple" if form.labels else "attributes"


def random_filters(full, listed, rng):
    """Pairs of keywords and the test that they stand for."""
    x, y, count = rng.choice(listed)
    label, name = (
        full.triples[0][1],
        rng.choice(sorted({a for held in full.attributes.values() for a in held} or [None])),
    )
    confidence = count / len(full.patterns[x])

    def mentions(form):
        return any(name in names for names in form.sets)

    return [
        ({"min_count": count}, lambda a, b, c: c >= count),
        ({"max_confidence": confidence}, lambda a, b, c: c / len(full.patterns[a]) <= confidence),
        ({"antecedent": oracle.text(x)}, lambda a, b, c: a == x),
        ({"consequent": gparm.Pattern(*y)}, lambda a, b, c: b == y),
        ({"consequent_label": label}, lambda a, b, c: label in b.labels),
        ({"label": [label]}, lambda a, b, c: label in a.labels + b.labels),
        ({"attribute": name}, lambda a, b, c: name is None or mentions(a) or mentions(b)),
        ({"antecedent_attribute": name}, lambda a, b, c: name is None or mentions(a)),
        ({"kind": kind(x)}, lambda a, b, c: kind(a) == kind(b) == kind(x)),
        ({"consequent_kind": kind(y)}, lambda a, b, c: kind(b) == kind(y)),
        ({"max_length": len(x.labels)}, lambda a, b, c: max(len(a.labels), len(b.labels)) <= len(x.labels)),
        ({"min_antecedent_length": len(x.labels)}, lambda a, b, c: len(a.labels) >= len(x.labels)),
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_filters_concise_and_top(seed, counting):
    full, rng = case(seed), random.Random(seed)
    rules, listed = full.mine().rules, full.rules()
    assert len(rules.filter(min_count=0)) == len(listed)
    classes = oracle.class_ids(full.patterns, full.min_length)
    representatives = set({number: form for form, number in reversed(classes.items())}.values())
    for _ in range(3 if listed else 0):
        chosen, expected = rules, listed
        for keywords, test in rng.sample(random_filters(full, listed, rng), rng.randint(1, 3)):
            chosen, expected = chosen.filter(**keywords), [rule for rule in expected if test(*rule)]
            assert rule_rows(rules.top(10**6, "count").filter(**keywords)) == rule_rows(
                rules.filter(**keywords).top(10**6, "count")
            )
        assert len(chosen) == len(expected)
        assert rule_rows(chosen) == as_text(expected)
        concise = [rule for rule in expected if set(rule[:2]) <= representatives]
        assert len(chosen.concise()) == len(concise)
        assert rule_rows(chosen.concise()) == as_text(concise)
        best = sorted(
            expected, key=lambda r: (-Fraction(r[2], len(full.patterns[r[0]]) * len(full.patterns[r[1]])), -r[2])
        )
        k = rng.choice([0, 1, 7, 500])
        assert rule_rows(chosen.top(k, by="lift")) == as_text(best[:k])


@pytest.mark.parametrize("seed", SEEDS)
def test_non_redundant(seed):
    full = case(seed)
    assert rule_rows(full.mine().rules.non_redundant()) == as_text(oracle.non_redundant(full.patterns, full.rules()))


@pytest.mark.parametrize("size", [1, 7, 64])
def test_batches_may_end_anywhere(size):
    chosen = gparm.mine(case(4).graph(), **case(4).options).rules.filter(min_confidence=0.8)._selection
    whole, pieces = (selection.Rows.of(list(chosen.batches(n))) for n in (10**6, size))
    assert len(whole.counts) > 64
    assert np.array_equal(whole, pieces)


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_local_measures(seed):
    full = case(seed)
    held, listed = full.oracle().attributes, full.rules()
    types = {
        f: frozenset.intersection(*(held[v] for v in vs)) if f.labels else frozenset()
        for f, vs in full.patterns.items()
    }
    rules = full.mine().rules
    table, rng = rules.to_arrow(measures=["local_lift", "excess"]).to_pylist(), random.Random(seed)
    for row in rng.sample(range(len(listed)), min(40, len(listed))):
        x, y, count = listed[row]
        population = {v for v in held if types[x] | types[y] <= held[v]}
        chance = len(full.patterns[x] & population) * len(full.patterns[y] & population) / len(population)
        assert (table[row]["local_lift"], table[row]["excess"]) == pytest.approx(
            (count / chance, count - chance), abs=1e-9
        )
    assert len(rules.filter(min_excess=0.5)) == sum(row["excess"] >= 0.5 for row in table)


def test_measures_agree_with_mlxtend_and_scipy():
    rng = random.Random(1)
    # "all" is in every basket and "b" implies "a", which makes each denominator zero somewhere.
    baskets = {i: {"all", *(x for x in "acd" if rng.random() < 0.5), *("ab" if i % 3 == 0 else "")} for i in range(32)}
    frame = pd.DataFrame([{item: item in basket for item in ("all", *"abcd")} for basket in baskets.values()])
    theirs = association_rules(apriori(frame, min_support=1 / 32, use_colnames=True), min_threshold=0)
    sides = [(gparm.Pattern((x,)), gparm.Pattern((y,))) for x, y in zip(theirs.antecedents, theirs.consequents)]
    ours = gparm.score(gparm.Graph.from_triples([], baskets), sides).to_pandas(measures=MEASURE_NAMES)
    assert set(MEASURES) == set(MEASURE_NAMES)
    assert np.isinf(ours.conviction).any()
    for name in (
        "support",
        "confidence",
        "lift",
        "leverage",
        "conviction",
        "jaccard",
        "kulczynski",
        "certainty",
        "zhang",
    ):
        assert ours[name].tolist() == pytest.approx(
            theirs["zhangs_metric" if name == "zhang" else name].tolist(), abs=1e-12
        )
    for both, x, y, p_value in zip(
        ours["count"], 32 * theirs["antecedent support"], 32 * theirs["consequent support"], ours.p_value
    ):
        assert p_value == pytest.approx(
            fisher_exact([[both, x - both], [y - both, 32 - x - y + both]], alternative="greater")[1]
        )


def test_written_files_hold_the_same_rows(nobel, tmp_path):
    result = gparm.mine(nobel, min_support=130)
    for table in (result.rules, result.patterns, result.rules.filter(min_count=10**6)):
        table.write(tmp_path / "t.parquet")
        table.write(tmp_path / "t.csv")
        expected = table.to_arrow()
        assert pq.read_table(tmp_path / "t.parquet").to_pylist() == expected.to_pylist()
        assert len(table) == expected.num_rows
        assert pyarrow.csv.read_csv(tmp_path / "t.csv").to_pydict() == expected.to_pydict()
    assert result.patterns.to_pandas().class_id.dtype == "Int64"


def labels_of(text):
    return gparm.Pattern.parse(text).labels


def test_highlights_on_nobel(nobel):
    rules = gparm.mine(nobel, min_support=12).rules
    chosen = list(rules.highlights(10))
    assert len(chosen) == 10
    assert [str(rule) for rule in rules.highlights(4)] == [str(rule) for rule in chosen[:4]]
    assert (labels_of(chosen[0].antecedent), labels_of(chosen[0].consequent)) == (
        ("born_in",),
        ("worked_at", "based_in"),
    )
    assert set(map(str, chosen)) <= set(map(str, rules.simplest()))
    covered = []
    for rule in chosen:
        x, y = (set(gparm.match(nobel, side)) for side in (rule.antecedent, rule.consequent))
        assert labels_of(rule.antecedent)[0] != labels_of(rule.consequent)[0]
        assert len(x) <= len(y)
        assert all(len(x & y & other) <= len(x & y | other) / 2 for other in covered)
        covered.append(x & y)
    assert {labels_of(rule.consequent)[-1] for rule in rules.filter(consequent_label="born_in").highlights(3)} == {
        "born_in"
    }


@pytest.mark.parametrize("option", ["inverse", "undirected"])
def test_highlights_skip_walks_that_go_out_and_back(nobel, option):
    edges, attributes = contents(nobel)
    chosen = gparm.mine(
        gparm.Graph.from_triples(edges, attributes, **{option: True}), min_support=100
    ).rules.highlights(30)
    assert len(chosen) >= 3
    for labels in (
        labels_of(side) for rule in chosen for side in (rule.antecedent, rule.consequent) if len(labels_of(side)) == 2
    ):
        assert labels[0].lstrip("^") != labels[1].lstrip("^")


def test_highlights_with_one_label_or_none(nobel):
    """A laureate has one birthplace, so all rules about it hold through that one neighbour."""
    assert len(gparm.mine(nobel, min_support=12, labels=["born_in"]).rules.highlights(5)) == 0
    [first, *_] = gparm.mine(nobel, min_support=12, max_length=0).rules.highlights(5)
    assert str(first) == "{prize=economics} => {era=1980-2010}"


def test_names_stay_text_in_notebooks():
    graph = gparm.Graph.from_triples([], {i: [*["<b>x</b>\x1b[31m", "<b>x"][: 1 + i % 2], "c"] for i in range(6)})
    result = gparm.mine(graph, min_support=1)
    for shown in (result, result.rules, result.patterns):
        assert "&lt;b&gt;x" in shown._repr_html_()
        assert "<b>x" not in shown._repr_html_()
        assert "\x1b" not in repr(shown)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (lambda rules: rules.filter(min_confidense=1), "min_confidence"),
        (lambda rules: rules.filter(min_confidence=80), "at most 1"),
        (lambda rules: rules.filter(min_lift=math.nan), "number"),
        (lambda rules: rules.filter(label="born"), "born_in"),
        (lambda rules: rules.top(3, by="lfit"), "lift"),
        (lambda rules: rules.top(-1), "whole number"),
        (lambda rules: rules.top(1).to_arrow(measures=["zang"]), "zhang"),
        (lambda rules: rules.to_arrow(), "16,163,126 rules .* 10,000,000 .*concise"),
        (lambda rules: rules.write("rules.txt"), ".parquet or .csv"),
    ],
)
def test_wrong_queries(nobel, query, message):
    with pytest.raises(gparm.GparmError, match=message):
        query(gparm.mine(nobel, min_support=12).rules)
