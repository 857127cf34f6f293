"""A tested rule in words."""

import math
import re

import numpy as np

from gparm.base.arrays import expand_rows
from gparm.base.wording import percent, small_percent
from gparm.evidence.judge import Finding
from gparm.evidence.walks import shown_name
from gparm.graph.columns import range_of
from gparm.graph.named import NamedGraph
from gparm.patterns.pattern import Pattern

_OPAQUE_ID = re.compile(r"[A-Za-z_/.:]{0,3}\d+")


def _attribute(name: str) -> str:
    return name if range_of(name) or "=" not in name else name.replace("=", " ", 1)


def _vertex(graph: NamedGraph | None, name: str) -> str | None:
    """What to call the one vertex that an attribute stands for, if it does."""
    if graph is None or range_of(name) or "=" not in name:
        return None
    value, number = name.partition("=")[2], graph.attributes.find([name])[0]
    if number >= 0:
        return value if graph.index.attribute_counts[number] == 1 and np.isnan(graph.columns.numbers[number]) else None
    if (vertex := graph.implied(name)) is None:
        return value
    if (shown := shown_name(graph, value)) != value:  # a name that others have too
        return f"{shown} ({value})"
    if not _OPAQUE_ID.fullmatch(value):
        return value
    held = graph.index.attributes[expand_rows(graph.index.attribute_offsets, vertex)[1]]
    held = held[graph.columns.members(graph.columns.kind_column)[held]]
    rarest = graph.attributes.take(held[np.argsort(graph.index.attribute_counts[held], kind="stable")[:1]])
    return value + "".join(f" ({kind.rpartition('=')[2]})" for kind in rarest)


def phrase(graph: NamedGraph | None, pattern: Pattern, without: frozenset[str] = frozenset()) -> str:
    """What a vertex has when it matches, leaving out some attributes of its own."""
    own = [_attribute(name) for name in sorted(pattern.attributes[0] - without)]
    steps = []
    for at, (label, names) in enumerate(zip(pattern.labels, pattern.attributes[1:]), 1):
        hops = (
            ""
            if pattern.max_hops is None
            else " (any number of times)"
            if pattern.max_hops == math.inf
            else f" (1 to {pattern.max_hops} times)"
        )
        steps.append(label + hops)
        named = _vertex(graph, min(names)) if len(names) == 1 else None
        if names or at == pattern.length:
            steps.append(named or (f"one with {' and '.join(map(_attribute, sorted(names)))}" if names else "anything"))
    return " and ".join([*own, *[" -> ".join(steps)] * bool(steps)])


def finding_sentence(graph: NamedGraph | None, finding: Finding) -> str:
    antecedent, consequent, verdict, _ = finding
    outcome = (
        "are among the given vertices"
        if consequent is None
        else f"have {phrase(graph, consequent, antecedent.attributes[0])}"
    )
    known = f"{verdict.holding:,} of {verdict.known:,}" + " known" * (verdict.known < verdict.matching)
    claim = f"{percent(verdict.observed)} of those with {phrase(graph, antecedent)} {outcome}"
    return f"{claim} ({known}), against {small_percent(verdict.expected)} by chance."
