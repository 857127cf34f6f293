"""Patterns as Cypher queries."""

import re

from gparm.errors import OptionError

_ESCAPED_BACKTICK = re.compile(r"\\u+0060", re.IGNORECASE)


def _identifier(name: str) -> str:
    # Some engines resolve \u0060 before they parse, which would end the name early, and others never do.
    if not name or "\0" in name or _ESCAPED_BACKTICK.search(name):
        raise OptionError(f"{name!r} cannot be written as a Cypher name that every engine reads alike. Rename it.")
    return "`" + name.replace("`", "``") + "`"


def _string(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def query(
    sets: tuple[frozenset[str], ...],
    labels: tuple[str, ...],
    max_hops: float | None,
    attribute_property: str,
    id_property: str,
) -> str:
    """One MATCH per step, since within one MATCH Cypher may not use an edge twice, and a walk may."""
    hops = "" if max_hops is None else "*1.." if max_hops == float("inf") else f"*1..{max_hops}"
    lines = []
    for at, names in enumerate(sets):
        if at > 1:
            lines.append(f"WITH DISTINCT v0, v{at - 1}")
        lines.append(f"MATCH (v{at - 1})-[:{_identifier(labels[at - 1])}{hops}]->(v{at})" if at else "MATCH (v0)")
        if names:
            held = f"v{at}.{_identifier(attribute_property)}"
            lines.append("WHERE " + " AND ".join(f"{_string(name)} IN {held}" for name in sorted(names)))
    return "\n".join([*lines, f"RETURN DISTINCT v0.{_identifier(id_property)} AS id"])
