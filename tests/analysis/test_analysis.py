import csv
import math
import random
import re

import ladybug
import polars
import pytest
from scipy.stats import fisher_exact, ttest_ind

import gparm
from gparm.graph.matrix import Step
from gparm.language.cypher_terms import identifier as _identifier
from tests import oracle
from tests.cases import as_text, case, rows, rule_rows
from tests.conftest import NOBEL

RULE = "{kind=Laureate} -[born_in]-> {country=USA} => {kind=Laureate} -[worked_at]-> {} -[based_in]-> {country=USA}"


@pytest.mark.parametrize("seed", range(20))
def test_match_features_score_and_exceptions(seed):
    full = case(seed)
    graph, listed = full.graph(), random.Random(seed).sample(full.rules(), min(30, len(full.rules())))
    matrix, vertices, names = gparm.features(graph, full.mine().patterns)
    assert names == list(map(oracle.text, full.patterns))
    assert vertices == sorted(full.oracle().attributes)
    for column, (form, expected) in enumerate(full.patterns.items()):
        assert [vertices[row] for row in matrix[:, column].nonzero()[0]] == sorted(expected)
        assert column % 10 or gparm.match(graph, oracle.text(form)) == sorted(expected)
    texts = [f"{x} => {y}" for x, y, _ in as_text(listed)]
    assert rule_rows(gparm.score(graph, texts)) == as_text(listed)
    broken = [
        (v, text, c / len(full.patterns[x]))
        for text, (x, y, c) in zip(texts, listed)
        for v in sorted(full.patterns[x] - full.patterns[y])
    ]
    assert rows(gparm.exceptions(graph, texts), "vertex", "rule", "confidence") == sorted(
        broken, key=lambda row: -row[2]
    )


def test_scoring_mined_rules_gives_the_same_measures(nobel):
    rules, measures = (gparm.mine(nobel, min_support=60).rules.highlights(10), ["excess", "local_lift", "p_value"])
    for given in (rules, rules.to_pandas(), rules.to_arrow()):
        assert gparm.score(nobel, given).to_arrow(measures=measures).equals(rules.to_arrow(measures=measures))


def test_rules_from_another_graph_score_zero_with_a_warning(nobel):
    with pytest.warns(gparm.GparmWarning, match="no label 'born'.*born_in"):
        [rule] = gparm.score(nobel, "{kind=Laureate} -[born*]-> {kind=Country} => {kind=Laureate}")
    assert rule.count == 0
    assert math.isnan(rule.confidence)


@pytest.mark.parametrize("seed", range(20))
def test_explanations_show_real_walks(seed):
    full = case(seed)
    reference = full.oracle()

    def check(walk, form):
        vertices, labels = walk[::2], walk[1::2]
        assert all(edge in reference.edges for edge in zip(vertices, labels, vertices[1:]))
        assert (
            (set(labels) == set(form.labels) and len(labels) <= form.hops)
            if form.hops
            else tuple(labels) == form.labels
        )
        assert all(
            names <= reference.attributes[v]
            for v, names in zip([vertices[0], vertices[-1]] if form.hops else vertices, form.sets)
        )

    for x, y, count in full.rules()[::997]:
        found = gparm.explain(full.graph(), (oracle.text(x), oracle.text(y)))
        assert found.count == count
        assert [e.vertex for e in found.examples] == sorted(full.patterns[x] & full.patterns[y])[:3]
        assert [e.vertex for e in found.counterexamples] == sorted(full.patterns[x] - full.patterns[y])[:3]
        for example in found.examples + found.counterexamples:
            check(example.antecedent, x)
        for example in found.examples:
            check(example.consequent, y)


def test_an_explanation_in_words(nobel):
    assert gparm.explain(nobel, RULE).sentence == (
        "Laureates that were born in country USA worked at an Institution that is based in country USA."
    )


def test_exceptions_stay_text_in_a_spreadsheet(tmp_path):
    graph = gparm.Graph.from_triples([], {"=1+1": ["a"], "-2": ["a"], " @x": ["a"], "plain": ["a"], "ok": ["a", "b"]})
    table = gparm.exceptions(graph, "{a} => {b}")
    table.write(tmp_path / "e.csv")
    assert [row[0] for row in csv.reader((tmp_path / "e.csv").read_text().splitlines())] == [
        "vertex",
        "' @x",
        "'-2",
        "'=1+1",
        "plain",
    ]
    assert rows(table, "vertex")[2] == ("=1+1",)


def test_cypher_returns_the_same_vertices():
    rng, labels = random.Random(3), ["knows", "a`b) //", "two words"]
    names = ["a", "it's", "back\\", "' OR true //", "</script><b>", "\x1b[0m"]
    attributes = {f"v{i}": [name for name in names if rng.random() < 0.4] for i in range(14)}
    triples = {(f"v{rng.randrange(14)}", rng.choice(labels), f"v{rng.randrange(14)}") for _ in range(30)} | {
        ("v0", "knows", "v0")
    }
    engine = ladybug.Connection(ladybug.Database(":memory:", buffer_pool_size=1 << 28, max_db_size=1 << 30))
    engine.execute("CREATE NODE TABLE V(id STRING PRIMARY KEY, attributes STRING[])")
    for vertex, held in attributes.items():
        engine.execute("CREATE (:V {id: $id, attributes: $held})", {"id": vertex, "held": [*held, "any"]})
    for label in labels:
        engine.execute(f"CREATE REL TABLE {_identifier(label)}(FROM V TO V)")
    for source, label, target in triples:
        engine.execute(
            f"MATCH (a:V {{id: $a}}), (b:V {{id: $b}}) CREATE (a)-[:{_identifier(label)}]->(b)",
            {"a": source, "b": target},
        )
    graph = gparm.Graph.from_triples(triples, attributes)
    for hops in (3, math.inf):
        patterns = [
            gparm.Pattern.parse(row.pattern)
            for row in gparm.mine(graph, min_support=1, max_hops=hops, max_attributes=2, wildcards="all").patterns
        ]
        for kind in ("attributes", "simple", "reachability"):
            for pattern in rng.sample([p for p in patterns if p.kind == kind], 10):
                assert sorted(row[0] for row in engine.execute(pattern.to_cypher()).get_all()) == gparm.match(
                    graph, pattern
                )
    with pytest.raises(gparm.GparmError, match="Cypher"):
        gparm.Pattern((set(), set()), ("\\u0060",)).to_cypher()


def society(seed, planted):
    rng = random.Random(seed)
    people = {f"p{i}": ["person", rng.choice(["sex=F", "sex=M"])] for i in range(600)}
    triples = [(p, "likes", f"t{rng.randrange(12)}") for p in people for _ in range(2)]
    triples += [
        (p, "works_as", "boss")
        for p, held in people.items()
        if rng.random() < (0.3 if "sex=M" in held or not planted else 0.05)
    ]
    return gparm.Graph.from_triples(
        triples, people | {f"t{i}": [f"topic{i}"] for i in range(12)} | {"boss": ["manager"]}
    )


def test_a_planted_disparity_comes_first(backend):
    graph = society(0, planted=True)
    table = gparm.compare_groups(graph, ["sex=F", "sex=M"], min_support=40, backend=backend)
    first, *rest = found = list(table)
    assert first.pattern == "{} -[works_as]-> {manager}"
    assert first.p_adjusted < 1e-6
    assert all(row.p_adjusted > 0.05 for row in rest)
    assert first.count_a < 40
    assert first.difference_low < -0.25 < first.difference_high
    assert first.ratio_low < 1 / 6 < first.ratio_high
    women, men = (set(gparm.match(graph, f"{{sex={sex}}}")) for sex in "FM")
    for row in found:
        a, b = (len(group & set(gparm.match(graph, row.pattern))) for group in (women, men))
        assert (row.count_a, row.count_b, row.confidence_a) == (a, b, a / len(women))
        assert row.p_value == pytest.approx(fisher_exact([[a, len(women) - a], [b, len(men) - b]])[1])
    assert first.p_adjusted == pytest.approx(13 * first.p_value)
    assert table.summary()["groups"]["sex=M"]["confidence_sum"] == pytest.approx(sum(row.confidence_b for row in found))


def test_groups_drawn_by_chance_are_rarely_flagged():
    tables = (
        gparm.compare_groups(society(seed, planted=False), ["sex=F", "sex=M"], min_support=40) for seed in range(40)
    )
    assert sum(any(row.p_adjusted <= 0.05 for row in table) for table in tables) <= 5  # 5% of 40, and its noise


def test_choosing_what_to_compare(nobel):
    eras = ["era=1901-1945", "era=1946-1979", "era=1980-2010"]
    table = gparm.compare_groups(nobel, eras, labels="born_in", target_attributes=["country=USA"])
    assert rows(table, "pattern") == [("{} -[born_in]-> {country=USA}",)] * 3
    assert len(gparm.compare_groups(nobel, eras, min_support=5000)) == 0
    with pytest.raises(gparm.GparmError, match="'prize=physic'.*prize=physics"):
        gparm.compare_groups(nobel, ["prize=physic", "prize=peace"])
    with pytest.warns(gparm.GparmWarning, match="in both"):
        gparm.compare_groups(nobel, ["prize=physics", "prize=chemistry"])


@pytest.mark.parametrize("star", ["*", "*1..3", "*1..20", "*1..40", "*1..150"])
def test_cypher_for_reachability_ends_on_a_clique(star):
    """Only a reaches itself among the marked; the chain is longer than Kuzu's default depth."""
    triples = [(a, "l", b) for a in "abcd" for b in "abcd" if a != b] + [(i, "l", i + 1) for i in range(45)]
    attributes = dict.fromkeys([*"bcd", *range(45)], ("plain",)) | {"a": ["marked"], 45: ["marked"]}
    engine = ladybug.Connection(ladybug.Database(":memory:", buffer_pool_size=1 << 28, max_db_size=1 << 30))
    engine.execute("CREATE NODE TABLE V(id STRING PRIMARY KEY, attributes STRING[]); CREATE REL TABLE l(FROM V TO V)")
    for vertex, held in attributes.items():
        engine.execute("CREATE (:V {id: $id, attributes: $held})", {"id": str(vertex), "held": list(held)})
    for a, _, b in triples:
        engine.execute("MATCH (a:V {id: $a}), (b:V {id: $b}) CREATE (a)-[:l]->(b)", {"a": str(a), "b": str(b)})
    engine.execute("CALL var_length_extend_max_depth=200")
    engine.set_query_timeout(60_000)
    pattern = gparm.Pattern.parse(f"{{}} -[l{star}]-> {{marked}}")
    found = sorted(row[0] for row in engine.execute(pattern.to_cypher()).get_all())
    assert "a" in found
    assert found == gparm.match(gparm.Graph.from_triples(triples, attributes), pattern)
    assert "SHORTEST" not in pattern.to_cypher(dialect="opencypher")


def test_features_takes_patterns_in_any_form(nobel):
    patterns = gparm.mine(nobel, min_support=400).patterns
    frame, arrow, expected = patterns.to_pandas(), patterns.to_arrow(), gparm.features(nobel, patterns)
    for given in (frame, frame.pattern, arrow, arrow["pattern"], polars.from_arrow(arrow)):
        found = gparm.features(nobel, given)
        assert found.patterns == expected.patterns
        assert (found.matrix != expected.matrix).nnz == 0
    with pytest.raises(gparm.GparmError, match="column pattern"):
        gparm.features(nobel, frame[["count"]])


def test_scipy_gets_indices_that_its_older_versions_take(nobel):
    matrix = nobel._named.index.adjacency(Step(0)).rows.to_scipy()
    assert matrix.indices.dtype == matrix.indptr.dtype == "int32"


def test_one_group_against_the_rest_with_its_own_attributes():
    people = {
        v: [f"sex={'FM'[v % 2]}", *["actor"] * (v % 2 == 0 and v < 120), *["famous"] * (v < 50)] for v in range(400)
    }
    graph = gparm.Graph.from_triples(
        [(v, "lives_in", f"c{v % 4}") for v in people], people | {f"c{i}": [f"c{i}", f"near{i}"] for i in range(4)}
    )
    table = gparm.compare_groups(graph, ["sex=F"], own_attributes=True)
    found = {row.pattern: (row.group_b, row.confidence_a, row.confidence_b) for row in table}
    assert found["{actor}"] == ("(the rest)", 0.3, 0)
    assert not any("sex" in pattern for pattern in found)
    assert table.summary()["groups"]["(the rest)"]["vertices"] == 200  # the cities have no sex
    distinct = [row.pattern for row in gparm.compare_groups(graph, ["sex=F"], own_attributes=True, distinct=True)]
    assert len(found) == 14
    assert sorted(distinct) == ["{actor}", "{famous}", *(f"{{}} -[lives_in]-> {{c{i}}}" for i in range(4))]


def test_comparing_advises_only_its_own_flags(cli):
    advised = set(re.findall(r"--[a-z-]+", cli("compare", NOBEL, "--groups", "prize=peace", "--max-patterns", 2).err))
    assert advised
    assert advised <= set(re.findall(r"--[a-z-]+", cli("compare", "--help").out))


def test_shares_of_neighbours_where_everyone_has_one():
    rng = random.Random(0)
    people = {v: {"team": "ab"[v % 2], "land": "home" if v % 10 < 7 else "away"} for v in range(200)}
    triples = {
        (v, "follows", rng.choices(range(200), [1 + 4 * (v % 2 and u % 10 >= 7) for u in range(200)])[0])
        for v in people
        for _ in range(30)
    }
    graph = gparm.Graph.from_triples(triples, people)
    asked = {"groups": ["team=a", "team=b"], "target_attributes": ["land=away"]}
    [any_edge] = gparm.compare_groups(graph, **asked)
    [row] = gparm.compare_groups(graph, **asked, shares=True)
    shares = [[], []]
    for v in people:
        followed = [u for source, _, u in triples if source == v]
        shares[v % 2].append(sum(u % 10 >= 7 for u in followed) / len(followed))
    assert any_edge.confidence_a == any_edge.confidence_b == 1
    assert [row.confidence_a, row.confidence_b] == pytest.approx([sum(own) / 100 for own in shares])
    assert ttest_ind(*shares, equal_var=False).pvalue <= row.p_value < 1e-30
    assert f"{row.confidence_a:.0%}" in row.sentence
    assert f"{row.confidence_b:.0%}" in row.sentence
