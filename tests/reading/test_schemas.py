"""Schemas, and the options for relational tables."""

from pathlib import Path

import pandas as pd
import pytest

import gparm
from tests.cases import contents

pytestmark = pytest.mark.filterwarnings("ignore::gparm.GparmWarning")

FILMS = pd.DataFrame({"filmId": [1, 2], "genre": ["crime", "drama"], "studio": ["1", None]})
RATINGS = pd.DataFrame({"userId": [1, 2, 2], "filmId": [1, 1, 2], "rating": [5, 3, 4]})
RATED = {"source_column": "userId", "source_space": "User", "target_column": "filmId", "target_space": "Film"}
MADE_BY = {"source_column": "filmId", "source_space": "Film", "target_column": "studio", "target_space": "Studio"}


def test_frames_with_spaces_edge_columns_and_a_foreign_key():
    graph = gparm.read_graph(
        schema={
            "vertices": [{"file": FILMS, "id_column": "filmId", "space": "Film"}],
            "edges": [
                {"file": RATINGS, "label": "rated", "edge_columns": ["rating"], "bins": {"rating": [4]}, **RATED},
                {"file": FILMS, "label": "made_by", **MADE_BY},
            ],
        }
    )
    assert sorted(graph.vertices) == ["Film:1", "Film:2", "Studio:1", "User:1", "User:2"]
    labels = {row.name: row.count for row in graph.labels}
    assert labels == {"rated": 3, "rated:rating>=4": 2, "rated:rating<4": 1, "made_by": 1}


def test_an_edge_column_without_bins():
    graph = gparm.Graph.from_frames(RATINGS, source_column="userId", target_column="filmId", edge_columns=["rating"])
    assert sorted(row.name for row in graph.labels) == ["edge", "edge:rating=3", "edge:rating=4", "edge:rating=5"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.toml", "[[edges]\n", "not valid TOML"),
        ("g.toml", '[[edges]]\nfile = "e.csv"\nlable = "x"\n', "unknown key 'lable'"),
        ("g.toml", '[[edges]]\nlabel = "x"\n', "has no file"),
        ("g.toml", '[[edges]]\nfile = "e-*.csv"\n', "no file matches"),
        ("g.toml", "inverse = true\n", "has no table"),
        ("g.net", "*Vertices 2\n*Arcs\n1 3\n", "line 3"),
        ("g.net", "*Vertices 2000000000\n", "names few of them"),
        ("g.gexf", '<!DOCTYPE gexf [<!ENTITY a "b">]><gexf/>', "entit"),
        ("g.gexf", "<gexf><graph><nodes>", "g.gexf"),
        ("g.gml", "graph [ node [", "g.gml"),
        ("g.json", '{"nodes": [', "g.json"),
        pytest.param("g.json", "[" * 100_000, "g.json", id="deep"),
        ("g.json", '{"name": "x"}', "g.json"),
        ("g.json", '{"nodes": [], "links": [{"source": "", "target": "a"}]}', "null or empty"),
    ],
)
def test_refusals(name, text, message, tmp_path):
    Path(tmp_path, name).write_text(text)
    with pytest.raises(gparm.GparmError, match=message):
        gparm.read_graph(tmp_path / name)


def test_a_two_mode_pajek_matrix_after_a_description(tmp_path):
    (tmp_path / "g.net").write_text('Who went where\n*Vertices 3 2\n1 "ann"\n2 "bo"\n3 "fair"\n*Matrix\n1\n0\n')
    graph = gparm.read_graph(tmp_path / "g.net")
    assert contents(graph)[0] == {("1", "edge", "3"), ("3", "edge", "1")}


@pytest.mark.parametrize("value", ["go|rust", "go; rust", "[go, rust]", "['go', 'rust']"])
def test_lists_in_gexf(value, tmp_path):
    (tmp_path / "g.gexf").write_text(
        '<gexf><graph><attributes class="node"><attribute id="0" title="skill" type="liststring"/></attributes>'
        f'<nodes><node id="a"><attvalues><attvalue for="0" value="{value}"/></attvalues></node></nodes></graph></gexf>'
    )
    assert sorted(row.name for row in gparm.read_graph(tmp_path / "g.gexf").attributes) == ["skill=go", "skill=rust"]


@pytest.mark.parametrize(
    ("name", "data", "note"),
    [
        ("g.sif", b"zo\xeb knows bo\n", "Windows-1252"),
        ("g.net", b'*Vertices 1\n1 "zo\xeb"\n', "Windows-1252"),
        ("g.sif", b"", "is empty"),
        ("g.json", b"\n", "is empty"),
    ],
)
def test_notes_of_every_text_format(name, data, note, tmp_path):
    (tmp_path / name).write_bytes(data)
    with pytest.warns(gparm.GparmWarning, match=note):
        gparm.read_graph(tmp_path / name)


def test_json_beside_graphml_is_left_out(tmp_path):
    (tmp_path / "g.graphml").write_text('<graphml><graph><node id="a"/></graph></graphml>')
    (tmp_path / "metadata.json").write_text('{"title": "a graph"}')
    with pytest.warns(gparm.GparmWarning, match="Not read from .*metadata.json"):
        assert gparm.read_graph(tmp_path).num_vertices == 1
