"""What column names mean: the usual names, and the headers of Neo4j and Neptune."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gparm.reading.building.shaping import COLUMN_OPTIONS, Shaping

_ENDINGS = ("", "id", "node", "nodeid", "vertex", "name", "entity")


def _ends(stems: str, short: str) -> list[str]:
    return [stem + ending for stem in stems.split() for ending in _ENDINGS] + short.split()


# In order of preference, without case, spaces or punctuation.
_USUAL = {
    "source": _ends("source src from head subject start", "node1 id1 vertex1 entity1 u s h"),
    "target": _ends("target dst dest destination to tail object end", "node2 id2 vertex2 entity2 tgt v o t"),
    "label": [
        *("label", "edgelabel", "relation", "relationship", "predicate", "rel", "edgetype", "relationtype"),
        *("relationshiptype", "reltype", "etype", "type", "interaction", "metaedge", "r", "p"),
    ],
    "id": ["id", "vertexid", "nodeid", "vertex", "node", "entityid", "entity", "identifier", "key", "name"],
}
# Names that belong together: source, target and their own label. A lone `source` may be provenance.
_FAMILIES = (
    ("subject", "object", "predicate"),
    ("head", "tail", "relation"),
    ("node1", "node2", "label"),
    ("source", "target", ""),
    ("src", "dst", ""),
    ("from", "to", ""),
    ("xindex", "yindex", "relation"),
    ("start", "end", ""),
)
_NEO4J = re.compile(r"(.*?):(ID|START_ID|END_ID|TYPE|LABEL|IGNORE)(?:\((.*)\))?(?:\{.*\})?", re.IGNORECASE)
_NEO4J_ROLES = {
    "ID": "id",
    "START_ID": "source",
    "END_ID": "target",
    "TYPE": "label",
    "LABEL": "labels",
    "IGNORE": "ignore",
}
_NEPTUNE_ROLES = {"~id": "id", "~from": "source", "~to": "target", "~label": "label"}
_TYPED = re.compile(
    r"(.*?)(?<!\\):\s*\w+(?:\((?:single|set)\))?(\[\])?(?:\((?:single|set)\))?(?:\{.*\})?", re.IGNORECASE
)
_INDEX = re.compile(r"|unnamed: ?\d+|__index_level_\d+__|index|level_0|\.\.\.1", re.IGNORECASE)


class Field(NamedTuple):
    name: str
    role: str | None = None  # where the header itself says so
    space: str = ""
    is_list: bool = True


@lru_cache(4096)  # sniffing asks about the same cells for every separator
def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_index(name: str) -> bool:
    """Whether pandas or R would have made this name for a table's row numbers."""
    return bool(_INDEX.fullmatch(name))


def is_usual(name: str) -> bool:
    """Whether a cell is a usual column name. Single letters are more often ids."""
    word = plain(name)
    return len(word) > 1 and any(word in names for names in _USUAL.values())


class Header:
    def __init__(self, names: Sequence[str], shaping: Shaping) -> None:
        self.names = [name.strip().lstrip("\ufeff") for name in names]
        self._shaping = shaping
        self.without_role: set[int] = set()  # columns whose values show that their names mislead
        marked = [_NEO4J.fullmatch(name) for name in self.names]
        if any(found and found[2].upper().endswith("ID") for found in marked):
            self.form = "Neo4j CSV"
            self.fields = [
                Field(found[1], _NEO4J_ROLES[found[2].upper()], found[3] or "") if found else _typed(name)
                for name, found in zip(self.names, marked)
            ]
        elif any(name.lower() in ("~id", "~from") for name in self.names):
            self.form = "Neptune CSV"
            roles = [_NEPTUNE_ROLES.get(name.lower()) for name in self.names]
            self.fields = [Field(name, role) if role else _typed(name) for name, role in zip(self.names, roles)]
        else:
            self.form = ""
            is_from_kuzu = bool(shaping.space) and all(name.startswith("a.") for name in self.names)
            self.fields = [Field(name.removeprefix("a.") if is_from_kuzu else name) for name in self.names]

    def named(self, name: str) -> int | None:
        """The column of this name, ignoring case if need be; failing that, of this number from 1."""
        names = [field.name for field in self.fields]
        for candidates, wanted in ((self.names, name), ([n.casefold() for n in names], name.strip().casefold())):
            if wanted in candidates:
                return candidates.index(wanted)
        return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(names) else None

    def column(self, role: str) -> int | None:
        """The column for "source", "label", "target" or "id": the one given by option, else the usual one."""
        given = getattr(self._shaping, f"{role}_column")
        if given is not None:
            return self.named(given)
        if self.form:
            return next((i for i, field in enumerate(self.fields) if field.role == role), None)
        ends = COLUMN_OPTIONS[:3] if role != "id" else ()
        taken = {self.named(name) for option in ends if (name := getattr(self._shaping, option)) is not None}
        names = [None if i in taken or i in self.without_role else plain(name) for i, name in enumerate(self.names)]
        families = [
            family
            for family in _FAMILIES
            if role != "id" and None not in (_in(names, family[0]), _in(names, family[1]))
        ]
        if family := next((family for family in families if family[2] in names), next(iter(families), None)):
            own = _in(names, family[("source", "target", "label").index(role)])
            if own is not None:
                return own
        return next((names.index(name) for name in _USUAL[role] if name in names), None)

    def names_column(self, role: str) -> bool:
        """Whether this row is evidently a header, having a name for the column; a number is no evidence."""
        given = getattr(self._shaping, f"{role}_column")
        return self.column(role) is not None and not (given or "").isdecimal()

    def has_weak_id(self) -> bool:
        """Whether the id column is only called `name` or `key`, as many a property is."""
        at = self.column("id")
        return at is not None and self._shaping.id_column is None and plain(self.names[at]) in ("name", "key")

    def is_edges(self) -> bool:
        return self.names_column("source") and self.names_column("target")


def _in(names: list[str | None], stem: str) -> int | None:
    """The first column that has this name, alone or with a usual ending."""
    return next((names.index(stem + ending) for ending in _ENDINGS if stem and stem + ending in names), None)


def _typed(name: str) -> Field:
    found = _TYPED.fullmatch(name)
    return Field((found[1] if found else name).replace("\\:", ":").strip(), is_list=bool(found and found[2]))


def uncapitalised(names: list[str]) -> list[str]:
    """A header that is all in capitals or title case says nothing by its case, so it is read in lower case."""
    worded = [name.strip() for name in names if name.lower() != name.upper() and not is_index(name.strip())]
    styled = all(name.isupper() or name in (name.title(), name.capitalize()) for name in worded)
    if styled and not any(_NEO4J.fullmatch(name) for name in worded):
        return [name.lower() for name in names]
    return names


def without_part(stem: str) -> str:
    """A file's name without the number of a part, or the word header."""
    return re.sub(r"[-_.]?(part[-_]?\d*|header|_\d+_\d+)$", "", stem) or stem
