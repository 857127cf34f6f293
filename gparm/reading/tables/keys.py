"""Finding the keys of tables that declare none, from the columns' names and from which values occur where.

A name alone never makes a foreign key, since the values must be among the other table's keys. Nor do small whole
numbers alone, since every table that counts its rows has them. docs/reference/databases.md lists the evidence.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.base.arrays import Floats, Integers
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
    """A column of whole numbers as exports write one that may have gaps: with 7.0 for 7, and a word for a null."""
    values = column.values.fill_null("")
    is_null = pc.or_(pc.match_substring_regex(values, _NULLS), column.blank())
    is_whole = pc.match_substring_regex(values, r"^-?\d+(\.0+)?$")
    is_plain = not pc.any(is_null).as_py() and not pc.any(pc.match_substring(values, ".")).as_py()
    if is_plain or not pc.all(pc.or_(is_null, is_whole)).as_py():
        return column
    return column._replace(values=pc.if_else(is_null, None, pc.replace_substring_regex(values, r"\.0+$", "")))


@dataclass(eq=False)
class Table:
    name: str
    names: list[str]  # of its columns
    columns: list[Column]
    key: int | None = None  # the column, once it is known
    usual_key: int | None = None  # the one that its header names, as `id` or `node`
    links: dict[int, "Table"] = field(default_factory=dict)  # its foreign keys, by column

    @property
    def is_junction(self) -> bool:
        return sum(not is_index(name) for name in self.names) == len(self.links) == 2

    @cached_property
    def keys(self) -> pa.Array:
        return as_references(self.columns[self.key or 0]).values

    def is_named_by(self, name: str) -> bool:
        """Whether a column is called after this table, as film, film_id and FILMNO are after `films`."""
        own = topic(self.name.rpartition(".")[2])
        return topic(name) == own or plain(name) in {own + ending for ending in _KEY_ENDINGS}


def _shared_key(table: Table, others: list[Table]) -> int | None:
    """A unique column such as playerID that other tables repeat, if none of them has a column called after this one."""
    if any(table.is_named_by(name) for other in others for name in other.names):
        return None
    repeated = {name for other in others for name, column in zip(other.names, other.columns) if not column.is_unique()}
    for at, name in enumerate(table.names):
        leads_elsewhere = any(other.is_named_by(name) for other in others)
        if is_id_name(name) and name in repeated and not leads_elsewhere and table.columns[at].is_unique():
            return at
    return None


def _own_key(table: Table, others: list[Table]) -> int | None:
    """A column that is called after the table, else `id`, the first or the `name`, if each row has its own value."""
    if (shared := _shared_key(table, others)) is not None:
        return shared
    if table.usual_key is not None:
        return table.usual_key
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
    is_measure = pc.any(
        pc.match_substring_regex(as_references(table.columns[first]).values, rf"^({MOMENT}|-?\d*\.\d+)$")
    ).as_py()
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

    @property
    def may_be_a_key(self) -> bool:
        """Numbers are more often counts, unless the column's name says otherwise."""
        return self.sounds_like_a_key or not self.is_numeric

    def holding(self, share: float) -> list[Table]:
        return [table for table, own in self.shares.items() if own >= share]


def shares_among(columns: list[pa.Array], keys: pa.Array) -> Floats:
    """For each of some arrays of distinct values, about what share of them are keys. The keys are hashed only once."""
    samples = [values.take(np.arange(0, len(values), 1 + len(values) // _SAMPLE)) for values in columns]
    sizes = np.array([len(sample) for sample in samples])
    is_key = np.asarray(pc.is_in(pa.concat_arrays(samples), keys))
    return np.bincount(np.repeat(np.arange(len(sizes)), sizes), is_key, len(sizes)) / np.maximum(sizes, 1)


def _repeats_the_key(candidate: _Candidate) -> bool:
    """Whether a column is its table's key, or has that key again in most rows."""
    table = candidate.table
    own, key = (table.columns[at] for at in (candidate.at, table.key or 0))
    is_same = pc.equal(own.values.take(own.codes[:_SAMPLE]), key.values.take(key.codes[:_SAMPLE]))
    return bool(np.mean(is_same.fill_null(False)) > 0.5)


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
            if candidate.table is not parent or not (share and _repeats_the_key(candidate)):
                candidate.shares[parent] = share
    return candidates


def _has_name_of(candidate: _Candidate, parent: Table) -> bool:
    """Whether a column is called after a table, or as that table's key is."""
    if parent.is_named_by(candidate.name):
        return parent is not candidate.table
    key_name = parent.names[parent.key or 0]
    is_telling = plain(key_name) not in (*_KEY_ENDINGS, "name") and candidate.may_be_a_key
    if not is_telling or plain(candidate.name) != plain(key_name):
        return False
    if candidate.at != candidate.table.key:
        return True
    # Two tables have the same key. The one that is not called after it, or else the smaller, points to the other.
    is_smaller = (len(candidate.table.keys), parent.name) < (len(parent.keys), candidate.table.name)
    return is_smaller and not candidate.table.is_named_by(candidate.name)


def _by_name(candidate: _Candidate) -> Table | None:
    needed = _NAMED_SHARE if candidate.may_be_a_key else _UNNAMED_SHARE
    named = [parent for parent in candidate.holding(needed) if _has_name_of(candidate, parent)]

    def rank(parent: Table) -> tuple[bool, float, int]:
        return parent.is_named_by(candidate.name), candidate.shares[parent], len(parent.keys)

    return max(named, key=rank, default=None)


def _likeness(candidate: _Candidate, parent: Table) -> float:
    """The last words that a column and a table have in common, as billing_customer_id and customers have one.

    It is a half more if those are the table's whole name, and only a half for ShipVia and Shippers.
    """
    own = [singular(word) for word in words_in(candidate.name) if word not in (*_KEY_ENDINGS, *_POINTING_WORDS)]
    theirs = [singular(word) for word in words_in(parent.name)]
    common = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], zip(own[::-1], theirs[::-1])))
    if common:
        return common + (common == len(theirs)) / 2
    name = "".join(own).removesuffix("id")
    is_akin = topic(parent.name).startswith(name) or name.endswith(topic(parent.name))
    return 0.5 if is_akin and len(theirs) == 1 and min(len(name), len(theirs[0])) > 3 else 0


def _whole_numbers(values: pa.Array) -> Integers:
    return np.asarray(values.filter(pc.match_substring_regex(values, r"^\d{1,18}$")).cast(pa.int64()))


def _is_beyond_chance(candidate: _Candidate, parent: Table) -> bool:
    """Whether the values alone show it: they are words, or they all fall on keys with wide gaps between."""
    if not candidate.is_numeric:
        return len(candidate.values) > 2 and not candidate.table.columns[candidate.at].is_unique()
    own = _whole_numbers(candidate.values)
    if not candidate.sounds_like_a_key or not len(own):
        return False
    keys = _whole_numbers(parent.keys)
    density = np.count_nonzero((own.min() <= keys) & (keys <= own.max())) / (np.ptp(own) + 1)
    return bool(density < 0.5 and density ** len(own) < _CHANCE)


def _only(parents: Iterable[Table]) -> Table | None:
    found = list(parents)
    return found[0] if len(found) == 1 else None


def _by_values(candidate: _Candidate) -> Table | None:
    """Of the tables that hold a column's values, the one that the first kind of evidence picks out alone."""
    parents = candidate.holding(_UNNAMED_SHARE)
    likeness = {parent: _likeness(candidate, parent) * candidate.may_be_a_key for parent in parents}
    has_person_role = candidate.sounds_like_a_key and any(map(_PERSON_ROLES.fullmatch, words_in(candidate.name)))
    is_hierarchy = _HIERARCHY.search(plain(candidate.name))
    return (
        _only(parent for parent in parents if 0 < likeness[parent] == max(likeness.values()))
        or _only(parent for parent in parents if _is_beyond_chance(candidate, parent))
        or _only(parent for parent in parents if has_person_role and topic(parent.name) in _PEOPLE)
        or _only(parent for parent in parents if is_hierarchy and parent is candidate.table)
    )


def _by_elimination(candidate: _Candidate, linked: set[Table]) -> Table | None:
    """A table that has no link to any other must be there for some reason."""
    others = (parent for parent in candidate.holding(_UNNAMED_SHARE) if parent not in (candidate.table, *linked))
    covered = (parent for parent in others if len(candidate.values) >= _LEAST_COVERAGE * len(parent.keys))
    return _only(covered) if candidate.sounds_like_a_key else None


@dataclass
class Search:
    """What the user should know of the foreign keys, each as Table.column."""

    by_values: list[str] = field(default_factory=list)  # those whose names did not say where they lead
    unresolved: list[str] = field(default_factory=list)  # columns that sound like one and lead nowhere
    dangling: list[str] = field(default_factory=list)  # those with values that the other table lacks

    def notes(self, cure: str) -> list[str]:
        found = f"These foreign keys were found by their values, and not by their names: {listed(self.by_values, 20)}."
        missed = f"These columns sound like foreign keys, but give no edges: {listed(self.unresolved, 20)}."
        return [f"{text} {cure}" for text, names in ((found, self.by_values), (missed, self.unresolved)) if names]


def find_own_keys(tables: list[Table]) -> None:
    """Fill in the key of each table that has none yet, if it has one."""
    for table in tables:
        if table.key is None:
            table.key = _own_key(table, [other for other in tables if other is not table])


def _is_open(candidate: _Candidate) -> bool:
    """A table's own key leads elsewhere only by its name, or as the first of the two columns of a junction."""
    table = candidate.table
    may_be_a_junction = len(table.names) == 2 and bool(table.links) and candidate.sounds_like_a_key
    is_own_key = candidate.at == table.key and (table.is_named_by(candidate.name) or not may_be_a_junction)
    return candidate.at not in table.links and not is_own_key


def find_foreign_keys(tables: list[Table]) -> Search:
    """Fill in the links of tables whose own keys are known."""
    search = Search()
    candidates = _candidates(tables)

    def link(candidate: _Candidate, parent: Table | None, by_name: bool = False) -> None:
        if parent is not None:
            candidate.table.links[candidate.at] = parent
            search.by_values += [] if by_name else [f"{candidate} to {parent.name}"]
            search.dangling += [str(candidate)] if candidate.shares[parent] < 1 else []

    for candidate in candidates:
        link(candidate, _by_name(candidate), by_name=True)
    for candidate in filter(_is_open, candidates):
        link(candidate, _by_values(candidate))
    pairs = [(table, parent) for table in tables for parent in table.links.values() if parent is not table]
    linked = {table for pair in pairs for table in pair}
    for candidate in filter(_is_open, candidates):
        link(candidate, _by_elimination(candidate, linked))

    for candidate in filter(_is_open, candidates):
        holding = candidate.holding(_UNNAMED_SHARE)
        if (
            candidate.at != candidate.table.key
            and candidate.sounds_like_a_key
            and (holding or is_id_name(candidate.name))
        ):
            perhaps = f" (perhaps to {' or '.join(parent.name for parent in holding)})" if 0 < len(holding) < 3 else ""
            search.unresolved.append(f"{candidate}{perhaps}")
    return search
