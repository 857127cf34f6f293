"""RDF: types become bare attributes, literals properties, and the rest edges."""

import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gparm.base.errors import GparmError, InputError, require
from gparm.base.wording import counted
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import Records
from gparm.reading.formats.whole import describe
from gparm.reading.text.streams import Stream

_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_FORMS = {  # Oxigraph's name, and the user's
    "ntriples": ("N_TRIPLES", "N-Triples"),
    "turtle": ("TURTLE", "Turtle"),
    "nquads": ("N_QUADS", "N-Quads"),
    "trig": ("TRIG", "TriG"),
    "n3": ("N3", "N3"),
    "rdfxml": ("RDF_XML", "RDF/XML"),
    "jsonld": ("JSON_LD", "JSON-LD"),
}
_ENTITY = re.compile(r"""<!ENTITY\s+(?:%\s*)?(\S+)\s+("[^"]*"|'[^']*')""")
_LONGEST_ENTITY = 1000  # characters. Ontologies use entities for the starts of IRIs.


class Statement(NamedTuple):
    subject: str
    predicate: str
    value: str
    is_literal: bool


class _Utf8(io.RawIOBase):
    """A stream's text as UTF-8, for a parser that takes nothing else."""

    def __init__(self, stream: Stream) -> None:
        self._blocks = stream.blocks()
        self._left = memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._blocks, (0, b""))[1])
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size


def _short_names(iris: set[str]) -> dict[str, str]:
    """Each IRI's last segment, where no other IRI of the same kind ends in it."""
    short = {iri: iri if iri.startswith("_:") else re.split(r"[/#]", iri)[-1] or iri for iri in iris}
    uses = Counter(short.values())
    return {iri: name if uses[name] == 1 and (name == iri or name not in iris) else iri for iri, name in short.items()}


def _check_entities(text: str, origin: str) -> None:
    """Entities that are made of one another could fill any memory."""
    lengths: dict[str, int] = {}
    for name, value in _ENTITY.findall(text):
        lengths[name] = len(value) + sum(lengths.get(inner, 0) for inner in re.findall(r"&([^;&]+);", value))
        if lengths[name] > _LONGEST_ENTITY:
            raise InputError(f"{origin}: the XML entity {name!r} is too long to be read. Write its text in place.")


def _parser_input(stream: Stream, form: str) -> object:
    """A document may be one line of any length, so it is read whole."""
    if form == "jsonld":
        return stream.text()
    if form != "rdfxml":
        return _Utf8(stream)
    declared = re.match(r"""<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)""", stream.opening, re.IGNORECASE)
    if declared and stream.encoding == "utf-8":
        stream.encoding = declared[1]
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", "", stream.text())
    _check_entities(text, stream.name)
    return text


def _statements(stream: Stream, form: str, blanks: dict[object, str], notes: list[str]) -> Iterator[Statement]:
    """Those of all named graphs together. Oxigraph has no way to reach the network."""
    oxigraph = require("pyoxigraph", "rdf", "Reading RDF")
    syntax, title = _FORMS[form]
    if not hasattr(oxigraph.RdfFormat, syntax):
        raise GparmError(f"Reading {title} needs pyoxigraph 0.5 or later. Upgrade it with: pip install -U pyoxigraph")

    def name(term: object) -> str:
        if isinstance(term, oxigraph.BlankNode):  # its own name is random, or holds within one file only
            return blanks.setdefault((stream.name, term), f"_:b{len(blanks)}")
        if not hasattr(term, "value"):
            raise InputError(f"{stream.name}: the quoted triple {term} cannot be a vertex. Export it without RDF-star.")
        return str(term.value)

    num_quoted = 0
    try:
        for quad in oxigraph.parse(
            _parser_input(stream, form), getattr(oxigraph.RdfFormat, syntax), base_iri="file:///"
        ):
            if form == "n3" and not isinstance(quad.graph_name, oxigraph.DefaultGraph):
                num_quoted += 1
            else:
                is_literal = isinstance(quad.object, oxigraph.Literal)
                yield Statement(name(quad.subject), quad.predicate.value, name(quad.object), is_literal)
    except SyntaxError as error:
        if "remote context" in str(error.msg):
            raise InputError(
                f"{stream.name} has its JSON-LD @context at a URL, and gparm uses no network. Put the context itself "
                "in the file."
            ) from error
        raise InputError(f"{stream.name} is not valid {title}: {error.msg}. Mend that line.") from error
    except MemoryError as error:
        raise InputError(f"{stream.name} has a term longer than the parser's limit ({error}).") from error
    if num_quoted:
        notes.append(
            f"{stream.name}: {counted(num_quoted, 'statement')} within formulas are not facts, and were left out."
        )


def add_statements(draft: Draft, statements: Iterable[Statement], origin: str) -> None:
    edges, types, literals = (list[Statement]() for _ in range(3))
    for statement in statements:
        (literals if statement.is_literal else types if statement.predicate == _TYPE else edges).append(statement)
    subjects = {statement.subject for statement in (*edges, *types, *literals)}
    vertex = _short_names(subjects | {statement.value for statement in edges})
    predicate_name = _short_names({statement.predicate for statement in (*edges, *literals)})
    class_name = _short_names({statement.value for statement in types})
    records = Records(origin)
    for subject, predicate, value, _ in edges:
        records.add_edge(vertex[subject], predicate_name[predicate], vertex[value])
    for subject, _, value, _ in types:
        records.add_vertex(vertex[subject], [(None, class_name[value])])
    for subject, predicate, value, _ in literals:
        records.add_vertex(vertex[subject], [(predicate_name[predicate], value)])
    for name in sorted(vertex.values()):  # RDF has no vertex table that its edges could fail to match
        records.add_vertex(name)
    records.add_to(draft)


def add_rdf(draft: Draft, files: list[tuple[Stream, str]]) -> None:
    """All RDF files at once, since a short name must be unambiguous across them."""
    blanks: dict[object, str] = {}
    statements: list[Statement] = []
    for stream, form in files:
        before = len(statements)
        statements += _statements(stream, form, blanks, draft.notes)
        if form == "jsonld" and len(statements) == before:
            draft.remarks.warnings.append(
                f"{stream.name} gave no statements. Check that its @context defines its keys."
            )
        describe(draft, stream, "graph", _FORMS[form][1], encoding=stream.encoding)
    add_statements(draft, statements, ", ".join(stream.name for stream, _ in files))
