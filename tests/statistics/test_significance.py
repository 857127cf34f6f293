"""The test of one rule, against loops over the definition and against exact tails."""

import random
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import hypergeom

import gparm
from gparm.evaluation.evaluator import Matcher
from gparm.statistics.chance import surprise
from gparm.statistics.significance import Judge
from tests import oracle
from tests.cases import case
from tests.conftest import DATA


@pytest.mark.parametrize("seed", range(20))
def test_known_and_shared_vertices(seed):
    full = case(seed)
    graph, reference = full.graph(), full.oracle()
    judge, paths = (
        Judge(Matcher(graph._named, [])),
        [rule for rule in full.rules() if rule[0].labels and rule[1].labels],
    )

    def neighbours(form, vertex):
        rest = oracle.Form(form.sets[1:], form.labels[1:])
        further = form.hops and form.hops > 1 and oracle.Form((frozenset(), form.sets[1]), form.labels, form.hops - 1)
        return {
            u
            for u in reference.step({vertex}, form.labels[0])
            if reference.matches(rest, u) or (further and reference.matches(further, u))
        }

    for x, y, count in random.Random(seed).sample(paths, min(15, len(paths))):
        verdict = judge.weigh(*(judge.side(gparm.Pattern(*form)) for form in (x, y)))
        known = reference.vertices(oracle.Form((frozenset(),) * len(y.sets), y.labels), full.patterns[x])
        shared = [v for v in full.patterns[x] & full.patterns[y] if neighbours(x, v) & neighbours(y, v)]
        assert (verdict.holding, verdict.known, verdict.shared) == (count, len(known), len(shared))
        assert 0 <= verdict.expected <= 1


@pytest.mark.parametrize(("size", "x", "y"), [(20, 10, 10), (1000, 30, 200), (500, 300, 400)])
def test_the_bound_is_never_below_the_exact_chance(size, x, y):
    counts = np.arange(x + 1)
    bounds = np.exp(-surprise(counts, np.full(x + 1, x * y / size), np.full(x + 1, x)))
    assert (bounds * (1 + 1e-9) >= hypergeom.sf(counts - 1, size, x, y)).all() and bounds[-1] < 0.01


def test_explain_tells_contradicted_from_unknown():
    """Of 10 who died in Paris, 6 are French, 2 are not and 2 have no nationality; 10 of all 100 known are French."""
    triples = [(v, "died_in", "paris" if v < 10 else "rome") for v in range(102)]
    triples += [(v, "nationality", "fr" if v < 6 or v > 97 else "it") for v in range(102) if v not in (8, 9)]
    told = gparm.explain(
        gparm.Graph.from_triples(triples, id_attributes=True),
        "{} -[died_in]-> {id=paris} => {} -[nationality]-> {id=fr}",
    )
    assert (told.confidence, told.contradicted, told.unknown, told.observed) == (0.6, 2, 2, 0.75)
    assert told.expected == pytest.approx(0.1) and "75% hold it, against 10% expected" in str(told)
    assert [[e.vertex for e in examples] for examples in (told.contradictions, told.unknowns)] == [
        ["6", "7"],
        ["8", "9"],
    ]


def test_highlights_carry_the_evidence_and_a_saved_run_keeps_it(nobel, tmp_path, cli):
    result = gparm.mine(nobel, min_support=23)
    result.save(tmp_path / "run")
    fresh, loaded = result.rules.highlights(), gparm.load(tmp_path / "run").rules
    assert fresh.tested and loaded.highlights().tested and list(loaded.highlights()) == list(fresh)
    for row in fresh:
        assert row.p_adjusted <= 0.05 and row.expected == gparm.explain(nobel, row).expected
    assert fresh.to_arrow(measures=["expected"]).column_names[-2:] == ["lift", "expected"]
    assert "expected" in repr(fresh) and "lift" not in repr(fresh) and "expected" in cli("rules", tmp_path / "run").out
    assert not loaded.filter(min_count=30).highlights().tested
    with pytest.raises(gparm.GparmError, match="Only tested highlights"):
        result.rules.top(1).to_arrow(measures=["observed"])


def test_a_run_of_the_first_release_has_untested_highlights(cli):
    highlights = gparm.load(DATA / "formats" / "run-1.gparm").rules.highlights()
    assert len(highlights) and not highlights.tested and "untested" in repr(highlights)
    assert "untested" in cli("rules", DATA / "formats" / "run-1.gparm", "--report", "r.html").out
    assert "untested" in Path("r.html").read_text("utf-8")
