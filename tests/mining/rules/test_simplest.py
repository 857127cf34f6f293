"""``simplest`` against its definition."""

import random

import pytest

import gparm
from tests import oracle
from tests.cases import as_text, case, rule_rows
from tests.mining.rules.test_queries import random_filters


def simplest(full, listed):
    classes, row = oracle.class_ids(full.patterns, full.min_length), {form: i for i, form in enumerate(full.patterns)}
    first = {}
    for rule in sorted(listed, key=lambda rule: (row[rule[0]], row[rule[1]])):
        first.setdefault((classes[rule[0]], classes[rule[1]]), rule)
    kept = set(first.values())
    return [rule for rule in listed if rule in kept]


@pytest.mark.parametrize("seed", range(40))
def test_with_filters_before_and_after(seed):
    full, rng = case(seed), random.Random(seed)
    chosen, listed = full.mine().rules, full.rules()
    filters = rng.sample(random_filters(full, listed, rng), 4) if listed else []
    for keywords, test in [({}, lambda *_: True), *filters[:3]]:
        chosen, listed = chosen.filter(**keywords), [rule for rule in listed if test(*rule)]
        expected = simplest(full, listed)
        assert len(chosen.simplest()) == len(expected)
        assert rule_rows(chosen.simplest()) == as_text(expected)
        assert sorted(rule_rows(chosen.top(10**6, "count").simplest())) == sorted(as_text(expected))
        assert rule_rows(chosen.simplest().top(5, "count")) == as_text(sorted(expected, key=lambda r: -r[2])[:5])
        for keywords, test in filters[3:]:
            assert rule_rows(chosen.simplest().filter(**keywords)) == as_text([r for r in expected if test(*r)])


BASKETS = dict(enumerate(["abc", "abc", "abc", "b", "b", "c", "c", "a"]))


def test_the_rule_that_concise_drops(cli):
    graph = gparm.Graph.from_triples([], {vertex: list(items) for vertex, items in BASKETS.items()})
    rules = gparm.mine(graph, min_support=1).rules
    assert "{b, c} => {a}" in map(str, rules.simplest())
    assert "{b, c} => {a}" not in map(str, rules.concise())
    graph.save("g")
    left_out = len(rules.simplest()) - len(rules.concise())
    assert (
        f"leaves out {left_out} of the {len(rules.simplest())} pairs"
        in cli("mine", "g", "--min-support", 1, "--concise").err
    )
    done = cli("mine", "g", "--min-support", 1, "--simplest", "--json")
    assert done.json()["selected_rules"] == len(rules.simplest())
    assert "leaves out" not in done.err


def test_sides_with_the_same_vertices_are_highlighted(tmp_path):
    homes = [("Paris", "Acme")] * 10 + [("Rome", "Fiat")] * 10
    triples = [edge for v, (city, firm) in enumerate(homes) for edge in ((v, "lives_in", city), (v, "works_at", firm))]
    attributes = {v: ["person"] for v in range(20)} | {name: [name] for name in ("Paris", "Rome", "Acme", "Fiat")}
    result = gparm.mine(gparm.Graph.from_triples(triples, attributes), min_support=5)
    assert sorted(map(str, result.rules.highlights())) == [
        "{person} -[lives_in]-> {Paris} => {person} -[works_at]-> {Acme}",
        "{person} -[lives_in]-> {Rome} => {person} -[works_at]-> {Fiat}",
    ]
    result.report(tmp_path / "r.html")
    assert "Acme" in (tmp_path / "r.html").read_text()
