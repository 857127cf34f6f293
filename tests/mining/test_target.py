"""One consequent, and no rules at all."""

import random

import pytest

import gparm
from tests import oracle
from tests.cases import as_text, case, contents, rows, rule_rows


def some_target(full, seed):
    """A pattern of the run, or one that is shorter, longer or barer than any that it may find."""
    rng, names = random.Random(seed), sorted({name for held in full.attributes.values() for name in held})
    label, empty = full.triples[0][1], frozenset()
    forms = [oracle.Form((empty,) * 4, (label,) * 3), *(oracle.Form((frozenset([name]),)) for name in names[:1])]
    forms += [oracle.Form((empty, frozenset([name])), (label,), 5) for name in names[:1]]
    return rng.choice(list(full.patterns) if full.patterns and seed % 2 else forms)


def expected_for(full, target):
    """The patterns that the rules for a target use, and those rules."""
    every = full.patterns | {target: full.oracle().vertices(target)}
    sides = [
        x
        for x, vertices in full.patterns.items()
        if len(x.labels) >= full.min_length
        and len(vertices & every[target]) > full.options["min_support"]
        and not (oracle.dominates(x, target) or oracle.dominates(target, x))
    ]
    order = sorted(
        [*sides, target] * bool(sides),
        key=lambda f: (len(f.labels), bool(f.hops), sum(map(len, f.sets)), oracle.text(f)),
    )
    used = {form: every[form] for form in order}
    return used, [rule for rule in oracle.rules(used, full.options["min_support"], 0) if rule[1] == target]


def assert_right(result, full, target):
    used, expected = expected_for(full, target)
    classes = oracle.class_ids(used, 0)
    assert rows(result.patterns, "pattern", "count", "class_id") == [
        (oracle.text(f), len(v), classes[f]) for f, v in used.items()
    ]
    assert len(result.rules) == len(expected)
    assert rule_rows(result.rules) == as_text(expected)
    return used, expected


@pytest.mark.parametrize("seed", range(30))
def test_against_the_definition(backend, seed, tmp_path):
    full, target = case(seed), some_target(case(seed), seed)
    full.mine(target=oracle.text(target), backend=backend, pruning=["walks", "suffix", "prefix"][seed % 3]).save(
        tmp_path / "run"
    )
    result, measures = gparm.load(tmp_path / "run"), ["excess", "local_lift", "p_value"]
    used, expected = assert_right(result, full, target)
    assert rule_rows(result.rules.non_redundant()) == as_text(oracle.non_redundant(used, expected))
    assert result.rules.to_arrow(measures=measures).equals(
        gparm.score(full.graph(), result.rules).to_arrow(measures=measures)
    )
    assert len(result.rules.filter(consequent=oracle.text(target))) == len(expected)


@pytest.mark.parametrize("options", [{"sample": 0.5}, {"reduction": 0.5}, {"source_attributes": ["prize=physics"]}])
def test_it_gives_the_rules_of_a_full_run(nobel, options):
    full = gparm.mine(nobel, min_support=30, **options).rules
    target = next(iter(full.top(1, "excess"))).consequent
    expected = full.filter(consequent=target).to_arrow(measures=["excess"]).sort_by("antecedent")
    found = gparm.mine(nobel, min_support=30, target=target, **options).rules.to_arrow(measures=["excess"])
    assert len(expected)
    assert found.sort_by("antecedent").equals(expected)


def test_the_automatic_support_starts_from_the_target(nobel):
    summary = gparm.mine(nobel, target="{prize=economics}").summary()
    assert summary["threshold"] < summary["target_count"] / 3
    assert summary["rules"] > 0


def test_the_command_line(cli):
    assert "--target '{prize=economics}'" in cli("demo", "--consequent", "{prize=economics}").err
    done = cli("demo", "--target", "{prize=economics}", "--top", 3, "--by", "excess")
    assert done.out.count("then {prize=economics}") == 3
    assert "prize=economics" in cli("demo", "--target", "{prize=economic}").err
    assert "Leave one out" in cli("demo", "--target", "{prize=economics}", "--no-rules").err


def test_without_rules(nobel, backend, tmp_path):
    gparm.mine(nobel, min_support=150, rules=False, backend=backend).save(tmp_path / "run")
    result = gparm.load(tmp_path / "run")
    assert result.patterns.to_arrow().equals(gparm.mine(nobel, min_support=150).patterns.to_arrow())
    assert result.summary()["rules"] is None
    assert result.summary()["pairing_operations"] == 0
    assert "not looked for" in repr(result)
    assert "not looked for" in result._repr_html_()
    with pytest.raises(gparm.GparmError, match="rules=False"):
        len(result.rules)


def test_the_flag_for_no_rules(cli):
    assert "Wrote 9,160 patterns" in cli("demo", "--no-rules", "--patterns", "p.csv", "--save", "run").err
    assert cli("demo", "--no-rules", "-o", "r.csv").status == 2
    assert cli("rules", "run").status == 0
    assert "--no-rules" in cli("rules", "run", "--top", 3).err


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_concise_rules_are_those_of_a_full_run(seed):
    full = case(seed)
    every = full.mine().rules
    consequents = sorted({y for _, y, _ in rule_rows(every.concise())} | {y for _, y, _ in rule_rows(every.top(50))})
    for target in random.Random(seed).sample(consequents, min(4, len(consequents))):
        expected = rule_rows(every.filter(consequent=target).concise())
        assert sorted(rule_rows(full.mine(target=target).rules.concise())) == sorted(expected)


@pytest.mark.parametrize("excluded", ["country", "id=USA"])
def test_mine_and_discover_exclude_the_same_names(nobel, excluded):
    named = "country=" if excluded == "country" else excluded
    graph = nobel if excluded == "country" else gparm.Graph.from_triples(contents(nobel)[0], id_attributes=True)
    assert named in str(gparm.mine(graph, min_support=100, wildcards="source").patterns.to_arrow().to_pylist())
    patterns = gparm.mine(graph, min_support=100, wildcards="source", exclude_attributes=[excluded]).patterns
    findings = gparm.discover(nobel, k=30, exclude_attributes=[excluded])
    assert len(findings)
    assert named not in str(patterns.to_arrow().to_pylist()) + " ".join(map(str, findings))
