"""``Graph.from_object`` on the graphs of other libraries."""

import subprocess
import sys
from types import SimpleNamespace

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rdflib
from scipy import sparse

import gparm
from gparm import Graph
from tests.cases import contents

pytestmark = pytest.mark.filterwarnings("ignore::gparm.GparmWarning", "ignore::DeprecationWarning")


def heavy(module):
    return pytest.importorskip(module, reason=f"{module} is large, and comes only with the extra test-heavy")


def test_igraph():
    graph = igraph.Graph([(0, 1)], vertex_attrs={"name": ["a", "b"], "age": [3.0, None]}, edge_attrs={"type": ["l"]})
    assert contents(Graph.from_object(graph)) == ({("a", "l", "b"), ("b", "l", "a")}, {"a": {"age=3"}, "b": set()})
    graph = igraph.Graph([(0, 1)], directed=True, vertex_attrs={"name": ["a", "a"]}, edge_attrs={"w": [2]})
    edges = {("0", "edge", "1"), ("0", "edge:w=2", "1")}
    assert contents(Graph.from_object(graph, edge_columns=["w"])) == (edges, {"0": {"name=a"}, "1": {"name=a"}})


def test_networkx():
    network = nx.karate_club_graph()
    assert contents(Graph.from_object(network)) == contents(Graph.from_networkx(network))


@pytest.mark.parametrize("kind", [rdflib.Graph, rdflib.Dataset])
def test_rdflib(kind):
    graph = kind()
    facts = ":ann a :Person ; :age 30 ; :knows [ a :Person ] ."
    graph.parse(
        data="@prefix : <http://x.org/> . " + (facts if kind is rdflib.Graph else f":g {{ {facts} }}"),
        format="turtle" if kind is rdflib.Graph else "trig",
    )
    assert contents(Graph.from_object(graph)) == (
        {("ann", "knows", "_:b0")},
        {"ann": {"Person", "age=30"}, "_:b0": {"Person"}},
    )
    with pytest.raises(gparm.GparmError, match="--label-column.* does not apply to a graph of rdflib"):
        Graph.from_object(graph, label_column="x")


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array])
def test_scipy(kind):
    square = kind(np.array([[0, 2, 0], [0, 0, 0], [0, 0, 0]]))
    assert contents(Graph.from_object(square)) == ({("0", "edge", "1")}, {"0": set(), "1": set(), "2": set()})
    assert contents(Graph.from_object(square, label_column="weight"))[0] == {("0", "2", "1")}
    assert contents(Graph.from_object(kind(np.array([[0, 1]]))))[0] == {("row:0", "edge", "column:1")}


def test_a_stand_in_for_cugraph(monkeypatch):
    """cuGraph needs a GPU. This has the names and the behaviour that its source shows."""

    class Undirected:
        source_columns, destination_columns = "a", ["b"]

        def is_directed(self):
            return False

        def view_edge_list(self):
            return pd.DataFrame({"a": [1], "b": [2], "weight": [0.5], "edge_type": [7]})

    monkeypatch.setitem(sys.modules, "cugraph", SimpleNamespace(Graph=Undirected))
    assert contents(Graph.from_object(Undirected()))[0] == {("1", "7", "2"), ("2", "7", "1")}


@pytest.mark.gpu
def test_cugraph():
    cugraph = pytest.importorskip("cugraph")
    graph = cugraph.Graph(directed=True)
    graph.from_pandas_edgelist(pd.DataFrame({"a": ["x"], "b": ["y"]}), "a", "b")
    assert contents(Graph.from_object(graph))[0] == {("x", "edge", "y")}


def test_pyg():
    torch = heavy("torch")
    data = heavy("torch_geometric.data").Data(
        x=torch.tensor([[1.0, 0.0], [1.0, 1.0], [0.0, 0.0]]),
        pos=torch.rand(3, 2),
        y=torch.tensor([[4], [5], [4]]),
        train_mask=torch.tensor([True, False, True]),
        edge_index=torch.tensor([[0, 1], [1, 0]]),
        edge_type=torch.tensor([8, 9]),
    )
    with pytest.warns(gparm.GparmWarning, match="left out: pos"):
        edges, attributes = contents(Graph.from_object(data))
    assert edges == {("0", "8", "1"), ("1", "9", "0")}
    assert attributes == {"0": {"x=0", "y=4"}, "1": {"x=0", "x=1", "y=5"}, "2": {"y=4"}}
    data.edge_index[0, 0] = 3
    with pytest.raises(gparm.GparmError, match="beyond its 3 nodes"):
        Graph.from_object(data)


@pytest.mark.filterwarnings("ignore:Unable to accurately infer")
def test_pyg_with_types():
    torch = heavy("torch")
    data = heavy("torch_geometric.data").HeteroData()
    data["paper"].num_nodes = 2
    data["paper"].venue = ["KDD", "VLDB"]
    data["author", "writes", "paper"].edge_index = torch.tensor([[0], [1]])
    data["paper", "cites", "paper"].edge_index = torch.zeros(2, 0, dtype=torch.long)
    attributes = {"paper:0": {"paper", "venue=KDD"}, "paper:1": {"paper", "venue=VLDB"}, "author:0": {"author"}}
    assert contents(Graph.from_object(data)) == ({("author:0", "writes", "paper:1")}, attributes)


def test_pykeen(monkeypatch, tmp_path):
    monkeypatch.setenv("PYSTOW_HOME", str(tmp_path))
    triples = [("ida", "pays", "jon"), ("jon", "owes", "kim")]
    factory = heavy("pykeen.triples").TriplesFactory.from_labeled_triples(
        np.array(triples), create_inverse_triples=True
    )
    assert contents(Graph.from_object(factory))[0] == set(triples)
    assert contents(Graph.from_object(factory.to_core_triples_factory()))[0] == {("0", "1", "1"), ("1", "0", "2")}
    nations = heavy("pykeen.datasets").Nations()
    with pytest.warns(gparm.GparmWarning, match="only the training triples"):
        assert Graph.from_object(nations).num_edges == nations.training.num_triples


def test_anything_else_is_refused_without_importing_a_library():
    script = """
import sys, gparm
try:
    gparm.Graph.from_object([1])
except gparm.GparmError as error:
    libraries = {"networkx", "igraph", "rdflib", "torch", "pykeen", "cugraph", "scipy.sparse"}
    print(error, sorted(libraries & set(sys.modules)))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip().endswith("not list. Use Graph.from_frames for tables, or Graph.from_triples. []")
