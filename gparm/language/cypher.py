"""Patterns as Cypher queries.

Each step is a MATCH of its own, since within one MATCH Cypher may not use an edge twice, and a walk may.
The node at position i is ``v<i>``.
"""

import math

from gparm.base.errors import OptionError
from gparm.language.attributes import variable_column
from gparm.language.cypher_terms import Model, identifier
from gparm.language.text import BACKWARD, MOST, NOT, Parts

__all__ = ["DIALECTS", "Model", "query"]

DIALECTS = ("kuzu", "opencypher")

# An engine may list every walk of a variable length. Beyond a few hops that never ends on a dense graph.
_LISTED_HOPS = 3
_UNROLLED_HOPS = 100


def _edge(start: str, label: str, end: str, length: str = "") -> str:
    if label.startswith(BACKWARD):
        return f"({start})<-[:{identifier(label[1:])}{length}]-({end})"
    return f"({start})-[:{identifier(label)}{length}]->({end})"


def _where(condition: str) -> list[str]:
    return [f"WHERE {condition}"] if condition else []


def _with_distinct(*names: str) -> str:
    return f"WITH DISTINCT {', '.join(dict.fromkeys(names))}"


def _flag(condition: str) -> str:
    """1 or 0, also where a missing property makes the condition null."""
    return f"CASE WHEN {condition or 'true'} THEN 1 ELSE 0 END"


def _walk(parts: Parts, model: Model, carried: tuple[str, ...] = ("v0",), bare: bool = False) -> list[str]:
    """The clauses that lead from v0 to the last node and keep the ``carried`` variables. ``bare`` tests nothing."""
    lines = []
    for at, label in enumerate(parts.labels, 1):
        if at > 1:
            lines.append(_with_distinct(*carried, f"v{at - 1}"))
        lines.append(f"MATCH {_edge(f'v{at - 1}', label, f'v{at}')}")
        if not bare:
            lines += _where(model.has_all(f"v{at}", parts.attributes[at]))
    return lines


def _reach(parts: Parts, hops: float, model: Model) -> tuple[list[str], str]:
    """The clauses that lead from v0 by 1 to ``hops`` edges, and the condition that they have reached the target."""
    label = parts.labels[0]
    target = parts.attributes[1]
    lines = [f"MATCH {_edge('v0', label, 'h1')}", _with_distinct("v0", "h1")]
    if _LISTED_HOPS < hops <= _UNROLLED_HOPS:
        for at in range(1, int(hops)):
            lines.append(f"MATCH {_edge(f'h{at}', label, f'h{at + 1}', '*0..1')}")
            lines.append(_with_distinct("v0", f"h{at + 1}"))
        return lines, model.has_all(f"h{int(hops)}", target)
    unbounded = hops == math.inf
    if hops <= _LISTED_HOPS or model.dialect != "kuzu":
        length = "*1.." if unbounded else f"*1..{hops}"
        return [f"MATCH {_edge('v0', label, 'v1', length)}"], model.has_all("v1", target)
    # A shortest path never returns to its start, so the first edge is taken apart. No list is searched once v1 may
    # be null, since ladybug then loses rows.
    length = "* SHORTEST 1.." if unbounded else f"* SHORTEST 1..{hops - 1}"
    lines += [
        f"WITH v0, h1, {_flag(model.has_all('h1', target))} AS at_once",
        f"OPTIONAL MATCH {_edge('h1', label, 'v1', length)}",
        *_where(model.has_all("v1", target)),
        "WITH v0, at_once, v1",
    ]
    return lines, f"at_once = 1 OR {model.id_of('v1')} IS NOT NULL"


def _reachability(parts: Parts, hops: float, model: Model) -> list[str]:
    lines, arrives = _reach(parts, hops, model)
    if parts.quantifier == NOT:
        return [*lines, f"WITH v0, max({_flag(arrives)}) AS found", "WHERE found = 0"]
    return [*lines, f"WHERE {arrives}"]


def _most(parts: Parts, model: Model) -> list[str]:
    """Walk once to count the branches, and again to count those that match."""
    lines = _walk(parts, model, ("v0", "v1"), bare=True)
    lines.append("WITH v0, count(DISTINCT v1) AS branches")
    lines += _walk(parts, model, ("v0", "branches", "v1"))
    groups = "v0, branches"
    for column in filter(None, map(variable_column, parts.attributes[-1])):
        lines.append(f"UNWIND {model.values(f'v{len(parts.labels)}', column)} AS x")
        groups += ", x"
    return [*lines, f"WITH {groups}, count(DISTINCT v1) AS matching", "WHERE 2 * matching > branches"]


def _not(parts: Parts, model: Model) -> list[str]:
    """Walk the bare path, and carry along whether each walk has matched so far."""
    anyone_is_known = not any(parts.attributes[1:])
    lines = ["WITH v0, 1 AS ok0"]
    for at, label in enumerate(parts.labels, 1):
        node = f"v{at}"
        if anyone_is_known:
            lines.append(f"OPTIONAL MATCH {_edge(f'v{at - 1}', label, node)}")
            matches = f"{model.id_of(node)} IS NOT NULL"
        else:
            lines.append(f"MATCH {_edge(f'v{at - 1}', label, node)}")
            matches = model.has_all(node, parts.attributes[at])
        lines.append(_with_distinct("v0", node, f"ok{at - 1} * ({_flag(matches)}) AS ok{at}"))
    return [*lines, f"WITH v0, max(ok{len(parts.labels)}) AS found", "WHERE found = 0"]


def _acyclic(parts: Parts, model: Model) -> list[str]:
    """A step ``column=`` leads from a node to a value, and ``^column=`` from a value to a node."""
    lines = []
    visited = {"v0": ""}  # each variable's column, or "" for a node
    for at, label in enumerate(parts.labels, 1):
        here = f"v{at - 1}"
        there = f"v{at}"
        column = label.removeprefix(BACKWARD)[:-1] if label.endswith("=") else ""
        leads_to = "" if label.startswith(BACKWARD) else column
        conditions = [f"{there} <> {earlier}" for earlier, own in visited.items() if own == leads_to]
        if not column:
            lines.append(f"MATCH {_edge(here, label, there)}")
        elif leads_to:
            lines.append(f"UNWIND {model.values(here, column)} AS {there}")
            lines.append(_with_distinct(*visited, there))
            conditions.append(f"{there} IS NOT NULL")
        else:
            lines.append(f"MATCH ({there})")
            conditions.append(model.holds_value(there, column, here))
        lines += _where(" AND ".join(conditions))
        visited[there] = leads_to
    return lines


def _check_variable(parts: Parts) -> None:
    places = [at for at, names in enumerate(parts.attributes) for name in names if variable_column(name)]
    if places and (places != [len(parts.labels)] or parts.quantifier == NOT):
        raise OptionError("?x may stand once in a pattern, in its last set, and not under not.")


def query(parts: Parts, model: Model) -> str:
    """The query for the ids of the vertices that match."""
    _check_variable(parts)
    first = parts.attributes[0]
    condition = model.has_all("v0", first)
    if parts.quantifier == NOT and not parts.labels:
        condition = f"{model.is_known('v0', first)} AND ({_flag(condition)}) = 0"
    lines = ["MATCH (v0)", *_where(condition)]
    if parts.max_hops is not None:
        lines += _reachability(parts, parts.max_hops, model)
    elif parts.acyclic:
        lines += _acyclic(parts, model)
    elif parts.quantifier == MOST:
        lines += _most(parts, model)
    elif parts.quantifier == NOT and parts.labels:
        lines += _not(parts, model)
    else:
        lines += _walk(parts, model)
    return "\n".join([*lines, f"RETURN DISTINCT {model.id_of('v0')} AS id"])
