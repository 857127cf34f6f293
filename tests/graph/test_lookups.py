"""The quick ways to find, rank and sum, each against the plain one."""

import numpy as np
import pytest

import gparm
from gparm.backends.choose import open_backend
from gparm.base.arrays import leading, leading_keys, pack, ranks_among
from gparm.evaluation.products import Products
from gparm.graph import matrix
from gparm.graph.matrix import Matrix, Places, Step


@pytest.mark.parametrize(("members", "asked"), [(0, 300), (3, 300), (700, 10), (700, 5000), (1000, 300)])
def test_places(members, asked):
    random = np.random.default_rng(members)
    held = np.sort(random.choice(1000, members, replace=False)).astype(np.int32)
    vertices = random.integers(0, 1000, asked).astype(np.int32)
    place_of = {vertex: place for place, vertex in enumerate(held.tolist())}
    assert Places(held, 1000).of(vertices).tolist() == [place_of.get(vertex, -1) for vertex in vertices.tolist()]


@pytest.mark.parametrize("highest", [1, 50, 10**12])
def test_ranks(highest):
    keys = np.random.default_rng(0).integers(0, highest, 200)
    assert ranks_among(keys).tolist() == [len(set(keys[keys < key].tolist())) for key in keys]


@pytest.mark.parametrize("seed", range(20))
def test_leading_keys_in_any_order(seed):
    random = np.random.default_rng(seed)
    groups = random.integers(0, 6, 80)
    values = random.integers(0, 1 + seed, 80)
    limits = random.integers(1, 20, 7)
    order = np.lexsort((values, groups))
    expected = leading(groups[order], values[order], limits[groups[order]])
    assert np.array_equal(leading_keys(pack(groups, values), limits)[order], expected)


def test_long_rows_are_taken_in_pieces_and_summed(monkeypatch):
    monkeypatch.setattr(matrix, "_MOST_AT_ONCE", 2000)
    sizes = [3000, 0, 1500, 2500, 0]
    rows = Matrix(np.cumsum([0, *sizes]), np.concatenate([np.arange(size, dtype=np.int32) for size in sizes]), 3000)
    taken = rows.take(np.array([3, 1, 0, 2, 4]))
    assert taken.row_sums(taken.columns).tolist() == [sum(range(size)) for size in (2500, 0, 3000, 1500, 0)]


def test_a_pull_gives_what_the_transpose_gives(backend):
    edges = set(map(tuple, np.random.default_rng(0).integers(0, 200, (900, 2)).tolist()))
    graph = gparm.Graph.from_triples([(s, "l", t) for s, t in edges], {0: ["a"]})._named
    sources, targets = graph.index.edges_of(0)
    wanted = np.arange(0, 150, 2, dtype=np.int32)
    products = Products(graph.index, open_backend(backend), 1e9)
    found = products.before(Step(0), Matrix(np.array([0, len(wanted)]), wanted, graph.num_vertices))
    assert not graph.index.has_built(Step(0, backward=True))
    assert np.array_equal(
        [found.columns, found.weights], np.unique(sources[np.isin(targets, wanted)], return_counts=True)
    )


@pytest.mark.parametrize("counts", [None, np.arange(5, 12, dtype=np.int32)])
def test_many_rows_are_taken_as_few_are(monkeypatch, counts):
    rows = Matrix(np.array([0, 2, 2, 3, 7]), np.array([1, 4, 0, 0, 1, 2, 3], np.int32), 5, counts)
    wanted = np.array([3, 1, 0, 3])
    expected = rows.take(wanted)
    monkeypatch.setattr(matrix, "_MOST_AT_ONCE", 1)
    found = rows.take(wanted)
    assert found.keys().tolist() == expected.keys().tolist()
    assert found.weights.tolist() == expected.weights.tolist()


@pytest.mark.parametrize("loaded", [5, 150])
def test_amounts_are_carried_from_few_sources_and_from_many(backend, loaded):
    random = np.random.default_rng(0)
    graph = gparm.Graph.from_triples([(s, "l", t) for s, t in random.integers(0, 200, (900, 2))], {0: ["a"]})._named
    sources, targets = graph.index.edges_of(0)
    amounts = np.zeros((2, graph.num_vertices))
    amounts[:, :loaded] = random.integers(-9, 9, (2, loaded))
    expected = [np.bincount(targets, row[sources], graph.num_vertices) for row in amounts]
    assert np.array_equal(Products(graph.index, open_backend(backend), 1e9).carry(Step(0), amounts), expected)


def test_arrivals_without_a_transpose(monkeypatch):
    monkeypatch.setattr("gparm.graph.index._PIECE", 2)
    graph = gparm.Graph.from_triples([("a", "l", "c"), ("b", "l", "c"), ("c", "l", "d")], {"a": ["x"]})._named
    assert sorted(graph.vertices.take(graph.index.arrivals(Step(0)))) == ["c", "d"]
    assert not graph.index.has_built(Step(0, backward=True))
