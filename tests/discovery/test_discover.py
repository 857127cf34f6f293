import pickle
import random
import re
from pathlib import Path

import pytest

import gparm
from tests.cases import contents
from tests.conftest import NOBEL, real_graph
from tests.discovery.graphs import Edges

COLUMNS = [
    "antecedent",
    "consequent",
    "count",
    "confidence",
    "known",
    "observed",
    "expected",
    "p_adjusted",
    "sentence",
    "similar",
]


def ratings(seed=0):
    """Very uneven degrees, and films with attributes that go together, but nobody has any taste."""
    rng = random.Random(seed)
    films = {f"f{i}": {"genre": f"g{i % 6}", "mood": f"m{i % 6}", "year": 1950 + i % 70} for i in range(150)}
    users = {f"u{i}": {"age": 15 + i // 8} for i in range(400)}  # the young rate more
    weights = [1 / (1 + i) for i in range(150)]
    triples = [
        (u, "rated", f) for i, u in enumerate(users) for f in rng.choices(list(films), weights, k=2 + 600 // (5 + i))
    ]
    return gparm.Graph.from_triples(triples, films | users)


def town(**more):
    """Ids and names, numbers, and a column that is copied from a neighbour. The old go to the opera."""
    rng, triples = random.Random(0), []
    attributes = {f"c{i}": {"name": f"City {i}", "land": f"L{i % 4}"} for i in range(20)}
    attributes |= {f"v{i}": {"name": "Opera" if i == 0 else f"Venue {i}"} for i in range(12)}
    for i in range(1500):
        age, city = rng.randrange(18, 90), rng.randrange(20)
        attributes[f"p{i}"] = {"age": age, "passport": f"X{i}", "home_land": f"L{city % 4}"}
        triples += [(f"p{i}", "lives_in", f"c{city}"), (f"p{i}", "visits", f"v{0 if age >= 70 else rng.randrange(12)}")]
    return gparm.Graph.from_triples(triples, attributes, **more)


def assert_true(graph, findings):
    assert len(findings)
    assert findings.to_arrow().column_names == COLUMNS
    for row, scored in zip(findings, gparm.score(graph, findings), strict=True):
        told = gparm.explain(graph, row)
        assert (row.count, row.confidence, str(row)) == (scored.count, scored.confidence, str(scored))
        assert (row.known, row.observed, row.expected) == (told.known, told.observed, told.expected)
        assert row.p_adjusted <= 0.05
        assert row.observed >= 1.25 * row.expected


def test_every_back_end_finds_the_same(nobel, backend):
    findings = gparm.discover(nobel, backend=backend, threads=3)
    assert findings.summary()["backend"] == backend
    assert len(findings) == 10
    assert findings.to_arrow().equals(gparm.discover(nobel, backend="numpy", threads=1).to_arrow())
    assert_true(nobel, findings)
    aimed = {"target": "{} -[born_in]-> {country=USA}"}
    assert gparm.discover(nobel, backend=backend, **aimed).to_arrow().equals(gparm.discover(nobel, **aimed).to_arrow())


def test_the_order_of_the_input_changes_nothing(nobel):
    edges, attributes = contents(nobel)
    other = gparm.Graph.from_triples(
        random.Random(0).sample(sorted(edges), len(edges)), dict(reversed(attributes.items()))
    )
    assert gparm.discover(other, k=25).to_arrow().equals(gparm.discover(nobel, k=25).to_arrow())


@pytest.mark.parametrize("make", [lambda: real_graph("nobel"), ratings, town], ids=["nobel", "ratings", "town"])
@pytest.mark.slow
def test_shuffled_graphs_have_no_findings_and_no_highlights(make):
    edges = Edges.of(make())
    graphs = [edges.shuffled(seed).graph() for seed in range(12)]
    assert all((Edges.of(graph).sources == edges.sources).all() for graph in graphs)
    assert sum(len(gparm.discover(graph)) > 0 for graph in graphs) <= 1
    results = [gparm.mine(graph, min_support=30, max_attributes=1, wildcards="source") for graph in graphs[:3]]
    assert all(len(result.rules) and not len(result.rules.highlights()) for result in results)
    assert "No finding" in repr(gparm.discover(graphs[0]))
    assert "Looked at" in repr(gparm.discover(graphs[0]))


def test_one_neighbour_and_degree_are_no_finding():
    """A film's genre gives its mood, and the young have rated every film more often."""
    graph = ratings()
    [tautology] = gparm.score(graph, "{} -[rated]-> {genre=g5} => {} -[rated]-> {mood=m5}")
    assert tautology.confidence == 1
    assert tautology.lift > 2
    assert len(gparm.discover(graph)) == 0


@pytest.mark.parametrize("length", [1, 2])
def test_planted_rules_are_recovered(length):
    rng = random.Random(1)
    triples = [
        (rng.randrange(4000), f"l{label}", int(4000 * rng.random() ** 3))
        for label in range(8)
        for _ in range(600 + 500 * label)
    ]
    planted, groups = Edges.of(gparm.Graph.from_triples(triples, {v: ["thing"] for v in range(4000)})).planted(
        0, length=length
    )
    assert planted.recovered(groups) == 5


def test_numbers_names_identifiers_and_copies():
    graph = town()
    findings = gparm.discover(graph)
    first, summary = next(iter(findings)), findings.summary()
    assert {first.antecedent[:6], first.consequent[:6]} == {"{age>=", "{} -[v"}
    assert "Opera" in first.sentence
    assert (summary["columns_as_ranges"], summary["columns_left_out_as_copies"]) == (["age"], ["home_land"])
    assert not any("land" in str(row) or "passport" in str(row) for row in findings)
    assert_true(graph, findings)
    assert len(gparm.discover(graph, exclude_attributes=["age"])) == len(gparm.discover(graph, labels="lives_in")) == 0


def test_ranges_and_ids_mean_the_same_everywhere():
    graph, binned = town(), town(bins={"age": [30, 65]}, id_attributes=True)
    for pattern in ("{age<30}", "{30<=age<65}", "{age>=65} -[visits]-> {id=v0}"):
        assert gparm.match(graph, pattern) == gparm.match(binned, pattern) != []
    assert len(gparm.mine(graph, target="{age>=70}", min_support=100, wildcards="source").rules.highlights()) >= 1
    named = gparm.Graph.from_triples([], {"a": ["id=b", "n>=1"], "b": ["n=5"]})
    assert gparm.match(named, "{id=b}") == gparm.match(named, "{n>=1}") == ["a"]


def test_a_graph_without_attributes_and_an_equivalence():
    homes = [("Paris", "Acme")] * 10 + [("Rome", "Fiat")] * 10
    with pytest.warns(gparm.GparmWarning, match="no attributes"):
        graph = gparm.Graph.from_triples(
            [e for v, (a, b) in enumerate(homes) for e in ((v, "lives_in", a), (v, "works_at", b))]
        )
    assert {frozenset(re.findall(r"id=(\w+)", str(row))) for row in gparm.discover(graph)} == set(map(frozenset, homes))


def test_a_second_attribute_narrows_a_rule():
    rng, triples, attributes = random.Random(0), [], {}
    for v in range(2000):
        attributes[v], school = [f"degree={'law' if v % 2 else 'art'}"], rng.randrange(10)
        triples += [
            (v, "studied_at", f"s{school}"),
            (v, "works_at", "court" if v % 2 and not school else f"w{rng.randrange(20)}"),
        ]
    findings = gparm.discover(gparm.Graph.from_triples(triples, attributes), target="{} -[works_at]-> {id=court}")
    assert "{degree=law} -[studied_at]-> {id=s0}" in [row.antecedent for row in findings]


def test_a_hierarchy_is_followed_by_reachability():
    triples = [(f"n{v}", "is_a", f"n{(v - 1) // 5}") for v in range(1, 781)]
    below = set(gparm.match(gparm.Graph.from_triples(triples, id_attributes=True), "{} -[is_a*1..3]-> {id=n1}"))
    graph = gparm.Graph.from_triples(triples, {f"n{v}": ["thing"] for v in range(781)})
    assert "{} -[is_a*1..3]-> {id=n1}" in str(next(iter(gparm.discover(graph, target=below))))


def test_what_sets_thirty_vertices_apart(nobel, cli):
    group = gparm.match(nobel, "{prize=economics}")[:30]
    findings = gparm.discover(nobel, target=group)
    assert "{prize=economics}" in [row.antecedent for row in findings]
    assert all(row.consequent is None for row in findings)
    for row in findings:
        assert row.count == len(set(group) & set(gparm.match(nobel, row.antecedent)))
    with pytest.raises(gparm.GparmError, match="no consequent"):
        gparm.score(nobel, findings)
    Path("ids").write_text("\r\n".join(group) + "\r\n\r\n", "utf-8-sig")
    assert (
        cli("discover", NOBEL, "--target-ids", "ids", "--json", "--report", "r.html").json()["rows"]
        == findings.to_arrow().to_pylist()
    )
    drawn = (random.Random(seed).sample(nobel.vertices, 30) for seed in range(10))
    assert not any(len(gparm.discover(nobel, target=ids)) for ids in drawn)


@pytest.mark.filterwarnings("ignore:The graph has no attributes")
@pytest.mark.parametrize("target", [None, []])
@pytest.mark.parametrize(
    ("triples", "attributes"),
    [([], {}), ([("a", "l", "b")], {}), ([], {"a": ["x"]}), ([("a", "l", "a")], {"a": ["n=1"]})],
)
def test_nothing_to_find(triples, attributes, target, tmp_path):
    findings = gparm.discover(gparm.Graph.from_triples(triples, attributes), target=target)
    findings.report(tmp_path / "r.html")
    assert list(findings.to_pandas()) == COLUMNS
    assert not len(findings)
    assert "No finding" in (tmp_path / "r.html").read_text("utf-8")


def test_findings_are_a_table(nobel, tmp_path):
    findings = gparm.discover(nobel, k=3, checkpoint=tmp_path / "c")
    for other in (pickle.loads(pickle.dumps(findings)), gparm.discover(nobel, k=3, checkpoint=tmp_path / "c")):
        assert other.to_arrow().equals(findings.to_arrow())
        other.report(tmp_path / "r.html")
    assert len(gparm.exceptions(nobel, findings))
    assert "<li>" in findings._repr_html_()


def test_the_command_line(cli):
    done = cli("discover", NOBEL, "--top", 3, "-o", "f.csv")
    assert done.status == 0
    assert done.out.count("by chance") == 3
    assert len(cli("score", NOBEL, "--rules", "f.csv", "--json").json()) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": ["Marie Curi"]}, "no vertex 'Marie Curi'.*Marie Curie"),
        ({"target": "{prize=physic}"}, "prize=physics"),
        ({"target": 7}, "pattern or a list of ids"),
        ({"labels": ["born"]}, "born_in"),
        ({"alpha": 1}, "below 1"),
        ({"max_patterns": 5}, r"5 patterns.*Raise min_count \(--min-count\)"),
    ],
)
def test_wrong_options(nobel, options, message):
    with pytest.raises(gparm.GparmError, match=message):
        gparm.discover(nobel, **options)
