"""Options win, declarations are used, defaults are said, and known formats are refused by name."""

import io
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import gparm
from gparm.base.errors import Misreading
from tests.cases import contents
from tests.conftest import NOBEL
from tests.reading.test_tables import read

pytestmark = pytest.mark.filterwarnings("ignore::gparm.GparmWarning")

PAYMENTS = "payment_id,payer,payee\n1,ida,jon\n2,jon,kim\n"
PAID = {("ida", "edge", "jon"), ("jon", "edge", "kim")}


@pytest.mark.parametrize(
    "files",
    [
        {"p.csv": PAYMENTS},
        {"p.csv": PAYMENTS.replace("payment_id", "id")},
        {"p.csv": PAYMENTS.replace("payment_id", "name")},
        {"p.csv": PAYMENTS, "people.csv": "id,town,age\nida,ulm,1\n"},
        {"payments.csv": PAYMENTS.replace("payment_id", "id"), "nodes.csv": "id,town,age\nida,ulm,1\n"},
    ],
)
def test_ends_that_are_given_by_number_win(files, tmp_path):
    assert read(tmp_path, files, source_column=2, target_column=3, header=True)[0] == PAID


def test_an_option_that_fits_several_tables_or_none_is_said(tmp_path):
    with pytest.raises(gparm.GparmError, match="which of .*a.csv.*b.csv.*--edges"):
        read(tmp_path, {"a.csv": "id,x,y\n1,2,3\n", "b.csv": "id,x,y\n1,2,3\n"}, source_column=2, target_column=3)
    with pytest.warns(gparm.GparmWarning, match="--id-column.* was not used"):
        read(tmp_path, {"edges.csv": "source,target\na,b\n"}, id_column=1)


def test_an_id_column_wins_over_the_names_of_ends(tmp_path):
    assert read(tmp_path, {"g.csv": "gene,start,end\na,1,2\n"}, id_column="gene") == (
        set(),
        {"a": {"start=1", "end=2"}},
    )


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("# Undirected graph: x.txt\n# Nodes: 2 Edges: 1\n1\t2\n", ["1 2", "2 1"]),
        ("# Directed graph: x.txt\n1\t2\n", ["1 2"]),
        ("% sym positive\n% 1 2 2\n1 2 5 1200000000\n", ["1 2", "2 1"]),
        ("% asym posweighted\n1 2 3\n2 1 3\n", ["1 2", "2 1"]),
        ("% bip unweighted\n1 1\n", ["left:1 right:1"]),
        ("%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 0.5\n3 1 0\n", ["1 2", "2 1"]),
        ("%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 2\n", ["row:1 column:2"]),
        ("%%MatrixMarket matrix array integer general\n2 2\n0\n1\n0\n0\n", ["2 1"]),
        ("a b {'weight': np.float64(2.0)}\nb c {}\n", ["a b", "b c"]),
    ],
)
def test_what_a_file_declares(text, edges, tmp_path):
    assert read(tmp_path, {"g.txt": text})[0] == {tuple(edge.replace(" ", " edge ").split()) for edge in edges}


def test_partitions_of_text_tables_at_any_depth(tmp_path):
    for folder, rows in (
        ("edges/year=1/label=a%20b", "src,dst\n1,2\n"),
        ("nodes/team=__HIVE_DEFAULT_PARTITION__", "id\n1\n"),
        ("nodes/team=red", "id\n2\n"),
    ):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "part-0.csv").write_text(rows)
    assert contents(gparm.read_graph(tmp_path)) == ({("1", "a b", "2")}, {"1": set(), "2": {"team=red"}})


def test_the_graphs_of_ogb_each_count_from_zero(tmp_path):
    (tmp_path / "raw").mkdir()
    files = {"edge": "0,1\n0,2\n", "num-node-list": "2\n3\n", "num-edge-list": "1\n1\n", "graph-label": "x\ny\n"}
    for name, text in files.items():
        (tmp_path / "raw" / f"{name}.csv").write_text(text)
    edges, attributes = contents(gparm.read_graph(tmp_path))
    assert edges == {("0", "edge", "1"), ("2", "edge", "4")}
    assert attributes["3"] == {"graph_label=y"}


@pytest.mark.parametrize(
    "command", [["info"], ["discover"], ["mine"], ["predict"], ["score", "{} -[r]-> {} => {} -[q]-> {}"]]
)
def test_every_command_says_what_was_decided_by_default(command, cli):
    Path("t.tsv").write_text("a\tr\tb\nb\tq\ta\n")
    assert "Read t.tsv as source, label, target, with no header" in cli(command[0], "t.tsv", *command[1:]).err


def test_nothing_is_said_of_what_was_declared_or_given(cli):
    Path("t.tsv").write_text("a\tr\tb\nb\tq\ta\n")
    assert "Read " not in cli("info", "t.tsv", "--no-header", "--source-column", 1, "--target-column", 3).err
    assert cli("info", NOBEL).err == ""


def test_ids_that_match_nothing_are_a_warning_with_its_cure_and_again_below_the_results(cli):
    Path("edges.csv").write_text("from,to\n0,1\n1,2\n")
    Path("target.csv").write_text("id,mature,new_id\n7301,yes,0\n7302,no,1\n7303,no,2\n")
    done = cli("discover", ".")
    warning = done.out.splitlines()[-1]
    assert warning.startswith("Warning: 3 of the 3 ids")
    assert warning.endswith("(--id-column) to new_id.")
    assert warning in done.err
    assert cli("discover", ".", "--json").json()["rows"] == []
    assert "Warning" not in cli("discover", ".", "--id-column", "new_id").out


def test_no_edges_from_an_edge_file_is_a_warning(tmp_path):
    with pytest.warns(Misreading, match="edges.csv was read as vertices.*--source-column"):
        read(tmp_path, {"edges.csv": PAYMENTS})


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("g.txt", "digraph {\n a -> b\n}\n", "DOT.*gv2gml"),
        ("g.txt", "format-version: 1.2\n", "OBO"),
        ("g.csv", "<!DOCTYPE html>\n<html>", "web page"),
        ("g.txt", "c graph\np sp 3 2\na 1 2 5\n", "DIMACS"),
        ("g.sql", "insert into a values (1)", "SQL"),
        ("g.pkl", b"\x80\x04", "pickle"),
        ("g.json", '{"data": {}, "elements": {"nodes": []}}', "Cytoscape"),
        ("g.txt", "0 1 0 0 0\n" * 5, "adjacency matrix"),
        ("g.csv", "a,b\na,0,1\nb,1,0\n", "adjacency matrix"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "not valid Matrix Market"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 9999999999\n", "far more"),
        ("g.jsonld", '{"@context": "https://example.org/c", "@id": "a:b"}', "no network"),
        ("g.rdf", '<!DOCTYPE rdf:RDF [<!ENTITY a "' + "x" * 99 + '"><!ENTITY b "' + "&a;" * 20 + '">]>', "entity 'b'"),
    ],
)
def test_refusals(name, data, message, tmp_path):
    with pytest.raises(gparm.GparmError, match=message):
        read(tmp_path, {name: data})


def test_a_format_that_is_given_overrules_a_refusal(tmp_path):
    assert len(read(tmp_path, {"g.adjlist": "1 2\n2 3\n"}, format="table")[0]) == 2


TURTLE = '@prefix : <http://x.org/> . :ann a :Person ; :name "Zoë" ; :knows :bob .'
RDF_XML = """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE rdf:RDF [<!ENTITY x "http://x.org/">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://x.org/">
<Person rdf:about="&x;ann"><name>Zoë</name><knows rdf:resource="&x;bob"/></Person></rdf:RDF>"""
JSON_LD = '{"@context": {"@vocab": "http://x.org/"}, "@id": "http://x.org/ann", "@type": "Person", "name": "Zoë", '


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("g.trig", TURTLE.replace(":ann", ":g { :ann") + " }"),
        ("g.n3", TURTLE + " "),
        ("g.xml", RDF_XML.encode("latin-1")),
        ("g.owl", RDF_XML.encode("utf-16")),
        ("g.json", JSON_LD + '"knows": {"@id": "http://x.org/bob"}}'),
    ],
)
def test_every_syntax_of_rdf(name, data, tmp_path):
    assert read(tmp_path, {name: data}) == read(tmp_path, {"g.ttl": TURTLE})


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("1,5\n2,6\nTotal,11", False),
        ("a,5\nb,6\nGrand total,", False),
        ("a,5\nb,6\nTOTAL:,11", False),
        ("Esso,5\nShell,6\nTotal,7", True),
        ("a,x\nb,y\nTotal,z", True),
    ],
)
def test_a_row_of_totals(rows, kept, tmp_path):
    assert len(read(tmp_path, {"v.csv": f"id,n\n{rows}\n"})[1]) == 2 + kept


def test_totals_below_edges(tmp_path):
    with pytest.warns(gparm.GparmWarning, match="line 4: the row 'Total' was left out"):
        assert read(tmp_path, {"e.csv": "source,target,n\nida,jon,1\njon,kim,2\nTotal,,3\n"})[0] == PAID


def test_a_nul_in_one_name(tmp_path):
    with pytest.warns(gparm.GparmWarning, match="line 3: a NUL"):
        assert read(tmp_path, {"e.csv": "source,target\na,b\nc\0,d\n"})[0] == {("a", "edge", "b"), ("c\0", "edge", "d")}


def test_archives(nobel, cli):
    shutil.make_archive("g", "zip", NOBEL.parent, NOBEL.name)
    assert cli("info", "g.zip", "--write-schema", "g.toml").status == 0
    assert contents(gparm.read_graph("g.zip")) == contents(gparm.read_graph("g.toml")) == contents(nobel)
    with zipfile.ZipFile("one.zip", "w") as archive:
        archive.writestr("__MACOSX/._g.dat", b"\0")
        archive.writestr("../outside.csv", "source,target\nx,y\n")
        archive.writestr("g.dat", "1 2\n")
    assert gparm.read_graph("one.zip").vertices == ["1", "2"]
    Path("cut.zip").write_bytes(Path("g.zip").read_bytes()[:-50])
    assert "truncated or damaged" in cli("info", "cut.zip").err
    with tarfile.open("g.tar.gz", "w:gz") as archive:
        archive.add(NOBEL, "g")
    assert "tar archive" in cli("info", "g.tar.gz").err


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((NOBEL / "edges.csv").read_bytes())))
    assert cli("info", "-", NOBEL / "vertices.csv", "--json").json()["edges"] == 2665


def test_a_draft_is_written_when_reading_fails(cli):
    Path("p.csv").write_text("payer,payee\nida,jon\njon,kim\n")
    done = cli("info", "p.csv", "--write-schema", "g.toml")
    assert done.status == 1
    draft = Path("g.toml").read_text()
    assert '["payer", "payee"]' in draft
    Path("g.toml").write_text(
        draft.replace("[[graphs]]", '[[edges]]\nsource_column = "payer"\ntarget_column = "payee"')
    )
    assert contents(gparm.read_graph("g.toml"))[0] == PAID


@pytest.mark.parametrize("form", ["{}\n", '"{}",1\n'])
def test_target_ids_below_a_header(form, nobel, cli):
    ids = gparm.match(nobel, "{prize=economics}")
    Path("ids.csv").write_text("".join(map(form.format, ["laureate", *ids])), "utf-8")
    done = cli("discover", NOBEL, "--target-ids", "ids.csv", "--json")
    assert done.json()["target_count"] == len(ids)
    assert "'laureate' as its header" in done.err


@pytest.mark.parametrize(
    ("order", "message"),
    [("{0} {1} {2}", None), ("{0} {2} {1}", "label that the graph lacks"), ("{2} {1} {0}", "swapped")],
)
def test_test_edges_in_another_order(order, message, cli):
    triples = [(f"p{v}", label, f"{label}{v % 7}") for v in range(100) for label in ("in", "at")]
    Path("train.txt").write_text("".join("{} {} {}\n".format(*edge) for edge in triples[:-15]))
    Path("test.txt").write_text("".join(order.format(*edge) + "\n" for edge in triples[-15:] + triples[:9]))
    last = cli("predict", "train.txt", "--test", "test.txt").out.splitlines()[-1]
    assert last.startswith("Warning") == bool(message)
    assert (message or "") in last
