"""Which files to read, and the format of each."""

import re
import zipfile
from pathlib import Path

from gparm.base.errors import InputError, option
from gparm.reading.schema.layout import role_from_name
from gparm.reading.text.streams import COMPRESSED, Stream

_BY_SUFFIX = {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".graphml": "graphml",
    ".nt": "ntriples",
    ".ttl": "turtle",
    ".gexf": "gexf",
    ".gml": "gml",
    ".paj": "pajek",
    ".json": "json",
    ".jsonl": "json",
}
_TABLES = (
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".psv",
    ".edges",
    ".edgelist",
    ".parquet",
    ".pq",
    ".xlsx",
    ".sif",
    ".cites",
    ".content",
)
# The first group that a folder has is read. The later ones are often copies, or JSON about the graph.
_WHOLE_GRAPHS = ((".graphml", ".nt", ".ttl"), (".gexf", ".gml", ".net", ".paj"), (".json", ".jsonl"))
_DOCUMENTS = re.compile(r"readme|licen[cs]e|copying|notice|changelog|citation|[._]|~\$", re.IGNORECASE)
_OUTPUTS = re.compile(r"(rules|patterns)\b|.*2id$", re.IGNORECASE)
_SPLIT = re.compile(r"(train|valid|dev|test)(2id)?", re.IGNORECASE)
_FALSE = re.compile(r"(^|[\W_])(neg|negs|negatives?|false|corrupted)($|[\W_\d])", re.IGNORECASE)
_BESIDE_SPLITS = re.compile(r"(entit(y|ies)|relations?)($|2|[\W_](strings?|names?|text|ids?|list|dict))", re.IGNORECASE)
_UNREAD = {b"\xd0\xcf\x11\xe0": "an old Excel workbook", b"%PDF": "a PDF", b"SQLite format": "an SQLite database"}


def _plain_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in COMPRESSED else path.name)


def _entries(folder: Path) -> list[Path]:
    try:
        return [entry for entry in sorted(folder.iterdir()) if not _DOCUMENTS.match(entry.name)]
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from error


def _holds_tables(folder: Path) -> bool:
    """Whether a subfolder is part of the graph: it is named for a role, or holds the parts of one table."""
    named = folder.suffix == ".parquet" or folder.name in ("static", "dynamic") or _named_for_a_role(folder)
    return named or any(entry.name.startswith("part-") for entry in _entries(folder))


def _named_for_a_role(folder: Path) -> bool:
    return folder.name.lower() in ("nodes", "vertices", "edges", "links", "relationships", "rels")


def _is_prose(path: Path) -> bool:
    """Sentences in a .txt file whose name promises no table."""
    if path.suffix.lower() != ".txt" or role_from_name(path.stem):
        return False
    text = Stream(path).start.decode(errors="replace")
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.startswith(("#", "%"))]
    wordy = sum(len(words) > 5 and sum(word.isalpha() for word in words) > len(words) / 2 for words in lines)
    return "\t" not in text and wordy >= len(lines) / 3 and bool(re.search(r"[a-z)][.!?:](\s|$)", text))


def files_in(folder: Path, notes: list[str]) -> list[Path]:
    """The files of a folder that make up one graph. Any other that might be data is named in a note."""
    entries = [
        part
        for entry in _entries(folder)
        for part in (_entries(entry) if entry.is_dir() and _holds_tables(entry) else [entry])
    ]
    names = {path: _plain_name(path) for path in entries if path.is_file()}
    splits = [path for path, name in names.items() if _SPLIT.fullmatch(name.stem)]
    numbered = [path for path in splits if names[path].stem.endswith("2id") and (folder / "entity2id.txt").exists()]
    names = {
        path: name
        for path, name in names.items()
        if not (
            _OUTPUTS.match(name.stem)
            or (splits and (_FALSE.search(name.stem) or (_BESIDE_SPLITS.match(name.stem) and name.suffix == ".txt")))
        )
    }
    paper = [path for path, name in names.items() if str(name) in ("edge", "vertex")]
    tables = [
        path
        for path, name in names.items()
        if (
            name.suffix.lower() in _TABLES
            or str(name) in ("edges", "vertices")
            or re.fullmatch(r"part-[\w-]+", str(name))
        )
        and not _is_prose(path)
    ]
    groups = ([path for path, name in names.items() if name.suffix.lower() in group] for group in _WHOLE_GRAPHS)
    whole: list[Path] = next(filter(None, groups), [])
    plain_splits = any(path in tables for path in splits)
    chosen = paper if len(paper) > 1 else numbered if numbered and not plain_splits else paper + tables or whole
    if not chosen:
        raise InputError(f"The folder {folder} has no file that looks like a graph. Name the files to read.")
    used = {*chosen, *(folder / f"{kind}2id.txt" for kind in ("entity", "relation") if chosen is numbered)}
    if left := [str(path.relative_to(folder)) + "/" * path.is_dir() for path in entries if path not in used]:
        notes.append(
            f"Not read from {folder}: {', '.join(left[:8])}{', ...' if len(left) > 8 else ''}. Name a file to read it."
        )
    return chosen


def _check_archive(stream: Stream) -> str:
    """Of the ZIP archives, only a workbook is read."""
    try:
        with stream.seekable() as source, zipfile.ZipFile(source) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{stream.name} is a truncated or damaged archive ({error}). Fetch or make it again."
        ) from error
    if "gparm.json" in names:
        raise InputError(f"{stream.name} is a saved run, not a graph. Query it with `gparm rules`, or gparm.load.")
    if "[Content_Types].xml" not in names:
        raise InputError(f"{stream.name} is a ZIP archive but not an .xlsx workbook. Unpack it, and name its files.")
    return "xlsx"


def format_of(stream: Stream) -> str:
    """By the first bytes where they tell, else by the name."""
    start = stream.start
    for magic, form in ((b"PAR1", "parquet"), (b"PK\x03\x04", "xlsx"), (b"ARROW1", "saved")):
        if start.startswith(magic) and (
            form != "parquet" or start[4:5] in (b"\x15", b"") or stream.suffix in _BY_SUFFIX
        ):
            return _check_archive(stream) if form == "xlsx" else form
    for magic, what in _UNREAD.items():
        if start.startswith(magic):
            raise InputError(f"{stream.name} is {what}, which gparm does not read. Export it as CSV or .xlsx.")
    if stream.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[stream.suffix]
    text = start.decode(stream.encoding, "ignore").lstrip()
    if re.search(r"<gexf\b", text[:1000]):
        return "gexf"
    if re.search(r"^\*(vertices|network)\b", text, re.IGNORECASE | re.MULTILINE):
        return "pajek"
    if stream.suffix == ".sif" and not re.match(r"source\s+\S+\s+target\s*\n", text, re.IGNORECASE):
        return "sif"
    if re.fullmatch(r"(train|valid|test)2id", stream.stem) and stream.path.with_name("entity2id.txt").exists():
        return "openke"
    if re.match(r"<\?xml|<graphml|<!DOCTYPE|<!--", text):
        return "graphml"
    if re.search(r"^(@prefix|@base|PREFIX) .*<|^(<\w+:[^>\s]*>|_:\S+)\s+<[^>\s]+>\s.*\.\s*$", text, re.MULTILINE):
        return "turtle"
    if stream.suffix in (".jsonld", ".dot", ".mtx", ".html", ".gparm"):
        raise InputError(
            f"{stream.name}: {stream.suffix} files are not read as graphs. Export it as CSV, Parquet, GraphML or "
            f"Turtle, "
            f"or give its {option('format')}."
        )
    return "table"
