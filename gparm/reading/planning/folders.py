"""Which files of a folder or a ZIP archive make up its graph."""

import re
from collections.abc import Iterator
from pathlib import Path

from gparm.base.errors import InputError
from gparm.base.wording import listed
from gparm.reading.formats.benchmarks import benchmark_format, companions
from gparm.reading.planning.refusals import refuse_unread
from gparm.reading.schema.layout import role_from_name
from gparm.reading.tabular.partitions import is_part, is_partition
from gparm.reading.text import archives
from gparm.reading.text.streams import COMPRESSED, Stream

_TABLES = re.compile(r"(?i).*\.(csv|tsv|tab|txt|psv|edges|edgelist|parquet|pq|xlsx|sif|cites|content)|edges|vertices")
# Without tables, the first group that a folder has is read. The later ones are often copies, or JSON about the graph.
_OTHERS = [
    re.compile(names, re.IGNORECASE)
    for names in (
        r".*\.(graphml|nt|ttl)",
        r".*\.(gexf|gml|net|paj)",
        r".*\.(nq|trig|n3|rdf|owl|jsonld)",
        r".*\.(sqlite3?|duckdb|db)",
        r".*\.mtx|out\..*",
        r".*\.(json|jsonl)",
    )
]
_DOCUMENTS = re.compile(r"readme|licen[cs]e|copying|notice|changelog|citation|[._]|~\$", re.IGNORECASE)
_OUTPUTS = re.compile(r"(rules|patterns)\b|.*2id$", re.IGNORECASE)
_SPLIT = re.compile(r"(train|valid|dev|test)(2id)?", re.IGNORECASE)
_FALSE = re.compile(r"(^|[\W_])(neg|negs|negatives?|false|corrupted)($|[\W_\d])", re.IGNORECASE)
_BESIDE_SPLITS = re.compile(r"(entit(y|ies)|relations?)($|2|[\W_](strings?|names?|text|ids?|list|dict))", re.IGNORECASE)
_TABLE_FOLDERS = ("nodes", "vertices", "edges", "links", "relationships", "rels", "static", "dynamic", "raw")


def _plain_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in COMPRESSED else path.name)


def _entries(folder: Path) -> list[Path]:
    try:
        return [entry for entry in archives.children(folder) if not _DOCUMENTS.match(entry.name)]
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from error


def _is_subfolder(path: Path) -> bool:
    """An archive within a folder is not opened unasked."""
    return not path.is_file() and archives.is_folder(path)


def _holds_tables(folder: Path) -> bool:
    """Whether a subfolder is part of the graph: it is named for a role, or holds the parts of one table."""
    inside = _entries(folder)
    if folder.name == "raw":
        return any(map(benchmark_format, inside))
    is_named = folder.suffix == ".parquet" or folder.name.lower() in _TABLE_FOLDERS
    return is_named or any(is_part(entry) or is_partition(entry) for entry in inside)


def _contents(folder: Path, depth: int = 0) -> Iterator[Path]:
    for entry in _entries(folder):
        if _is_subfolder(entry) and (_holds_tables(entry) if depth == 0 else is_partition(entry)):
            yield from _contents(entry, depth + 1)
        else:
            yield entry


def _is_prose(path: Path) -> bool:
    """Sentences in a .txt file whose name promises no table."""
    if path.suffix.lower() != ".txt" or role_from_name(path.stem):
        return False
    text = Stream(path).start.decode(errors="replace")
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.startswith(("#", "%"))]
    wordy = sum(len(words) > 5 and sum(word.isalpha() for word in words) > len(words) / 2 for words in lines)
    return "\t" not in text and wordy >= len(lines) / 3 and bool(re.search(r"[a-z)][.!?:](\s|$)", text))


def _is_beside_splits(name: Path) -> bool:
    """False triples, and lists of names."""
    return bool(_FALSE.search(name.stem) or (_BESIDE_SPLITS.match(name.stem) and name.suffix == ".txt"))


def _chosen(files: list[Path]) -> list[Path]:
    names = {path: _plain_name(path) for path in files}
    splits = [path for path, name in names.items() if _SPLIT.fullmatch(name.stem)]
    data = {path: name for path, name in names.items() if not _OUTPUTS.match(name.stem)}
    data = {path: name for path, name in data.items() if not (splits and _is_beside_splits(name))}
    paper = [path for path, name in data.items() if str(name) in ("edge", "vertex")]
    tables = [
        path for path, name in data.items() if _TABLES.fullmatch(str(name)) or (is_part(path) and not name.suffix)
    ]
    tables = [path for path in tables if not _is_prose(path)]
    benchmarks = list(filter(benchmark_format, files))
    if len(paper) > 1:
        return paper
    if benchmarks and not set(splits) & set(tables):
        return benchmarks
    groups = ([path for path, name in data.items() if group.fullmatch(str(name))] for group in _OTHERS)
    return paper + tables or next(filter(None, groups), [])


def files_in(folder: Path, notes: list[str]) -> list[Path]:
    """The files that make up one graph. Any other that might be data is named in a note."""
    if not folder.is_dir():
        refuse_unread(str(folder), folder.suffix.lower())
    entries = list(_contents(folder))
    files = list(filter(archives.is_file, entries))
    chosen = _chosen(files)
    if not chosen and len(entries) == 1 and not files and archives.is_folder(entries[0]):
        return files_in(entries[0], notes)  # as in most archives
    if not chosen and len(files) == 1 and not folder.is_dir():
        chosen = files
    if not chosen:
        for file in files:
            refuse_unread(str(file), _plain_name(file).suffix.lower())
        raise InputError(f"{folder} has no file that looks like a graph. Name the files to read.")
    used = {*chosen, *(other for path in chosen for other in companions(path).values())}
    left = [str(path.relative_to(folder)) + "/" * _is_subfolder(path) for path in entries if path not in used]
    if left:
        notes.append(f"Not read from {folder}: {listed(left)}. Name a file to read it.")
    return chosen
