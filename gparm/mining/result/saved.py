"""A run as one file: a ZIP archive of Arrow tables and a JSON header (docs/reference/formats.md)."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.base.aliases import Json
from gparm.base.arrays import Array, chunks, offsets_of, slices
from gparm.base.errors import InputError
from gparm.base.files import SAVED_MODEL, SAVED_RUN, PathLike, as_path, reason, replacing, reporting_damage
from gparm.base.memory import Spool, available_memory
from gparm.graph.names import TEXT, Names
from gparm.language.pattern import Pattern
from gparm.mining.rules.classes import Classes
from gparm.mining.rules.mined import Mined
from gparm.mining.rules.rows import Listed, Rows
from gparm.mining.rules.rules import Highlights
from gparm.search.catalogue.catalogue import Catalogue, Tails
from gparm.search.catalogue.sets import AttributeSets
from gparm.statistics.measures import Scale
from gparm.statistics.significance import Evidence, Finding

VERSION = 3
_PIECE = 1 << 22
# What is stored has these names for ever, whatever the fields are called.
_PATTERN_COLUMNS = ("source", "tail", "class_id", "count")
_TAIL_COLUMNS = ("parent", "label", "target", "length", "hops")
_EVIDENCE_KEYS = ("holding", "matching", "known", "by_chance", "shared", "gain")


def save_run(mined: Mined, summary: Json, highlights: Highlights | None, path: PathLike) -> None:
    catalogue = mined.catalogue
    classes = mined.classes
    vertices = pa.array(classes.vertices, mask=classes.vertices < 0)
    tables: dict[str, dict[str, Array | pa.Array]] = {
        "labels": {"name": catalogue.labels.array},
        "attributes": {"name": catalogue.sets.names.array},
        "vertices": {"name": classes.names.array.take(vertices)},
        "sets": {"parent": catalogue.sets.parent, "last": catalogue.sets.last},
        "tails": dict(zip(_TAIL_COLUMNS, catalogue.tails, strict=True)),
        "patterns": {name: getattr(catalogue, name) for name in _PATTERN_COLUMNS},
        "pairs": dict(zip(("a", "b", "count"), mined.pairs.T)),
        "mirrors": dict(zip(("label", "mirror"), mined.mirrors.T)),
    }
    header: Json = {
        "format": "gparm run",
        "version": VERSION,
        "summary": summary,
        "scale": asdict(mined.scale),
        "target": mined.target,
        "extended": {row: str(pattern) for row, pattern in catalogue.extended.items()},
    }
    if mined.target is not None:
        tables["representatives"] = {"pattern": np.flatnonzero(mined.is_representative).astype(np.int32)}
    if highlights is not None and highlights._findings is not None:
        rows = np.stack(highlights._rows, axis=1).tolist()
        header["highlights"] = [
            {"rule": row, "tests": f.tests, **dict(zip(_EVIDENCE_KEYS, f.evidence, strict=True))}
            for row, f in zip(rows, highlights._findings)
        ]
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(SAVED_RUN, json.dumps(header, indent=1))
        for name, columns in tables.items():
            parts = list(chunks(len(next(iter(columns.values()))), _PIECE)) or [slice(0, 0)]
            _write(archive, name, ({key: column[part] for key, column in columns.items()} for part in parts))
        for name, sets in (("class", classes.sets), ("attribute", classes.attributes)):
            _write(archive, f"{name}_sizes", iter([{"size": sets.sizes}]))
            adjacent = (HOST.gather([sets.take(part)]) for part in list(slices(sets.sizes, _PIECE)) or [slice(0, 0)])
            _write(archive, f"{name}_words", ({"place": part.places, "word": part.words} for part in adjacent))


def _write(archive: zipfile.ZipFile, name: str, pieces: Iterator[dict[str, Array | pa.Array]]) -> None:
    """One table, from at least one piece of its columns."""
    first = pa.table(next(pieces))
    with (
        archive.open(f"{name}.arrows", "w", force_zip64=True) as stream,
        pa.ipc.new_stream(stream, first.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer,
    ):
        for table in chain([first], map(pa.table, pieces)):
            writer.write_table(table)


class _Archive:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def names(self, table: str, kind: str) -> Names:
        with self._archive.open(f"{table}.arrows") as stream:
            return Names(kind, pa.ipc.open_stream(stream).read_all()["name"].cast(TEXT).combine_chunks())

    def rows(self, table: str, columns: tuple[str, ...], dtype: DTypeLike = np.int32) -> Array:
        """A table as (rows, columns), on disk if it is large."""
        spool = Spool(len(columns), dtype, available_memory() / 8)
        with self._archive.open(f"{table}.arrows") as stream:
            for batch in pa.ipc.open_stream(stream):
                spool.append(np.stack([batch[name].to_numpy() for name in columns], axis=1))
        return spool.array()

    def columns(self, table: str, columns: tuple[str, ...]) -> Array:
        """A table as (columns, rows) of int32."""
        return np.ascontiguousarray(self.rows(table, columns).T)

    def sets(self, kind: str, width: int, version: int) -> Sets:
        if version == 1:  # it has whole bitmaps
            bitmaps = self.rows(f"{kind}_bitmaps", ("word",), np.uint64).reshape(-1, width)
            parts = list(chunks(len(bitmaps), _PIECE // width)) or [slice(0, 0)]
            return HOST.gather([HOST.compress(bitmaps, np.arange(p.start, p.stop), 0, width) for p in parts])
        places, words = (
            np.asarray(self.rows(f"{kind}_words", (name,), dtype)).reshape(-1)
            for name, dtype in (("place", np.int32), ("word", np.uint64))
        )
        return Sets.adjacent(offsets_of(self.rows(f"{kind}_sizes", ("size",)).reshape(-1)), places, words, width)


def _read(archive: _Archive, header: Json) -> Mined:
    sets = AttributeSets(archive.names("attributes", "attribute"), *archive.columns("sets", ("parent", "last")))
    tails = Tails(*archive.columns("tails", _TAIL_COLUMNS))
    catalogue = Catalogue(archive.names("labels", "label"), sets, tails, *archive.columns("patterns", _PATTERN_COLUMNS))
    catalogue.extended = {int(row): Pattern.parse(text) for row, text in header.get("extended", {}).items()}
    has_representatives = header["version"] >= 3 and header["target"] is not None
    vertices = archive.names("vertices", "vertex")
    members, attributes = (
        archive.sets(kind, len(vertices) // 64, header["version"]) for kind in ("class", "attribute")
    )
    classes = Classes(members, attributes, np.arange(len(vertices)), vertices)
    pairs = archive.rows("pairs", ("a", "b", "count"))
    mirrors = archive.rows("mirrors", ("label", "mirror"))
    return Mined(
        catalogue,
        classes,
        Scale(**header["scale"]),
        pairs,
        None,
        header["summary"]["approximation"],
        target=header.get("target"),
        target_representatives=archive.columns("representatives", ("pattern",))[0] if has_representatives else None,
        saved_mirrors=mirrors,
    )


def _highlights(mined: Mined, saved: list[Json]) -> Highlights:
    findings = []
    for row in saved:
        antecedent, consequent = map(mined.catalogue.pattern, row["rule"][:2])
        evidence = Evidence(*(row[key] for key in _EVIDENCE_KEYS))
        findings.append(Finding(antecedent, consequent, evidence, row["tests"]))
    return Highlights(
        Listed(mined, Rows(*np.array([row["rule"] for row in saved], np.int32).reshape(-1, 3).T)), findings
    )


def load_run(path: PathLike) -> tuple[Mined, Json, Highlights | None]:
    try:
        stream = open(as_path(path), "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot open {path}: {reason(error)}. Give a file written by --save.") from error
    if stream.peek(6).startswith(b"ARROW1"):
        stream.close()
        raise InputError(f"{path} is a saved graph, not a saved run. Mine it with `gparm mine`, or use read_graph.")
    problem = f"{path} is damaged or is not a saved gparm run"
    damage = reporting_damage(problem, "Save the run again with --save.", pa.ArrowException)
    with damage, stream, zipfile.ZipFile(stream) as archive:
        if SAVED_MODEL in archive.namelist():
            raise InputError(f"{path} is a saved model. Open it with Predictor.load (predict --model).")
        if damaged := archive.testzip():
            raise ValueError(f"the checksum of {damaged} does not match")
        header = json.loads(archive.read(SAVED_RUN))
        if header["version"] <= VERSION:
            mined = _read(_Archive(archive), header)
            highlights = _highlights(mined, header["highlights"]) if "highlights" in header else None
            return mined, header["summary"], highlights
    raise InputError(f"{path} was saved by a newer gparm (run format {header['version']}). Upgrade gparm to open it.")
