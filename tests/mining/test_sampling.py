import math
import random
from collections import Counter
from statistics import NormalDist

import numpy as np
import pyarrow.parquet as pq
import pytest

import gparm
from gparm.mining.sampling import draw_sample
from tests import oracle
from tests.cases import assert_same, case, contents, rows, rule_rows


@pytest.mark.parametrize("seed", range(16))
def test_a_sampled_run_is_the_definition_on_the_sampled_sources(backend, seed):
    full = case(seed)
    graph, threshold = full.graph(), full.options["min_support"]
    sample = graph._named.vertices.take(np.flatnonzero(draw_sample(graph._named, threshold, 0.5, seed)))
    options = {name: value for name, value in full.options.items() if name != "min_length"}

    def estimate(count):
        return min(2.0 * count, count + graph.num_vertices - len(sample))

    patterns = full.oracle().patterns(**options | {"min_support": threshold / 2}, among=sample)
    reduction = 0.5 if seed % 2 else None
    patterns = {
        f: v for f, v in patterns.items() if not reduction or full.oracle().survives_reduction(f, reduction, threshold)
    }
    result = full.mine(
        sample=0.5, seed=seed, reduction=reduction, backend=backend, pruning=["walks", "suffix"][seed // 2 % 2]
    )
    assert rows(result.patterns, "pattern", "count") == [
        (oracle.text(f), estimate(len(v))) for f, v in patterns.items()
    ]
    if len(patterns) < 400:
        expected = oracle.rules(patterns, threshold / 2, full.min_length)
        assert len(result.rules) == len(expected)
        assert rows(result.rules, "count") == [(estimate(count),) for *_, count in expected]


@pytest.mark.parametrize("seed", range(16))
def test_verified_runs_have_no_false_rule(backend, seed):
    exact, verified = case(seed).mine(), case(seed).mine(sample=0.3, verify=True, seed=seed, backend=backend)
    assert set(rule_rows(verified.rules)) <= set(rule_rows(exact.rules))
    assert len(verified.rules) == len(rule_rows(verified.rules))


def test_verifying_misses_little(nobel):
    exact = len(gparm.mine(nobel, min_support=60).rules)
    assert (
        np.mean([len(gparm.mine(nobel, min_support=60, sample=0.4, verify=True, seed=s).rules) for s in range(10)])
        > 0.99 * exact
    )


def test_a_whole_sample_is_the_exact_run(nobel):
    result = gparm.mine(nobel, min_support=60, sample=1)
    assert_same(result, gparm.mine(nobel, min_support=60))
    assert result.summary()["exact"]


def test_samples_keep_strata_and_ignore_input_order(nobel):
    edges, attributes = contents(nobel)
    other = gparm.Graph.from_triples(sorted(edges, reverse=True), dict(reversed(attributes.items())))
    samples = [
        set(graph._named.vertices.take(np.flatnonzero(draw_sample(graph._named, 0, 0.3, 5))))
        for graph in (nobel, other)
    ]
    assert samples[0] == samples[1]
    drawn = Counter(frozenset(attributes[v]) for v in samples[0])
    assert all(abs(drawn[s] - 0.3 * size) <= 1 for s, size in Counter(map(frozenset, attributes.values())).items())


def lone_strata():
    """Nearly every vertex has its own set of attributes; in sorted order, b0 would alternate."""
    rng = random.Random(0)
    attributes = {v: ["v", *(f"b{bit}" for bit in range(10) if v >> bit & 1)] for v in range(1024)}
    triples = [(v, "to", rng.randrange(1024)) for v in range(1024) for _ in range(2)]
    return gparm.Graph.from_triples(triples, attributes)


@pytest.mark.parametrize(("name", "share"), [("nobel", 0.3), ("lone", 0.5)])
@pytest.mark.slow
def test_estimates_are_unbiased_and_intervals_hold(nobel, name, share):
    graph, options = nobel if name == "nobel" else lone_strata(), {"max_length": 1, "max_attributes": 1}
    truth = dict(rows(gparm.mine(graph, min_support=200, **options).patterns, "pattern", "count"))
    z, size = NormalDist().inv_cdf(0.975), share * graph.num_vertices
    estimates, held = {pattern: [] for pattern in truth}, Counter()
    for seed in range(200):
        found = gparm.mine(graph, min_support=60, sample=share, seed=seed, **options).patterns
        for pattern, count, low, high in rows(found, "pattern", "count", "count_low", "count_high"):
            if pattern in truth:
                estimates[pattern].append(count)
                held[pattern] += low <= truth[pattern] <= high
                p = min(1, count / graph.num_vertices)
                assert high - low <= graph.num_vertices * 2 * z * math.sqrt(
                    p * (1 - p) / size + (z / size / 2) ** 2
                ) / (1 + z * z / size)
    assert len(truth) >= 10
    assert held.total() >= 0.93 * 200 * len(truth)
    for pattern, values in estimates.items():
        assert len(values) == 200
        assert held[pattern] >= 0.88 * 200
        assert abs(np.mean(values) - truth[pattern]) <= 4 * np.std(values) / math.sqrt(200) + 1e-6


@pytest.mark.parametrize("options", [{"sample": 0.5}, {"reduction": 0.5}, {"sample": 0.5, "verify": True}])
def test_everything_says_that_it_is_approximate(nobel, options, tmp_path):
    gparm.mine(nobel, min_support=200, **options).save(tmp_path / "run")
    result = gparm.load(tmp_path / "run")
    result.report(tmp_path / "r.html")
    assert not result.summary()["exact"]
    assert "Approximate" in repr(result)
    assert "is approximate" in (tmp_path / "r.html").read_text()
    for table in (result.patterns, result.rules.top(5)):
        table.write(tmp_path / "t.parquet")
        table.write(tmp_path / "t.csv")
        assert b"gparm.approximate" in pq.read_metadata(tmp_path / "t.parquet").metadata
        assert b"gparm.approximate" in table.to_arrow().schema.metadata
        assert (tmp_path / "t.csv").read_text().splitlines()[0].endswith(",approximate")
        assert "approximate" in repr(table)
        assert "gparm.approximate" in table.to_pandas().attrs
        assert ("count_low" in table.to_arrow().column_names) == (options == {"sample": 0.5})


@pytest.mark.parametrize(("size", "share"), [(105, 0.1), (105, 0.9), (7, 0.3), (33, 0.5)])
def test_estimates_stay_possible(size, share):
    graph = gparm.Graph.from_triples([], {v: ["all", *["most"] * (v > 2), "xy"[v % 2]] for v in range(size)})
    for seed in range(12):
        result = gparm.mine(graph, min_support=1, sample=share, seed=seed)
        rules = result.rules.to_pandas(measures=["conviction", "certainty", "leverage", "p_value"])
        for table in (result.patterns.to_pandas(), rules):
            assert (table.count_low <= table["count"]).all()
            assert (table["count"] <= table.count_high).all()
            assert table.count_high.max() <= size
            assert table.support.max() <= 1
        assert (rules.conviction >= 0).all()
        assert (rules[["confidence", "certainty", "p_value"]] <= 1).all(axis=None)
        assert len(gparm.mine(graph, min_support=size, sample=share, seed=seed).patterns) == 0


@pytest.mark.parametrize("flags", [["--seed", 3], ["--seed", 0], ["--interval-level", 0.9]])
def test_sampling_flags_without_a_sample_are_noted(cli, flags):
    assert cli("demo", "--min-support", 200, *flags).err.count(f"({flags[0]}) has no effect without") == 1
    assert "no effect" not in cli("demo", "--min-support", 200, "--sample", 0.5, *flags).err
