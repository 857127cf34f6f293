"""Finding the keys of tables that declare none, from the columns' names and from which values occur where.

A name alone never makes a foreign key, since the values must be among the other table's keys. Nor do small whole
numbers alone, since every table that counts its rows has them. docs/databases.md lists the evidence.
"""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Floats
from gparm.base.wording import listed
from gparm.language.attributes import MOMENT
from gparm.language.words import singular
from gparm.reading.building.columns import Column
from gparm.reading.schema.headers import is_index, plain
from gparm.reading.schema.layout import words_in

_SAMPLE = 2000  # distinct values of a column that are looked up in every table
_NAMED_SHARE = 0.5  # of them must be keys of the table that the column is named for. Exports are often partial.
_UNNAMED_SHARE = 0.95  # and of any other table
_LEAST_COVERAGE = 0.25  # of the rows of a table that nothing else leads to
_CHANCE = 1e-6  # that so many numbers would all fall on a table's keys

_ID = re.compile(r"(.+?)(?:[_. -](?i:id|key)|(?<=[a-z])I[dD])")
_KEY_ENDINGS = ("id", "key", "code", "no", "nr", "num", "number", "pk", "uuid")
_HIERARCHY = re.compile(r"parent|manager|mgr|boss|supervisor|reportsto|mentor|father|mother|replyto|referredby")
_PERSON_ROLES = re.compile(r"by|owner|author|creator|sender|recipient|receiver|buyer|seller|assignee|manager|rep")
_PEOPLE = ("user", "person", "member", "employee", "staff")
_POINTING_WORDS = ("to", "by", "via", "of", "from", "ref", "fk")
_NULLS = r"^(?i:null|none|nan|na|n/a|\\n)$"


def is_id_name(name: str) -> bool:
    """As filmId and film_id are."""
    return bool(_ID.fullmatch(name))


def topic(name: str) -> str:
    """What the name of a column or a table is about: `film` for filmId, films and Film.id."""
    found = _ID.fullmatch(name)
    return singular(plain(found[1] if found else name))


def as_references(column: Column) -> Column:
    """A column of whole numbers as exports write one that has gaps: with 7.0 for 7, and with a word for a null."""
    is_null = pc.or_(pc.match_substring_regex(column.values.fill_null(""), _NULLS), column.blank())
    is_whole = pc.match_substring_regex(column.values.fill_null(""), r"^-?\d+(\.0)?$")
    if not pc.any(is_null).as_py() or not pc.all(pc.or_(is_null, is_whole)).as_py():
        return column
    return column._replace(values=pc.if_else(is_null, None, pc.replace_substring_regex(column.values, r"\.0$", "")))


@dataclass(eq=False)
class Table:
    name: str
    names: list[str]  # of its columns
    columns: list[Column]
    key: int | None = None  # the column, once it is known
    links: dict[int, "Table"] = field(default_factory=dict)  # its foreign keys, by column

    @property
    def is_junction(self) -> bool:
        return sum(not is_index(name) for name in self.names) == len(self.links) == 2

    @cached_property
    def keys(self) -> pa.Array:
        return self.columns[self.key or 0].values

    def is_named_by(self, name: str) -> bool:
        """Whether a column is called after this table, as film, film_id and FILMNO are after `films`."""
        own = topic(self.name.rpartition(".")[2])
        return topic(name) == own or plain(name) in {own + ending for ending in _KEY_ENDINGS}


def _own_key(table: Table, others: list[Table]) -> int | None:
    """A column that is called after the table, else `id`, the first or the `name`, if each row has its own value."""
    places = [at for at, name in enumerate(table.names) if not is_index(name)] or [0]
    for at in places:
        name = table.names[at]
        is_own = table.is_named_by(name) and plain(name).endswith(_KEY_ENDINGS)
        if (is_own or plain(name) == "id") and table.columns[at].is_unique():
            return at
    first = places[0]
    name = table.names[first]
    if table.is_named_by(name) and is_id_name(name) and table.columns[first].first_blank() is None:
        return first  # a vertex may stand on several rows
    is_measure = pc.any(pc.match_substring_regex(table.columns[first].values, rf"^({MOMENT}|-?\d*\.\d+)$")).as_py()
    points_twice = sum(any(other.is_named_by(table.names[at]) for other in others) for at in places[:2]) == 2
    named = [at for at in places if plain(table.names[at]) in ("name", "key", "code")]
    candidates = named if is_measure or points_twice else [first, *named]
    return next((at for at in candidates if table.columns[at].is_unique()), None)


@dataclass(eq=False)
class _Candidate:
    """A column that may be a foreign key."""

    table: Table
    at: int
    values: pa.Array  # distinct, and not null
    shares: dict[Table, float] = field(default_factory=dict)  # of them, that are keys of each table

    @property
    def name(self) -> str:
        return self.table.names[self.at]

    def __str__(self) -> str:
        return f"{self.table.name}.{self.name}"

    @cached_property
    def is_numeric(self) -> bool:
        return bool(pc.all(pc.match_substring_regex(self.values[:_SAMPLE], r"^[-+\d.,]+$")).as_py())

    @property
    def sounds_like_a_key(self) -> bool:
        words = words_in(self.name)
        ends_in_id = is_id_name(self.name) or (len(words) == 1 and len(words[0]) > 5 and words[0].endswith("id"))
        points = len(words) > 1 and words[-1] in _POINTING_WORDS
        return ends_in_id or points or bool(_HIERARCHY.search(plain(self.name)))

    def holding(self, share: float) -> list[Table]:
        return [table for table, own in self.shares.items() if own >= share]


def shares_among(columns: list[pa.Array], keys: pa.Array) -> Floats:
    """For each of some arrays of distinct values, about what share of them are keys. The keys are hashed only once."""
    samples = [values.take(np.arange(0, len(values), 1 + len(values) // _SAMPLE)) for values in columns]
    sizes = np.array([len(sample) for sample in samples])
    is_key = np.asarray(pc.is_in(pa.concat_arrays(samples), keys))
    return np.bincount(np.repeat(np.arange(len(sizes)), sizes), is_key, len(sizes)) / np.maximum(sizes, 1)


def _candidates(tables: list[Table]) -> list[_Candidate]:
    candidates = []
    for table in tables:
        for at, column in enumerate(table.columns):
            references = as_references(column)
            values = pc.unique(references.values.filter(~references.blank()))
            if len(values) and column.rows is None and not is_index(table.names[at]):
                candidates.append(_Candidate(table, at, values))
    for parent in (table for table in tables if table.key is not None and candidates):
        for candidate, share in zip(candidates, shares_among([c.values for c in candidates], parent.keys)):
            if (candidate.table, candidate.at) != (parent, parent.key):
                candidate.shares[parent] = share
    return candidates


def _has_name_of(candidate: _Candidate, parent: Table) -> bool:
    """Whether a column is called after a table, or as that table's key is."""
    if parent.is_named_by(candidate.name):
        return parent is not candidate.table
    key_name = parent.names[parent.key or 0]
    is_telling = plain(key_name) not in (*_KEY_ENDINGS, "name") and candidate.sounds_like_a_key
    if not is_telling or plain(candidate.name) != plain(key_name):
        return False
    if candidate.at != candidate.table.key:
        return True
    # Two tables have the same key. The one that is not called after it, or else the smaller, points to the other.
    is_smaller = (len(candidate.table.keys), parent.name) < (len(parent.keys), candidate.table.name)
    return is_smaller and not candidate.table.is_named_by(candidate.name)


def _by_name(candidate: _Candidate) -> Table | None:
    needed = _NAMED_SHARE if candidate.sounds_like_a_key else _UNNAMED_SHARE
    named = [parent for parent in candidate.holding(needed) if _has_name_of(candidate, parent)]

    def rank(parent: Table) -> tuple[bool, float, int]:
        return parent.is_named_by(candidate.name), candidate.shares[parent], len(parent.keys)

    return max(named, key=rank, default=None)


def _shares_a_word(candidate: _Candidate, parent: Table) -> bool:
    """As in billing_customer_id and customers, or ShipVia and Shippers."""
    own = topic(parent.name)
    words = [singular(word) for word in words_in(candidate.name)]
    begins_it = any(word == own or (len(word) > 3 and own.startswith(word)) for word in words)
    return begins_it or (len(own) > 3 and plain(candidate.name).removesuffix("id").endswith(own))


def _is_beyond_chance(candidate: _Candidate, parent: Table) -> bool:
    """Whether the values alone show it: they are words, or they all fall on keys with wide gaps between."""
    if not candidate.is_numeric:
        return len(candidate.values) > 2 and not candidate.table.columns[candidate.at].is_unique()
    numbers = parent.keys.filter(pc.match_substring_regex(parent.keys, r"^\d{1,18}$")).cast(pa.int64()).to_numpy()
    density = len(numbers) / (np.ptp(numbers) + 1) if len(numbers) else 1
    return candidate.sounds_like_a_key and len(candidate.values) * math.log(density) < math.log(_CHANCE)


def _by_values(candidate: _Candidate, unlinked: list[Table]) -> Table | None:
    """Of the tables that hold a column's values, the one that the first kind of evidence picks out alone."""
    parents = candidate.holding(_UNNAMED_SHARE)
    own = candidate.table
    has_person_role = any(map(_PERSON_ROLES.fullmatch, words_in(candidate.name)))
    evidence = [[parent for parent in parents if _is_beyond_chance(candidate, parent)]]
    if candidate.sounds_like_a_key or not candidate.is_numeric:
        evidence.append([parent for parent in parents if parent is not own and _shares_a_word(candidate, parent)])
    if candidate.sounds_like_a_key:
        covered = [parent for parent in parents if len(candidate.values) >= _LEAST_COVERAGE * len(parent.keys)]
        evidence += [
            [parent for parent in parents if has_person_role and topic(parent.name) in _PEOPLE],
            [parent for parent in parents if parent is own and _HIERARCHY.search(plain(candidate.name))],
            [parent for parent in covered if parent is not own and parent in unlinked],
        ]
    return next((found[0] for found in evidence if len(found) == 1), None)


@dataclass
class Search:
    """What the user should know of the foreign keys, each as Table.column."""

    by_values: list[str] = field(default_factory=list)  # those whose names did not say where they lead
    unresolved: list[str] = field(default_factory=list)  # columns that sound like one and lead nowhere

    def notes(self, cure: str) -> list[str]:
        found = f"These foreign keys were found by their values, and not by their names: {listed(self.by_values, 20)}."
        missed = f"These columns sound like foreign keys, but give no edges: {listed(self.unresolved, 20)}."
        return [f"{text} {cure}" for text, names in ((found, self.by_values), (missed, self.unresolved)) if names]


def find_own_keys(tables: list[Table]) -> None:
    """Fill in the key of each table that has none yet, if it has one."""
    for table in tables:
        if table.key is None:
            table.key = _own_key(table, [other for other in tables if other is not table])


def find_foreign_keys(tables: list[Table]) -> Search:
    """Fill in the links of tables whose own keys are known."""
    search = Search()
    candidates = _candidates(tables)
    for candidate in candidates:
        if parent := _by_name(candidate):
            candidate.table.links[candidate.at] = parent
    linked = {end for table in tables for parent in table.links.values() for end in (table, parent)}
    unlinked = [table for table in tables if table not in linked]
    for candidate in candidates:
        table = candidate.table
        if candidate.at in table.links or (candidate.at == table.key and len(table.names) != 2):
            continue
        is_first_of_a_pair = candidate.at == table.key
        if is_first_of_a_pair and not (table.links and candidate.sounds_like_a_key):
            continue
        if not table.is_named_by(candidate.name) and (parent := _by_values(candidate, unlinked)):
            table.links[candidate.at] = parent
            search.by_values.append(f"{candidate} to {parent.name}")
            continue
        holders = " or ".join(parent.name for parent in candidate.holding(_UNNAMED_SHARE)[:3])
        if candidate.sounds_like_a_key and not is_first_of_a_pair and (holders or is_id_name(candidate.name)):
            search.unresolved.append(f"{candidate} (perhaps to {holders})" if holders else str(candidate))
    return search
