import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gparm
from gparm import Pattern
from gparm.language.rule import parse_rule
from gparm.search.catalogue.catalogue import Catalogue
from tests import oracle


def forms(names):
    sets = st.frozensets(names, max_size=3)
    simple = st.lists(names, max_size=3).flatmap(
        lambda labels: st.tuples(st.tuples(*[sets] * (len(labels) + 1)), st.just(tuple(labels)))
    )
    reach = st.tuples(st.tuples(sets, sets.filter(bool)), st.tuples(names), st.sampled_from([1, 2, 3, math.inf]))
    return (
        st.one_of(simple, reach).map(lambda parts: oracle.Form(*parts)).filter(lambda form: form.labels or form.sets[0])
    )


@settings(derandomize=True, deadline=None, max_examples=150)
@given(forms(st.text(max_size=4)), forms(st.sampled_from(["=>", "-[", "]->", "a", "\x1c"])))
def test_text_goes_both_ways(left, right):
    x, y = Pattern(*left), Pattern(*right)
    assert str(x) == oracle.text(left)
    assert Pattern.parse(str(x)) == x
    assert parse_rule(f"{x} => {y}") == (x, y)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(forms(st.sampled_from("aaabbbc")), min_size=8, max_size=16))
def test_dominance(some):
    patterns, graph = [Pattern(*form) for form in some], gparm.Graph.from_triples([])
    expected = [oracle.dominates(p, q) for p, q in product(some, some)]
    assert [p.dominates(q) for p, q in product(patterns, patterns)] == expected
    catalogue = Catalogue.of(
        patterns, np.zeros(len(some), int), np.zeros(len(some), int), graph._named.labels, graph._named.attributes
    )
    assert catalogue.dominates(*np.divmod(np.arange(len(some) ** 2), len(some))).tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        "{}",
        "a",
        "{a",
        "{a b}",
        "{a,}",
        '{"a}',
        '{"\\x"}',
        "{a} -[l]->",
        "{a} -[l*]-> {}",
        "{a} -[l*1..0]-> {b}",
        "{a} -[l*2..3]-> {b}",
        "{a} -[l*]-> {b} -[l]-> {c}",
        "{a} => {b}",
        None,
    ],
)
def test_bad_text_is_refused(text):
    with pytest.raises(gparm.GparmError):
        Pattern.parse(text)
