"""N-Triples and Turtle: types become bare attributes, literals properties, and the rest edges."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from gparm.base.errors import InputError, require
from gparm.reading.building.draft import Draft
from gparm.reading.building.records import Records
from gparm.reading.text.streams import Stream

_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_FORMS = {"ntriples": ("N_TRIPLES", "N-Triples"), "turtle": ("TURTLE", "Turtle")}


class _Utf8(io.RawIOBase):
    """A stream's text as UTF-8, for a parser that takes nothing else."""

    def __init__(self, stream: Stream) -> None:
        self._blocks, self._left = stream.blocks(), memoryview(b"")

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


def _statements(stream: Stream, form: str, blanks: dict[object, str]) -> Iterator[tuple[str, str, str, bool]]:
    """Subject, predicate, object, and whether the object is a literal."""
    oxigraph = require("pyoxigraph", "rdf", "Reading RDF")

    def name(term: object) -> str:
        if isinstance(term, oxigraph.BlankNode):  # its own name is random, or holds within one file only
            return blanks.setdefault((stream.name, term), f"_:b{len(blanks)}")
        if not hasattr(term, "value"):
            raise InputError(f"{stream.name}: the quoted triple {term} cannot be a vertex. Export it without RDF-star.")
        return str(term.value)

    try:
        syntax = getattr(oxigraph.RdfFormat, _FORMS[form][0])
        for quad in oxigraph.parse(_Utf8(stream), syntax, base_iri="file:///"):
            yield (
                name(quad.subject),
                quad.predicate.value,
                name(quad.object),
                isinstance(quad.object, oxigraph.Literal),
            )
    except SyntaxError as error:
        raise InputError(f"{stream.name} is not valid {_FORMS[form][1]}: {error.msg}. Mend that line.") from error
    except MemoryError as error:
        raise InputError(f"{stream.name} has a term longer than the parser's limit ({error}).") from error


def add_rdf(draft: Draft, files: list[tuple[Stream, str]]) -> None:
    """All RDF files at once, since a short name must be unambiguous across them."""
    blanks: dict[object, str] = {}
    edges, types, literals = (list[tuple[str, str, str]]() for _ in range(3))
    for stream, form in files:
        for subject, predicate, value, is_literal in _statements(stream, form, blanks):
            (literals if is_literal else types if predicate == _TYPE else edges).append((subject, predicate, value))
        details = {"form": _FORMS[form][1], "compression": stream.compression, "encoding": stream.encoding}
        draft.files.append({"file": stream.name, "role": "graph", **details})
    vertex = _short_names({row[0] for rows in (edges, types, literals) for row in rows} | {row[2] for row in edges})
    predicate_name = _short_names({row[1] for rows in (edges, literals) for row in rows})
    class_name = _short_names({row[2] for row in types})
    records = Records(", ".join(stream.name for stream, _ in files))
    for subject, predicate, value in edges:
        records.add_edge(vertex[subject], predicate_name[predicate], vertex[value])
    for subject, _, value in types:
        records.add_vertex(vertex[subject], [(None, class_name[value])])
    for subject, predicate, value in literals:
        records.add_vertex(vertex[subject], [(predicate_name[predicate], value)])
    for name in vertex.values():  # RDF has no vertex table that its edges could fail to match
        records.add_vertex(name)
    records.add_to(draft)
