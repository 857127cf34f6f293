"""Every back end against the definition."""

import math
import random

import pandas as pd
import pytest
from mlxtend.frequent_patterns import apriori, association_rules

import gparm
from gparm.language.rule import parse_rule
from tests import oracle
from tests.cases import Case, assert_matches, assert_same, case, contents, rows
from tests.conftest import skip_without_bfs


@pytest.mark.parametrize("seed", range(60))
def test_random_graphs(backend, seed):
    how = {"pruning": ["walks", "suffix", "prefix"][seed % 3], "reachability": ["auto", "bfs", "pull"][seed // 3 % 3]}
    skip_without_bfs(backend, how["reachability"])
    assert_matches(case(seed).mine(backend=backend, **how), case(seed))


@pytest.mark.parametrize("pruning", ["walks", "suffix", "prefix"])
def test_no_pruning_loses_a_pattern(pruning):
    for seed in range(60):
        assert rows(case(seed).mine(pruning=pruning).patterns, "pattern") == [
            (oracle.text(f),) for f in case(seed).patterns
        ]


@pytest.mark.parametrize("pruning", ["walks", "suffix", "prefix"])
def test_reachability_that_the_papers_single_term_would_lose(backend, pruning):
    # On a chain d = 1 and E(end, next) = 1, so the single term is 1, though five vertices reach the end.
    graph = gparm.Graph.from_triples(
        [(i, "next", i + 1) for i in range(5)], {**dict.fromkeys(range(5), ("a",)), 5: ["end"]}
    )
    result = gparm.mine(graph, min_support=4, max_hops=5, pruning=pruning, backend=backend)
    assert ("{a} -[next*1..5]-> {end}", 5) in rows(result.patterns, "pattern", "count")


def test_each_pruning_counts_fewer_candidates(nobel):
    prefix, suffix, walks = (
        gparm.mine(nobel, min_support=60, pruning=p).summary() for p in ("prefix", "suffix", "walks")
    )
    assert prefix["candidates"] > suffix["candidates"] > walks["candidates"]
    assert {"attribute_sets", "paths", "class_pairs"} <= set(walks["stage_seconds"])


def test_more_than_64_candidates_at_a_step(backend):
    triples = [(f"s{i}", "to", f"t{(i * 7 + j) % 150}") for i in range(40) for j in range(9)]
    attributes = {f"s{i}": ["s"] for i in range(40)} | {f"t{i}": [f"a{i}", f"b{i // 2}"] for i in range(150)}
    options = {"min_support": 2, "max_length": 1}
    wide = Case(triples, attributes, options, 1, oracle.Oracle(triples, attributes).patterns(**options))
    assert len(wide.patterns) > 128
    assert_matches(wide.mine(backend=backend), wide)


@pytest.mark.parametrize("reachability", ["auto", "bfs", "pull"])
@pytest.mark.parametrize("hops", [7, 8, 9, 40, math.inf])
def test_long_chains(backend, reachability, hops):
    skip_without_bfs(backend, reachability)
    attributes = {**dict.fromkeys(range(70), ("a",)), 70: ["end"]}
    graph = gparm.Graph.from_triples([(i, "next", i + 1) for i in range(70)], attributes)
    result = gparm.mine(graph, min_support=6, max_length=1, max_hops=hops, reachability=reachability, backend=backend)
    assert [count for text, count in rows(result.patterns, "pattern", "count") if "end" in text] == [min(hops, 70)]


@pytest.mark.parametrize("seed", range(24))
def test_constraints_equal_filtering_a_full_run(backend, seed):
    full, rng = case(seed), random.Random(seed)
    labels = sorted({label for _, label, _ in full.triples})
    names = sorted({name for held in full.attributes.values() for name in held})
    rng.shuffle(names)
    only, without = rng.sample(labels, rng.randint(1, len(labels))), labels[2:]
    required, excluded = names[: min(seed % 3, full.options["max_attributes"] or 2)], names[3:]
    left = {
        form: vertices
        for form, vertices in full.patterns.items()
        if set(form.labels) <= set(only) - set(without)
        and form.sets[0] >= set(required)
        and not set(excluded) & set().union(*form.sets)
    }
    result = full.mine(
        backend=backend, labels=only, exclude_labels=without, source_attributes=required, exclude_attributes=excluded
    )
    assert_matches(result, full, left)


@pytest.mark.parametrize("seed", range(20))
def test_candidate_reduction(backend, seed):
    full, reduction = case(seed), [0, 0.3, 0.7, 1][seed % 4]
    survives = full.oracle().survives_reduction
    left = {f: v for f, v in full.patterns.items() if survives(f, reduction, full.options["min_support"])}
    result = full.mine(backend=backend, reduction=reduction)
    assert_matches(result, full, left)
    assert not result.summary()["exact"]


def test_input_order_changes_nothing(nobel):
    edges, attributes = contents(nobel)
    shuffled = gparm.Graph.from_triples(
        random.Random(0).sample(sorted(edges), len(edges)), dict(reversed(attributes.items()))
    )
    assert_same(gparm.mine(shuffled, min_support=60), gparm.mine(nobel, min_support=60, backend="numpy"))


@pytest.mark.parametrize("seed", range(4))
def test_without_edges_it_is_itemset_mining(backend, seed):
    rng = random.Random(seed)
    baskets = {i: [item for item in "abcdef" if rng.random() < 0.5] for i in range(64)}
    frame = pd.DataFrame([{item: item in basket for item in "abcdef"} for basket in baskets.values()])
    theirs = association_rules(
        apriori(frame, min_support=7 / 64, use_colnames=True), min_threshold=0
    )  # theirs is >=, ours >
    ours = gparm.mine(gparm.Graph.from_triples([], baskets), min_support=6, backend=backend).rules
    found = {tuple(side.attributes[0] for side in parse_rule(r)): (r.support, r.confidence, r.lift) for r in ours}
    found = {sides: measures for sides, measures in found.items() if not sides[0] & sides[1]}
    assert len(found) == len(theirs) > 0
    for rule in theirs.itertuples():
        assert found[rule.antecedents, rule.consequents] == pytest.approx((rule.support, rule.confidence, rule.lift))


@pytest.mark.parametrize(
    ("triples", "attributes", "support"),
    [
        ([], {}, 0),
        ([], {"v": []}, 0),
        ([("a", "l", "b")], {}, 0),
        ([], {"v": ["x"]}, 5),
        ([("a", "l", "b")], {"a": ["x"]}, 10**12),
        ([], {}, "auto"),
    ],
)
def test_nothing_to_find(backend, triples, attributes, support, tmp_path):
    result = gparm.mine(gparm.Graph.from_triples(triples, attributes), min_support=support, backend=backend)
    result.save(tmp_path / "run.gparm")
    result.report(tmp_path / "report.html")
    for found in (result, gparm.load(tmp_path / "run.gparm")):
        rules = found.rules
        assert list(found.patterns.to_pandas()) == ["pattern", "kind", "length", "count", "support", "class_id"]
        for table in (
            rules,
            rules.concise(),
            rules.top(3, "excess"),
            rules.highlights(),
            rules.non_redundant(),
            rules.filter(min_lift=1),
        ):
            assert list(table.to_pandas()) == ["antecedent", "consequent", "count", "support", "confidence", "lift"]
            assert len(table) == 0
            assert list(table) == []
        assert "support" in repr(found)


def test_a_min_length_above_the_max_length_gives_patterns_and_a_warning(nobel):
    with pytest.warns(gparm.GparmWarning, match="--min-length"):
        result = gparm.mine(nobel, min_support=60, max_length=0, min_length=1)
    assert (len(result.patterns), len(result.rules), result.summary()["suggested_support"]) == (35, 0, None)


def test_a_run_without_rules_names_a_support_that_has_some(nobel):
    support = gparm.mine(nobel, min_support=1000).summary()["suggested_support"]
    assert len(gparm.mine(nobel, min_support=support).rules) > 0


def test_automatic_support_is_the_same_everywhere(backend):
    full = case(4)
    chosen = full.mine(min_support="auto", backend=backend)
    assert chosen.summary()["automatic_support"]
    assert len(chosen.rules)
    assert_same(chosen, full.mine(min_support=full.mine(min_support="auto", backend="numpy").summary()["threshold"]))
