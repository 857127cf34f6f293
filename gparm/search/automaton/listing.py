"""Listing the paths of a search's automaton as a table of patterns, in their documented order."""

import math
from typing import NamedTuple

import numpy as np

from gparm.base.arrays import PIECE, Array, chunks, expand, expand_rows, offsets_of, run_starts, slices, stable_order
from gparm.base.progress import Meter
from gparm.base.threads import Threads
from gparm.graph.named import NamedGraph
from gparm.graph.names import ranks_of
from gparm.options.mining import Options
from gparm.search.automaton.choices import list_choices
from gparm.search.automaton.found import Found
from gparm.search.catalogue.catalogue import UNBOUNDED, Catalogue, Tails, arrow_texts

BYTES_PER_PATTERN = 80  # at the peak of listing


class _Open(NamedTuple):
    """The tails that go on."""

    numbers: Array
    states: Array
    sizes: Array  # their total numbers of attributes


class _Piece(NamedTuple):
    """What some open tails give with one more step."""

    going: _Open
    patterns: Array  # (source set, tail, vertex set), sorted by key
    keys: Array  # those of the runs of equal keys; a key is a pattern's size, then its source set
    runs: Array  # their lengths


class _Lister:
    def __init__(
        self, found: Found, graph: NamedGraph, options: Options, required: Array, threads: Threads, meter: Meter
    ) -> None:
        self._meter = meter
        self._found = found
        self._labels = graph.labels
        self._threads = threads
        self.choices = choices = list_choices(found, graph.attributes, options.max_attributes, required, threads)
        self.tails = np.array([[-1], [-1], [choices.sets.empty], [0], [0]], np.int32)  # the columns of a Tails
        num_patterns = found.progress["patterns"][-1]
        self.patterns = [np.empty(num_patterns, np.int32) for _ in range(3)]  # as in a _Piece
        patterns_per_tail = num_patterns / max(1, found.nodes["tails"].sum())
        self._tails_at_once = PIECE / (1 + patterns_per_tail)

        first_step_nodes = choices.node_of[: choices.offsets[1]]
        sources = np.flatnonzero(found.nodes["tails"][first_step_nodes])
        self._index_entries(choices.set_of[sources], choices.node_of[sources])
        self._listed = self._list_attribute_sets(choices.set_of[sources], choices.node_of[sources])
        meter.advance(self._listed)

    def _index_entries(self, set_of: Array, node_of: Array) -> None:
        """An entry is a source set of an ending, with the vertex set that it gives. The arguments are per source."""
        matches = self._found.matches
        match, source = expand_rows(offsets_of(np.bincount(node_of)), matches["source"])
        rank = np.argsort(node_of)[source]  # of the source set, in the order of their text
        self._entries = offsets_of(np.bincount(matches["ending"][match], minlength=len(self._found.endings) + 1))
        self._source_sets = set_of[rank]
        self._vertex_sets = matches["vertex_set"][match].astype(np.int32)
        self._num_sources = len(set_of)
        self._keys = self.choices.sets.sizes[self._source_sets].astype(np.int64) * self._num_sources + rank

    def _list_attribute_sets(self, set_of: Array, node_of: Array) -> int:
        """The patterns of length 0 are the source sets, less the empty one. Returns their number."""
        sizes = self.choices.sets.sizes[set_of]
        by_size = np.argsort(sizes, kind="stable")
        listed = by_size[np.count_nonzero(sizes == 0) :]
        vertex_sets = self._found.nodes["ending"][node_of[listed]]
        for column, values in zip(self.patterns, (set_of[listed], 0, vertex_sets)):
            column[: len(listed)] = values
        return len(listed)

    def _steps_by_state(self, length: int, hops: int) -> tuple[Array, Array]:
        """The steps of a length and kind, by state and then by their text; and where those of each state begin."""
        steps = self._found.steps
        taken = np.flatnonzero((steps["length"] == length) & (steps["reach"] == (hops > 0)))
        labels, which = np.unique(steps["label"][taken], return_inverse=True)
        arrows = ranks_of(arrow_texts(self._labels, labels, np.full(len(labels), hops)))
        states = steps["state"][taken]
        per_state = np.bincount(states, minlength=len(self._found.states_of(length - 1)))
        return taken[np.lexsort((arrows[which], states))], offsets_of(per_state)

    def extend(self, parents: _Open, length: int, hops: int) -> _Open:
        """List the tails with one more step, simple if ``hops`` is 0, and their patterns."""
        choices = self.choices
        taken, by_state = self._steps_by_state(length, hops)
        sets_per_step = np.diff(choices.offsets)[taken]
        children = np.diff(offsets_of(sets_per_step)[by_state])[parents.states]  # per parent
        offsets = offsets_of(children)
        first = self.tails.shape[1]  # the number of the first new tail
        shorter = self.tails
        self.tails = np.empty((len(shorter), first + offsets[-1]), np.int32)
        self.tails[:, :first] = shorter

        def piece(part: slice) -> _Piece:
            parent, at = expand_rows(by_state, parents.states[part])
            owner, row = expand_rows(choices.offsets, taken[at])
            target = choices.set_of[row]
            start = first + offsets[part.start]
            new = Tails(*self.tails[:, start : first + offsets[part.stop]])
            new.parent[:] = parents.numbers[part][parent][owner]
            new.label[:] = self._found.steps["label"][taken[at]][owner]
            new.target[:] = target
            new.length[:] = length
            new.hops[:] = hops
            sizes = parents.sizes[part][parent][owner] + choices.sets.sizes.take(target)
            return self._piece(start, choices.node_of[row], sizes)

        pieces = self._threads.map(piece, list(slices(children, self._tails_at_once)) or [slice(0, 0)])
        self._meter.show()
        self._merge(pieces)
        return _Open(*map(np.concatenate, zip(*(piece.going for piece in pieces))))

    def _piece(self, first: int, nodes: Array, sizes: Array) -> _Piece:
        """For the tails from number ``first`` on, which end on ``nodes``."""
        states, endings = (self._found.nodes[name].take(nodes) for name in ("state", "ending"))
        ended = np.flatnonzero(endings >= 0)
        tail, entry = expand_rows(self._entries, endings[ended])
        tail = ended[tail]
        # Tails are in the order of their text, so a stable sort by size and source set completes the order.
        keys = sizes[tail] * self._num_sources + self._keys[entry]
        order = stable_order(keys)
        entry = entry[order]
        keys = keys[order]
        patterns = np.stack([self._source_sets[entry], first + tail[order], self._vertex_sets[entry]], dtype=np.int32)
        starts = run_starts(keys)
        self._meter.advance(len(keys))
        going = np.flatnonzero(states >= 0)
        open_tails = _Open(first + going, states[going], sizes[going])
        return _Piece(open_tails, patterns, keys[starts], np.diff(starts, append=len(keys)))

    def _merge(self, pieces: list[_Piece]) -> None:
        order = stable_order(np.concatenate([piece.keys for piece in pieces]))
        offsets = self._listed + offsets_of(np.concatenate([piece.runs for piece in pieces])[order])
        starts = np.empty_like(order)
        starts[order] = offsets[:-1]
        self._listed = offsets[-1]

        def place(item: tuple[_Piece, Array]) -> None:
            piece, own_starts = item
            _, places = expand(own_starts, piece.runs)
            for column, values in zip(self.patterns, piece.patterns):
                column[places] = values

        self._threads.map(place, zip(pieces, np.split(starts, np.cumsum([len(piece.runs) for piece in pieces]))))


def _number_classes(vertex_set: Array, counts: Array, first_side: int, threads: Threads) -> tuple[Array, Array, Array]:
    """From each pattern's vertex set: the sets in the order of their classes, and each pattern's class and count."""
    sides = vertex_set[first_side:]
    first = np.full(len(counts), len(sides))
    for part in chunks(len(sides), PIECE):
        new = np.flatnonzero(first.take(sides[part]) == len(sides))
        np.minimum.at(first, sides[part][new], part.start + new)
    classes = np.argsort(first)[: np.count_nonzero(first < len(sides))]
    class_of = np.full(len(first), -1, np.int32)
    class_of[classes] = np.arange(len(classes))
    class_id = np.empty_like(vertex_set)
    count = np.empty_like(vertex_set)

    def rename(part: slice) -> None:
        class_id[part] = class_of.take(vertex_set[part])
        count[part] = counts.take(vertex_set[part])

    threads.map(rename, chunks(len(vertex_set), PIECE))
    class_id[:first_side] = -1
    return classes, class_id, count


def list_patterns(
    found: Found, graph: NamedGraph, options: Options, required: Array, threads: Threads, meter: Meter
) -> tuple[Catalogue, Array]:
    """The patterns, and for each class the number of its vertex set in ``found``."""
    lister = _Lister(found, graph, options, required, threads, meter)
    going = start = _Open(*np.zeros((3, 1), np.int64))
    for length in range(1, int(found.steps["length"].max(initial=0)) + 1):
        going = lister.extend(going, length, 0)
        if length == 1 and options.has_reachability:
            lister.extend(start, 1, UNBOUNDED if options.max_hops == math.inf else int(options.max_hops))
    source, tail, vertex_set = lister.patterns
    tails = Tails(*lister.tails)
    first_side = int(np.count_nonzero(tail < np.count_nonzero(tails.length < options.min_length)))
    classes, class_id, counts = _number_classes(vertex_set, found.vertex_sets["count"], first_side, threads)
    return Catalogue(graph.labels, lister.choices.sets, tails, source, tail, class_id, counts), classes
