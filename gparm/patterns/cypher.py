"""Patterns as Cypher queries."""

import math
import re

from gparm.base.errors import OptionError

DIALECTS = ("kuzu", "opencypher")

# An engine may list every walk of a variable length. Beyond a few hops that never ends on a dense graph.
_LISTED_HOPS, _UNROLLED_HOPS = 3, 100
_ESCAPED_BACKTICK = re.compile(r"\\u+0060", re.IGNORECASE)


def _identifier(name: str) -> str:
    # Some engines resolve \u0060 before they parse, which would end the name early, and others never do.
    if not name or "\0" in name or _ESCAPED_BACKTICK.search(name):
        raise OptionError(f"{name!r} cannot be written as a Cypher name that every engine reads alike. Rename it.")
    return "`" + name.replace("`", "``") + "`"


def _string(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _has(vertex: str, names: frozenset[str], attribute_property: str) -> str:
    return " AND ".join(f"{_string(name)} IN {vertex}.{_identifier(attribute_property)}" for name in sorted(names))


def _reach(label: str, hops: float, dialect: str) -> tuple[list[str], list[str]]:
    """The clauses that lead from v0 by 1 to ``hops`` edges, and the variables that may then hold the target."""
    first = [f"MATCH (v0)-[:{label}]->(h1)", "WITH DISTINCT v0, h1"]
    if _LISTED_HOPS < hops <= _UNROLLED_HOPS:
        for at in range(1, int(hops)):
            first += [f"MATCH (h{at})-[:{label}*0..1]->(h{at + 1})", f"WITH DISTINCT v0, h{at + 1}"]
        return first, [f"h{int(hops)}"]
    if hops <= _LISTED_HOPS or dialect != "kuzu":
        return [f"MATCH (v0)-[:{label}*1..{'' if hops == math.inf else hops}]->(v1)"], ["v1"]
    # A shortest path never returns to its start, so the first edge is taken apart.
    rest = f"OPTIONAL MATCH (h1)-[:{label}* SHORTEST 1..{'' if hops == math.inf else hops - 1}]->(v1)"
    return [*first, rest, "WITH v0, h1, v1"], ["h1", "v1"]


def query(
    sets: tuple[frozenset[str], ...],
    labels: tuple[str, ...],
    max_hops: float | None,
    attribute_property: str,
    id_property: str,
    dialect: str,
) -> str:
    """One MATCH per step, since within one MATCH Cypher may not use an edge twice, and a walk may."""
    lines = []
    for at, names in enumerate(sets):
        if not at:
            clauses, ends = ["MATCH (v0)"], ["v0"]
        elif max_hops is not None:
            clauses, ends = _reach(_identifier(labels[0]), max_hops, dialect)
        else:
            lines += [f"WITH DISTINCT v0, v{at - 1}"] if at > 1 else []
            clauses, ends = [f"MATCH (v{at - 1})-[:{_identifier(labels[at - 1])}]->(v{at})"], [f"v{at}"]
        lines += clauses
        if names:
            lines.append("WHERE " + " OR ".join(_has(end, names, attribute_property) for end in ends))
    return "\n".join([*lines, f"RETURN DISTINCT v0.{_identifier(id_property)} AS id"])
