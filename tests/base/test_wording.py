"""Rounding never says more than is true."""

import pytest

import gparm
from gparm.base.wording import decimal, p_value_text, percent, percent_change


@pytest.mark.parametrize(
    ("write", "number", "text"),
    [
        (percent, 86 / 58_593, "0.1%"),
        (percent, 1e-7, "<0.1%"),
        (percent, 0.9999, ">99.9%"),
        (percent, 0.996, "99.6%"),
        (percent, 1, "100%"),
        (percent_change, -0.004, "-0.4%"),
        (decimal, 0.99996, "0.99996"),
        (decimal, 1.0004, "1.0004"),
        (decimal, 0.00012345, "0.000123"),
        (p_value_text, 0.0, "<1e-12"),
        (p_value_text, 0.0312, "0.031"),
    ],
)
def test_numbers(write, number, text):
    assert write(number) == text


def test_the_table_of_a_comparison(cli):
    people = {v: [f"sex={'FM'[v % 2]}"] for v in range(12_000)}
    triples = [(v, "plays", "harp") for v in people if v % 2 or v < 18]
    gparm.Graph.from_triples(triples, people | {"harp": ["instrument"]}).save("g.arrow")
    shown = cli("compare", "g.arrow", "--groups", "sex=F", "--groups", "sex=M").out
    assert "0.1%" in shown.split() or "0.2%" in shown.split()
    assert "<1e-12" in shown
    assert not {"0", "0%", "1%"} & set(shown.split())
