"""Which files to read, and the format of each."""

import re
import zipfile
from pathlib import Path

from gparm.base.errors import InputError, option
from gparm.reading.text.streams import COMPRESSED, Stream

_BY_SUFFIX = {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".xlsx": "xlsx",
    ".xlsm": "xlsx",
    ".graphml": "graphml",
    ".nt": "ntriples",
    ".ttl": "turtle",
}
_TABLES = (".csv", ".tsv", ".tab", ".txt", ".psv", ".edges", ".edgelist", ".parquet", ".pq", ".xlsx")
_WHOLE_GRAPHS = (".graphml", ".nt", ".ttl")
_DOCUMENTS = re.compile(r"readme|licen[cs]e|copying|notice|changelog|citation|[._]|~\$", re.IGNORECASE)
_OUTPUTS = re.compile(r"(rules|patterns)\b|.*2id$", re.IGNORECASE)
_UNREAD = {b"\xd0\xcf\x11\xe0": "an old Excel workbook", b"%PDF": "a PDF", b"SQLite format": "an SQLite database"}


def _plain_name(path: Path) -> Path:
    return Path(path.stem if path.suffix.lower() in COMPRESSED else path.name)


def files_in(folder: Path, notes: list[str]) -> list[Path]:
    """The files of a folder that make up one graph. Any other that might be data is named in a note."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from error
    parts = [
        part for entry in entries if entry.is_dir() and entry.suffix == ".parquet" for part in sorted(entry.iterdir())
    ]
    files = [path for path in entries + parts if path.is_file() and not _DOCUMENTS.match(path.name)]
    names = {path: _plain_name(path) for path in files if not _OUTPUTS.match(_plain_name(path).stem)}
    paper = [path for path, name in names.items() if str(name) in ("edge", "vertex")]
    tables = [
        path for path, name in names.items() if name.suffix.lower() in _TABLES or str(name) in ("edges", "vertices")
    ]
    whole = [path for path, name in names.items() if name.suffix.lower() in _WHOLE_GRAPHS]
    chosen = paper if len(paper) > 1 else paper + tables or whole
    if not chosen:
        raise InputError(f"The folder {folder} has no file that looks like a graph. Name the files to read.")
    if left := [path.name for path in files if path not in chosen]:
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
    if re.match(r"<\?xml|<graphml|<!DOCTYPE|<!--", text):
        return "graphml"
    if re.search(r"^(@prefix|@base|PREFIX) .*<|^(<\w+:[^>\s]*>|_:\S+)\s+<[^>\s]+>\s.*\.\s*$", text, re.MULTILINE):
        return "turtle"
    if stream.suffix in (".json", ".jsonl", ".jsonld", ".gml", ".dot", ".mtx", ".html", ".gparm"):
        raise InputError(
            f"{stream.name}: {stream.suffix} files are not read as graphs. Export it as CSV, Parquet, GraphML or "
            f"Turtle, "
            f"or give its {option('format')}."
        )
    return "table"
