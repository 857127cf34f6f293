"""Every attribute set at the end of every step, written out from the nodes and moves of a search."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import PIECE, Array, expand, offsets_of, pack, slices, unpack
from gparm.base.threads import Threads
from gparm.graph.names import Names
from gparm.search.automaton.found import Found
from gparm.search.automaton.lattice import MoveIndex
from gparm.search.catalogue.sets import AttributeSets, Tree, tree_with


class Choices(NamedTuple):
    """Rows ``offsets[s]`` to ``offsets[s + 1]`` are the sets of step s in the order of their text, and their nodes."""

    sets: AttributeSets
    offsets: Array
    set_of: Array
    node_of: Array


class _Walked(NamedTuple):
    """The paths of moves from some roots."""

    tree: Tree  # their distinct sets
    numbers: Array  # per path, its set in the tree
    nodes: Array


def _walk(found: Found, index: MoveIndex, max_size: float, nodes: Array) -> _Walked:
    """Every rising path of up to ``max_size`` moves from some root nodes."""
    last = np.full(len(nodes), -1)  # per path, its highest attribute
    numbers = np.zeros(len(nodes), np.int64)  # and its set among those of its size
    tree: Tree = []
    count = 1  # of the sets in the tree
    all_numbers = [numbers]
    all_nodes = [nodes]
    while len(nodes) and len(tree) < max_size:
        first, end = index.later(nodes, last)
        owner, move = expand(first, end - first)
        nodes = found.moves["to"][move]
        last = found.moves["attribute"][move]
        keys, numbers = np.unique(pack(numbers[owner], last), return_inverse=True)
        tree.append(unpack(keys))
        all_numbers.append(count + numbers)
        all_nodes.append(nodes)
        count += len(keys)
    return _Walked(tree, np.concatenate(all_numbers), np.concatenate(all_nodes))


def list_choices(found: Found, names: Names, max_attributes: int | None, required: Array, threads: Threads) -> Choices:
    """A step's bare root is listed even where {} is not allowed: it is no pattern, but its sets grow from it."""
    nodes = found.nodes
    roots = found.steps["root"]
    max_size = max_attributes or math.inf
    index = MoveIndex(found.moves, len(nodes))
    used = 1 + np.flatnonzero(np.bincount(nodes["step"], nodes["tails"], len(roots))[1:])
    parts = slices(np.bincount(nodes["step"])[used], PIECE // 4)
    sources = _walk(found, index, max_size - len(required), roots[:1])
    if len(required):
        tree, renumbered = tree_with(sources.tree, required)
        sources = _Walked(tree, renumbered[sources.numbers], sources.nodes)
    walks = [sources, *threads.map(partial(_walk, found, index, max_size), (roots[used[part]] for part in parts))]
    sets, final = AttributeSets.merge([walk.tree for walk in walks], names)
    sizes = np.zeros(len(roots), np.int64)

    def in_order(item: tuple[_Walked, Array]) -> Array:
        walk, renumbered = item
        steps = nodes["step"][walk.nodes]
        numbers = renumbered[walk.numbers]
        counts = np.bincount(steps - steps[0])
        sizes[steps[0] : steps[0] + len(counts)] = counts
        return np.stack([numbers, walk.nodes], dtype=np.int32).take(np.argsort(pack(steps, numbers)), axis=1)

    set_of, node_of = np.concatenate(threads.map(in_order, zip(walks, final)), axis=1)
    return Choices(sets, offsets_of(sizes), set_of, node_of)
