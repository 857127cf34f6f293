"""Runs and rules in plain words."""

import math
from typing import Any

from gparm.pattern import Pattern, quote


def counted(number: float, singular: str, plural: str | None = None) -> str:
    return f"{number:,.0f} {singular if number == 1 else plural or singular + 's'}"


def describe(summary: dict[str, Any]) -> list[str]:
    """A run's summary, a sentence a line."""
    patterns = summary["attribute_sets"] + summary["simple"] + summary["reachability"]
    chosen = " (chosen automatically)" if summary["automatic_support"] else ""
    lines = [
        f"Frequent means more than {summary['threshold']:,} of "
        f"{counted(summary['vertices'], 'vertex', 'vertices')}{chosen}.",
        f"{counted(patterns, 'pattern')}: {counted(summary['attribute_sets'], 'attribute set')}, "
        f"{summary['simple']:,} simple, {summary['reachability']:,} reachability.",
        _extent(summary["options"]),
        f"{counted(summary['rules'], 'rule')} among {counted(summary['classes'], 'class', 'classes')}, "
        f"in {summary['seconds']:.2f} s on {summary['backend']}.",
    ]
    if not summary["exact"]:
        lines.append(f"Approximate: {summary['approximation']}.")
    if not summary["rules"]:
        lines.append(_no_rules(summary))
    return lines


def _extent(options: dict[str, Any]) -> str:
    """The limits at which the search stopped, so that nobody takes what it found for all there is."""
    limits = [f"at length {options['max_length']} (--max-length)"]
    if options["max_length"] and options["max_hops"] not in (0, 1, "inf", options["max_length"]):
        limits.append(f"at {options['max_hops']:,} hops (--max-hops)")
    if options["max_attributes"] is not None:
        limits.append(f"at {counted(options['max_attributes'], 'attribute')} a position (--max-attributes)")
    return f"Patterns stop {' and '.join(limits)}."


def _no_rules(summary: dict[str, Any]) -> str:
    if (support := summary.get("suggested_support")) is not None:
        return f"No rules at this support. A support of {support:,} (--min-support {support}) finds some."
    if not summary["vertices"]:
        return "The graph is empty, so no support would find a rule."
    return (
        "A quick search found no support that gives a rule with these options. Patterns are made of attributes: "
        "if there are few, try --wildcards all, --type-label or --id-attributes."
    )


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
