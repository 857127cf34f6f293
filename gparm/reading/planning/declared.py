"""What tables declare about themselves beyond a header: in comments, or in the names that their exporter gives."""

import re

from gparm.reading.building.remarks import Remarks
from gparm.reading.planning.samples import Sample

_KONECT = re.compile(r"% *(bip|sym|asym)\b")
_SNAP_UNDIRECTED = re.compile(r"(?:#.*\n)*?# *undirected\b", re.IGNORECASE)
_LDBC = re.compile(r"(\w+)\.id", re.IGNORECASE)
SIDES = {"source_space": "left", "target_space": "right"}  # of a bipartite graph whose sides have no names


def _comments(table: Sample, remarks: Remarks) -> None:
    """KONECT and SNAP say what kind of graph it is. KONECT's further columns are a weight and a time."""
    konect = _KONECT.match(table.opening)
    if table.entry.role == "vertices":
        return
    if konect and not table.shaping.names_ends and table.shaping.label_column is None and not table.shaping.header:
        table.change("edges", header=False, source_column="1", target_column="2")
    if konect and konect[1] == "bip":
        table.change("edges", **SIDES)
        remarks.assume(table.origin, "as bipartite, as its first line says, with ids such as left:1 and right:1.")
    elif (konect and konect[1] == "sym") or _SNAP_UNDIRECTED.match(table.opening):
        if not table.shaping.undirected:
            remarks.assume(table.origin, "with every edge in both directions, since it says that it is undirected.")
        table.change(undirected=True)


def _kuzu(tables: list[Sample]) -> None:
    """Its relationships are in Label_From_To, under a.key and b.key, and its nodes in From and To."""
    nodes = {table.stem: table for table in tables if all(name.startswith("a.") for name in table.names)}
    for table in tables:
        if table.shaping.names_ends or [name[:2] for name in table.names[:2]] != ["a.", "b."]:
            continue
        pairs = [(a, b) for a in nodes for b in nodes if table.stem.endswith(f"_{a}_{b}")]
        for source, target in pairs[:1]:
            label = table.stem.removesuffix(f"_{source}_{target}")
            columns = {"source_column": table.names[0], "target_column": table.names[1]}
            table.change("edges", header=True, label=label, source_space=source, target_space=target, **columns)
            for end, name in zip((source, target), table.names):
                nodes[end].change(id_column=nodes[end].shaping.id_column or f"a.{name[2:]}")
    if any(table.shaping.source_space in nodes for table in tables):
        for name, table in nodes.items():
            table.change("vertices", header=True, space=name, id_column=table.shaping.id_column or table.names[0])


def _ldbc(tables: list[Sample]) -> None:
    """Its edge tables name both ends' tables, as in Person.id|Tag.id, and their file names the label."""
    spaces: dict[str, str] = {}
    for table in tables:
        ends = {at: found[1] for at, name in enumerate(table.names) if (found := _LDBC.fullmatch(name))}
        words = table.stem.split("_")
        if len(words) != 3 or not ends or table.shaping.source_column is not None or table.shaping.space:
            continue
        (a, source), *rest = ((at, spaces.setdefault(name.casefold(), name)) for at, name in ends.items())
        if not rest:  # the several values of one property
            table.change("vertices", header=True, id_column=str(a + 1), space=source)
        for b, target in rest[:1]:
            columns = {"source_column": str(a + 1), "target_column": str(b + 1)}
            table.change("edges", header=True, label=words[1], source_space=source, target_space=target, **columns)
    for table in tables:
        if spaces and table.id_column is not None and table.shaping.space is None:
            table.change("vertices", space=spaces.get(table.stem.casefold(), table.stem))


def follow_declarations(tables: list[Sample], remarks: Remarks) -> None:
    for table in tables:
        _comments(table, remarks)
    headed = [table for table in tables if table.shaping.header is not False]
    _kuzu(headed)
    _ldbc(headed)
