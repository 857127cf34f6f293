"""Rules in plain words."""

import math

from gparm.patterns.pattern import Pattern, quote


def _has(names: frozenset[str]) -> str:
    return " and ".join(map(quote, sorted(names)))


def _walk(pattern: Pattern) -> str:
    """What a vertex does when it matches the steps of ``pattern``."""
    clauses = []
    for label, names in zip(pattern.labels, pattern.attributes[1:]):
        target = f"a vertex with {_has(names)}" if names else "any vertex"
        if pattern.max_hops is None:
            clauses.append(f"has {'an' if label[:1].lower() in 'aeiou' else 'a'} {quote(label)} edge to {target}")
        else:
            steps = "one or more" if pattern.max_hops == math.inf else f"1 to {pattern.max_hops}"
            clauses.append(f"reaches {target} by {steps} {quote(label)} edges")
    return ", which ".join(clauses)


def sentence(antecedent: Pattern, consequent: Pattern) -> str:
    """A rule as one sentence."""
    first, further = antecedent.attributes[0], consequent.attributes[0] - antecedent.attributes[0]
    if antecedent.labels:
        condition = f"a vertex{f' with {_has(first)}' if first else ''} {_walk(antecedent)}"
    else:
        condition = f"a vertex has {_has(first)}"
    further = further if consequent.labels else further or consequent.attributes[0]
    outcome = " and ".join(filter(None, [f"has {_has(further)}" if further else "", _walk(consequent)]))
    return f"If {condition}, then it also {outcome}."
