"""Rules in the paper's language: the engine counts sides that end at a named vertex or an attribute, and pairs them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gparm.backends.batches import Sets
from gparm.base.arrays import Array, distinct, expand_rows, find, offsets_of, pack, slices
from gparm.base.progress import Meter
from gparm.graph.named import NamedGraph
from gparm.graph.names import TEXT, Names
from gparm.mining.machine import Machine
from gparm.mining.routes import ADVICE, Route, count_along, last_attributes
from gparm.options.running import Running
from gparm.prediction.facts import Facts
from gparm.prediction.rulebook import ANYWHERE, DOUBT, LONGEST, RuleTable, Sides, places_in_runs

# Budgets of work. Only sizes decide what is left out, never the clock.
_SIDE_WORDS = 4e9  # of the bitmaps in which the engine counts sides
_TWO_STEP_WALKS, _TWO_STEP_ROUTES, _FAN_OUT = 1_000_000, 400, 4
_PAIRINGS, _PAIRINGS_AN_EDGE, _MOST_PAIRINGS = 2e7, 150, 2e9  # pairs of sides that meet in a vertex
_RULES_A_CONSEQUENT, _RULES_A_VERTEX = 30, 4  # the best are kept: so many, and so many more for each of its vertices
_STRIP = 2e6  # pairings at a time


class NamedRules(NamedTuple):
    sides: Sides
    members: Array  # the vertices of each side, end to end
    rules: RuleTable
    least: int  # the vertices that a side had to have
    left_out: int  # sides that had, but were too dear to pair


def _numbered(kind: str, count: int) -> Names:
    """Names whose order is that of their numbers."""
    return Names(kind, pc.utf8_lpad(pa.array(np.arange(count)).cast(TEXT), 10, "0"))


def _for_the_engine(facts: Facts) -> NamedGraph:
    """The facts as a graph in which vertex i alone has attribute i."""
    count = facts.index.num_vertices
    own, names = np.arange(count, dtype=np.int32), _numbered("vertex", count)
    index = replace(facts.index, num_attributes=count, attribute_offsets=np.arange(count + 1), attributes=own)
    return NamedGraph(index, names, _numbered("label", index.num_labels), Names("attribute", names.array))


def _least_side(facts: Facts, min_count: int) -> int:
    """A side's bitmap grows with the graph, so a large graph has room only for its larger sides."""
    sizes = facts.slot_sizes[~facts.to_values[facts.index.slot_labels]]
    room = int(_SIDE_WORDS / (1 + facts.graph.num_vertices / 32 + len(facts.index.targets) / 512))
    return max(min_count, int(np.partition(sizes, -room - 1)[-room - 1]) + 1 if len(sizes) > room else 0)


def _two_steps(facts: Facts, least: int) -> list[Route]:
    """The routes that fan out least, for as long as their walks are within the budget. None walks back."""
    table, labels = facts.degree_table, np.arange(len(facts.names))
    walks = (table.T @ table).tocoo()  # through a vertex: in by the inverse of the row's label, out by the column's
    first, second = facts.inverse[walks.row], walks.col
    along_edges = labels < facts.columns.start
    usable = along_edges[first] & ~facts.from_values[second] & (second != walks.row) & (walks.data >= 5 * least)
    fan_out = walks.data / np.maximum(1, facts.index.slot_counts[first])
    usable &= fan_out <= _FAN_OUT * np.where(facts.to_values[second], 3, 1)
    first, second, counts, fan_out = (column[usable] for column in (first, second, walks.data, fan_out))
    order = np.lexsort((second, first, np.maximum(fan_out, 1 / fan_out)))[:_TWO_STEP_ROUTES]
    chosen, spent = [], 0
    for at in order.tolist():
        if spent + counts[at] <= _TWO_STEP_WALKS:
            chosen.append(Route((int(first[at]), int(second[at]))))
            spent += counts[at]
    return sorted(chosen)


def _affordable(sizes: Array, members: Array, wanted: Array, budget: float) -> Array:
    """A mask of the sides to pair. A vertex in d sides costs d² pairings, so small sides full of hubs go first."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    crowding = np.bincount(owner, np.bincount(members)[members], len(sizes)) / sizes.astype(float) ** 2
    for limit in np.inf, *(crowding.max(initial=0) * 0.8 ** np.arange(1, 200)):
        kept = wanted | (crowding <= limit)
        if (np.bincount(members[kept[owner]]).astype(float) ** 2).sum() <= budget:
            break
    return np.asarray(kept)


def learn_named(
    facts: Facts, predicted: Array, max_length: int, min_count: int, machine: Machine, running: Running
) -> NamedRules:
    """``predicted`` is a mask of the labels that a consequent may have."""
    least, backend = _least_side(facts, min_count), machine.backend
    routes = [Route((label,)) for label in range(facts.columns.stop)] + (
        _two_steps(facts, least) if max_length > 1 else []
    )
    real = np.arange(facts.index.num_vertices) < facts.graph.num_vertices
    mined = count_along(_for_the_engine(facts), routes, least, machine, running, sources=real)
    with machine.stage("pairing", lambda: ADVICE):
        catalogue = mined.catalogue
        rows = np.flatnonzero(catalogue.tail > 0)
        paths = np.full((len(rows), LONGEST), -1, np.int32)
        steps = catalogue.tails.label[catalogue.steps(rows)].T
        paths[:, : steps.shape[1]] = steps
        sides = Sides(paths, last_attributes(catalogue)[rows], catalogue.count[rows].astype(np.int64))
        classes, one_step = catalogue.class_id[rows], paths[:, 1] < 0
        # "Has some attribute" cannot be written as a pattern. It is kept only to tell who has a value in a column.
        written = (sides.ends != ANYWHERE) | ~facts.to_values[np.where(one_step, paths[:, 0], paths[:, 1])]
        antecedent = np.zeros(len(rows), bool)  # of sides with the same vertices, the first
        antecedent[np.flatnonzero(written)[np.unique(classes[written], return_index=True)[1]]] = True
        kept = np.flatnonzero(antecedent | (one_step & predicted[paths[:, 0]]))
        sides, antecedent = Sides(*(column[kept] for column in sides)), antecedent[kept]
        sets = backend.upload_sets(mined.classes.sets.take(classes[kept]))
        members = mined.classes.vertices[backend.download(backend.members(sets).vertices)].astype(np.int32)

        budget = min(_MOST_PAIRINGS, _PAIRINGS + _PAIRINGS_AN_EDGE * len(facts.index.targets))
        wanted = (sides.ends == ANYWHERE) & (sides.paths[:, 1] < 0)
        paired = _affordable(sides.sizes, members, wanted, budget)
        rules = _pair(
            sides, sets, members, paired & antecedent, paired & predicted[sides.paths[:, 0]], min_count, machine
        )
        used = distinct(rules.antecedents)
        members = members[expand_rows(offsets_of(sides.sizes), used)[1]]
        rules = rules._replace(antecedents=np.searchsorted(used, rules.antecedents))
        return NamedRules(Sides(*(column[used] for column in sides)), members, rules, least, int((~paired).sum()))


def _pair(
    sides: Sides, sets: Sets, members: Array, antecedent: Array, asked: Array, min_count: int, machine: Machine
) -> RuleTable:
    """The best rules from the sides in the mask ``antecedent`` to the one-step sides among those ``asked``."""
    backend, antecedents = machine.backend, np.flatnonzero(antecedent)
    first, asked = sides.paths[:, 0], asked & (sides.paths[:, 1] < 0)
    consequents, whole_labels = (np.flatnonzero(asked & mask) for mask in (sides.ends >= 0, sides.ends == ANYWHERE))
    columns = sets.take(antecedents)
    having = backend.overlaps(sets.take(whole_labels), columns, min_count - 1)
    having_keys = pack(first[whole_labels[having.rows]], having.columns)
    by_key = np.argsort(having_keys)
    having_keys, having_counts = having_keys[by_key], having.counts[by_key]
    owner = np.repeat(np.arange(len(first)), sides.sizes)
    load = np.bincount(members[antecedent[owner]], minlength=members.max(initial=0) + 1)
    costs = (
        np.minimum(np.bincount(owner, load[members], len(first))[consequents], len(antecedents)) + len(antecedents) / 16
    )
    meter = Meter(machine.report, "Pairing sides", costs.sum())

    def strip(part: slice) -> RuleTable:
        row, column, counts = backend.overlaps(sets.take(consequents[part]), columns, min_count - 1)
        x, y = antecedents[column], consequents[part][row]
        # A rule that is never wrong has nothing to add, and a side must not be a mere way to the consequent's label.
        useful = (counts < sides.sizes[x]) & ((first[x] != first[y]) | ((sides.ends[x] >= 0) & (sides.paths[x, 1] < 0)))
        at = np.flatnonzero(useful)
        lightness = ((1 - counts[at] / (sides.sizes[x[at]] + DOUBT)) * (2**31 - 1)).astype(np.int64)
        at = at[np.argsort(pack(row[at], lightness), kind="stable")]
        at = at[places_in_runs(row[at]) < _RULES_A_CONSEQUENT + _RULES_A_VERTEX * sides.sizes[y[at]]]
        known = having_counts[find(having_keys, pack(first[y[at]], column[at]))]
        meter.advance(costs[part].sum())
        return RuleTable.join([RuleTable(x[at], first[y[at]], sides.ends[y[at]], counts[at], known)])

    return RuleTable.join(
        backend.map(strip, list(slices(costs, min(max(_STRIP, 2 * columns.sizes.sum()), machine.memory / 400))))
    )
