"""A rule: two patterns."""

from collections.abc import Callable
from typing import NamedTuple

from gparm.base.errors import OptionError
from gparm.language.pattern import Pattern
from gparm.language.text import Parser


class Rule(NamedTuple):
    antecedent: Pattern
    consequent: Pattern

    def __str__(self) -> str:
        return f"{self.antecedent} => {self.consequent}"


def parse_rule(rule: object, parse: Callable[[str], Pattern] = Pattern.parse) -> Rule:
    """A rule given as text, as a pair, or as a row of any of gparm's tables. ``parse`` may remember sides."""
    if hasattr(rule, "antecedent") and hasattr(rule, "consequent"):
        rule = rule.antecedent, rule.consequent
    elif hasattr(rule, "rule"):
        rule = rule.rule
    if isinstance(rule, tuple | list) and len(rule) == 2:
        if rule[1] is None:
            raise OptionError("A finding about a list of ids has no consequent. Use match on its antecedent.")
        return Rule(*(parse(side) if isinstance(side, str) else Pattern.parse(side) for side in rule))
    parser = Parser(rule)
    antecedent = Pattern(*parser.pattern())
    parser.expect("=>")
    consequent = Pattern(*parser.pattern())
    parser.end()
    return Rule(antecedent, consequent)
