"""A schema: for each table or file, its role and its own options. docs/reading.md has its written form."""

import glob
import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gparm.base.errors import InputError, OptionError, near
from gparm.base.files import PathLike, as_path, name_as_text, replacing
from gparm.options.declaring import checked
from gparm.options.reading import FILES, OF_A_TABLE, OF_THE_GRAPH, SHAPING
from gparm.reading.building.shaping import Shaping
from gparm.reading.text.streams import Stream

_SECTIONS = {"vertices": "vertices", "edges": "edges", "graphs": None}
_KEYS = {o.name for o in (*SHAPING, *OF_A_TABLE)} - {*OF_THE_GRAPH, "id_spaces"} | {"file", "format"}


@dataclass(frozen=True)
class Entry:
    file: object  # a Path, or a data frame
    role: str | None  # "vertices", "edges", or None where the file says it
    format: str | None
    shaping: Shaping


@dataclass(frozen=True)
class Schema:
    entries: list[Entry]
    whole: Shaping  # the options that shape the whole graph


def _check_keys(where: str, given: object, known: set[str]) -> Mapping[str, object]:
    if not isinstance(given, Mapping):
        raise OptionError(f"{where} must be a table of options, not {type(given).__name__}.")
    for key in sorted(set(given) - known):
        raise OptionError(f"{where} has the unknown key {key!r}. {near(str(key), sorted(known))}")
    return given


def _files(where: str, file: object, folder: Path) -> list[object]:
    """A name with * or ? that is no file's own stands for all that it matches."""
    if not isinstance(file, str | os.PathLike):
        return [file]
    path = folder / os.path.expanduser(as_path(file))
    if path.exists() or not glob.has_magic(os.fspath(file)):
        return [path]
    if not (found := sorted(glob.glob(os.fspath(file), root_dir=folder))):
        raise InputError(f"{where}: no file matches {os.fspath(file)!r} in {folder}. Check the name.")
    return [folder / name for name in found]


def schema_of(given: object, folder: Path, origin: str = "The schema") -> Schema:
    """From its written form. Files are relative to ``folder``."""
    top, entries = _check_keys(origin, given, {*_SECTIONS, *OF_THE_GRAPH, "undirected"}), []
    for section, role in _SECTIONS.items():
        if not isinstance(tables := top.get(section, []), list | tuple):
            raise OptionError(f"{origin}: {section} must be a list of tables, written [[{section}]].")
        for number, table in enumerate(tables, 1):
            table = _check_keys(where := f"{origin}, {section} table {number}", table, _KEYS)
            if table.get("file") is None:
                raise OptionError(f"{where} has no file. Give it one.")
            shaping, form = Shaping.check(table), checked(FILES, table)["format"]
            entries += [Entry(file, role, form, shaping) for file in _files(where, table["file"], folder)]
    if not entries:
        raise OptionError(f"{origin} has no table. Give it [[vertices]] or [[edges]].")
    return Schema(entries, Shaping.check({name: top.get(name) for name in (*OF_THE_GRAPH, "undirected")}))


def load_schema(path: Path) -> Schema:
    try:
        given = tomllib.loads(b"".join(block for _, block in Stream(path).blocks()).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML ({error}). Mend that line.") from error
    return schema_of(given, path.parent, str(path))


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON's plain values are TOML's too


def write_schema(schema: Schema, path: PathLike) -> None:
    whole = {name: value for name, value in schema.whole.given().items() if name in (*OF_THE_GRAPH, "undirected")}
    lines = ["# How gparm reads this graph. Edit it, and give this file in place of the graph's."]
    lines += [f"{name} = {_toml(value)}" for name, value in whole.items()]
    for entry in schema.entries:
        file = os.path.relpath(os.path.realpath(str(entry.file)), os.path.realpath(as_path(path).parent))
        if name_as_text(file) != file:
            raise InputError(f"{file!a} is not text, so a schema cannot name it. Rename it.")
        keys = {"file": file, "format": entry.format} | entry.shaping.given()
        lines += ["", f"[[{entry.role or 'graphs'}]]"]
        lines += [
            f"{name} = {_toml(value)}"
            for name, value in keys.items()
            if name in _KEYS - set(whole) and value is not None
        ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", "utf-8")
