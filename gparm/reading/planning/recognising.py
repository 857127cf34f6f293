"""Which format a file has."""

import re

from gparm.base.errors import InputError
from gparm.base.files import SAVED_MODEL, SAVED_RUN
from gparm.reading.formats.benchmarks import benchmark_format
from gparm.reading.planning.refusals import refuse_unread
from gparm.reading.text import archives
from gparm.reading.text.streams import Stream

_BY_MAGIC = {
    "saved": rb"ARROW1",
    "sqlite": rb"SQLite format 3\0",
    "duckdb": rb"(?s).{8}DUCK.{4}\0{4}",
    "parquet": rb"PAR1(\x15|$)",
}
_BY_SUFFIX = {
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx"),
    **dict.fromkeys((".sqlite", ".sqlite3"), "sqlite"),
    **dict.fromkeys((".json", ".jsonl"), "json"),
    ".duckdb": "duckdb",
    ".graphml": "graphml",
    ".gexf": "gexf",
    ".gml": "gml",
    ".paj": "pajek",
    ".mtx": "mtx",
    ".nt": "ntriples",
    ".ttl": "turtle",
    ".nq": "nquads",
    ".trig": "trig",
    ".n3": "n3",
    ".jsonld": "jsonld",
}
_TERM = r"(<\w+:[^>\s]*>|_:\S+)"
# The first expression that is found in a file's opening decides.
_BY_TEXT = (
    ("mtx", r"\A%%?MatrixMarket"),
    ("gexf", r"(?s)\A.{0,1000}<gexf\b"),
    ("rdfxml", r"(?s)\A(?=<[?!])(?!.*<graphml).*(<rdf:RDF\b|<!DOCTYPE rdf:RDF)|\A<rdf:RDF\b"),
    ("pajek", r"(?im)^\*(vertices|network)\b"),
    ("graphml", r"\A(<\?xml|<graphml|<!DOCTYPE|<!--)"),
    ("jsonld", r'(?s)\A[\[\s]*\{.*"@(context|graph|id)"\s*:'),
    ("json", r'\A[\[\s]*\{\s*"[^"]*"\s*:'),
    ("gml", r"\A(?:(?:#|Creator|Version).*\s+)*graph\s*\["),
    ("nquads", rf'(?m)^{_TERM}\s+<[^>\s]+>\s+({_TERM}|".*"\S*)\s+{_TERM}\s*\.\s*$'),
    ("turtle", rf"(?m)^(@prefix|@base|PREFIX) .*<|^{_TERM}\s+<[^>\s]+>\s.*\.\s*$"),
    ("baskets", r"\A@(CONVERTED_FROM|ITEM=|FILETYPE=)"),
    ("edgelist", r"\A(?:#.*\s+)*\S+ \S+ \{('.*)?\}\r?\n"),
)


def _archive_format(stream: Stream) -> str:
    """Any other ZIP archive on the disk has been listed as a folder."""
    with stream.seekable() as source, archives.opened(source, stream.name) as archive:
        names = archive.namelist()
    if SAVED_RUN in names:
        raise InputError(f"{stream.name} is a saved run, not a graph. Query it with `gparm rules`, or gparm.load.")
    if SAVED_MODEL in names:
        raise InputError(f"{stream.name} is a saved model, not a graph. Give it to `gparm predict GRAPH --model`.")
    refuse_unread(stream.name, ".ods" if archives.OPEN_DOCUMENT in names else stream.suffix)
    if archives.WORKBOOK not in names:
        raise InputError(
            f"{stream.name} is a ZIP archive that is empty, nested or piped. Unpack it, and name its files."
        )
    return "xlsx"


def format_of(stream: Stream) -> str:
    """By the first bytes where they tell, else by the name, else by the first lines."""
    if stream.start.startswith(archives.MAGIC):
        return _archive_format(stream)
    if form := next((form for form, magic in _BY_MAGIC.items() if re.match(magic, stream.start)), None):
        return form
    text = stream.opening
    refuse_unread(stream.name, stream.suffix, stream.start)
    refuse_unread(stream.name, stream.suffix, text.encode())
    if stream.suffix == ".gparm":
        raise InputError(f"{stream.name} is a truncated or damaged saved run. Save it again.")
    by_text = next((form for form, expression in _BY_TEXT if re.search(expression, text)), None)
    by_suffix = _BY_SUFFIX.get(stream.suffix)
    if (by_suffix, by_text) in (("json", "jsonld"), ("ntriples", "nquads")):
        return str(by_text)
    if stream.suffix == ".sif" and not re.match(r"source\s+\S+\s+target\s*\n", text, re.IGNORECASE):
        by_suffix = "sif"
    return by_suffix or by_text or benchmark_format(stream.path) or "table"
