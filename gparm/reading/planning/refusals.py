"""The formats that gparm knows and does not read. They are refused by name, and never parsed as tables."""

import re
from typing import NamedTuple

from gparm.base.errors import InputError, option

_BY_NETWORKX = "Read it with networkx.{}, and give the result to Graph.from_object or save it as GraphML"
_BY_PANDAS = "Read it with pandas.{}, and save it as Parquet"
_BY_GEPHI = "Open it in Gephi, and export it as GEXF"
_BY_CYTOSCAPE = "Open it in Cytoscape, and export it as GraphML"
_BY_IGRAPH = "Read it with igraph, and give the result to Graph.from_object"
_UNPACK = "Unpack it, and name its folder"


class Unread(NamedTuple):
    name: str
    cure: str
    suffixes: str  # with spaces between
    start: bytes | None = None  # an expression that its first bytes match


_UNREAD = (
    Unread("an old Excel workbook", "Save it as .xlsx or CSV", "", rb"\xd0\xcf\x11\xe0"),
    Unread("a spreadsheet of another program", "Save it as .xlsx or CSV", ".ods .xlsb .numbers"),
    Unread("a PDF", "Export its table as CSV", ".pdf", rb"%PDF"),
    Unread("a web page", "Fetch the data file itself", ".html .htm", rb"(?i)<!doctype html|<html"),
    Unread("a tar archive", _UNPACK, ".tar .tgz", rb"(?s).{257}ustar[\0 ]"),
    Unread("a 7z or RAR archive", _UNPACK, ".7z .rar", rb"7z\xbc\xaf|Rar!\x1a"),
    Unread("an Access database", "Export its tables as CSV", ".mdb .accdb", rb"\0\x01\0\0Standard (Jet|ACE)"),
    Unread(
        "an SQL script or dump",
        "Load it into its database, as with `sqlite3 shop.sqlite < shop.sql`, and name that",
        ".sql",
        rb"PGDMP|(?:--.*\s+)*(?:PRAGMA \w+ ?=|BEGIN TRANSACTION;|CREATE TABLE |DROP TABLE )",
    ),
    Unread("a Cypher script", "Run it in Neo4j, and export the graph with APOC as CSV", ".cypher .cql"),
    Unread("a Python pickle", "Load it yourself if you trust it, for Graph.from_object", ".pkl .pickle .gpickle"),
    Unread("a PyTorch file", "Load it yourself if you trust it, for Graph.from_object", ".pt .pth"),
    Unread("a NumPy file", "Load it, and give Graph.from_object a SciPy sparse matrix", ".npy .npz", rb"\x93NUMPY"),
    Unread("a MATLAB file", "Load it with scipy.io.loadmat, for Graph.from_object", "", rb"MATLAB \d"),
    Unread("an HDF5 file", _BY_PANDAS.format("read_hdf"), ".h5 .hdf5", rb"\x89HDF"),
    Unread("an R data file", "Save it from R with write.csv", ".rds .rda .rdata"),
    Unread("a Stata, SPSS or SAS file", _BY_PANDAS.format("read_stata and the like"), ".dta .sav .sas7bdat"),
    Unread("an ORC or Avro file", "Save it as Parquet", ".orc .avro", rb"Obj\x01"),
    Unread("an ARFF file", "Save it from Weka as CSV", ".arff", rb"(?i)(?:%.*\s+)*@relation\s"),
    Unread("a YAML file", "Save the graph as node-link JSON", ".yaml .yml"),
    Unread("an HDT file", "Convert it to N-Triples with hdt2rdf", ".hdt", rb"\$HDT"),
    Unread("an OBO ontology", "Use its OWL edition, or convert it with `robot convert`", ".obo", rb"format-version: "),
    Unread("an ontology in OWL's own syntax", "Save it as Turtle or RDF/XML", ".ofn .omn .owx", rb"Prefix(\(|: )"),
    Unread(
        "a Graphviz DOT file",
        "Convert it to GML with Graphviz's gv2gml",
        ".dot .gv",
        rb'(?:(?://|#).*\s+)*(?:strict\s+)?(?:di)?graph\s*(?:\w*|"[^"]*")\s*\{',
    ),
    Unread("Cytoscape's JSON", _BY_CYTOSCAPE, ".cyjs .cx .cx2", rb'(?s)\{.*"elements"\s*:\s*\{\s*"(nodes|edges)"'),
    Unread("a Cytoscape file", _BY_CYTOSCAPE, ".xgmml .cys"),
    Unread("an adjacency list", _BY_NETWORKX.format("read_adjlist"), ".adjlist .multiline_adjlist .adj"),
    Unread("a graph6 or sparse6 file", _BY_NETWORKX.format("read_graph6"), ".g6 .s6", rb">>(graph|sparse)6<<"),
    Unread("a LEDA graph", _BY_NETWORKX.format("read_leda"), ".leda .gw", rb"(?:#.*\s+)*LEDA\.GRAPH"),
    Unread("a DIMACS graph", _BY_IGRAPH, ".dimacs", rb"(?:c\b.*\s+)*p (?:sp|edge|col|max|min) +\d+ +\d+"),
    Unread("a METIS graph, an adjacency list", "Write it with one edge a line", ".metis"),
    Unread("an LGL file", _BY_IGRAPH, ".lgl"),
    Unread("a UCINET DL file", _BY_GEPHI, ".dl", rb"(?i)dl\s+n[rcm]? ?= ?\d"),
    Unread("a GDF file", _BY_GEPHI, ".gdf", rb"nodedef>"),
    Unread("a Tulip file", _BY_GEPHI, ".tlp", rb"\(tlp "),
    Unread("a Netdraw VNA file", _BY_GEPHI, ".vna", rb"(?i)\*node data"),
    Unread("a TGF file", "Open it in yEd, and save it as GraphML", ".tgf"),
)


def refuse_unread(name: str, suffix: str, start: bytes = b"") -> None:
    """Raise if a file's suffix or first bytes are those of a format that is not read."""
    for unread in _UNREAD:
        if suffix in unread.suffixes.split() or (unread.start and re.match(unread.start, start)):
            raise InputError(
                f"{name} is {unread.name}, which gparm does not read. {unread.cure}. "
                f"If it is something else, give its {option('format')}."
            )
