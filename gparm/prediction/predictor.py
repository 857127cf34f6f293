"""``Predictor``: the public front of prediction."""

import copy
import os
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TypeAlias

import numpy as np

from gparm.base.aliases import Json
from gparm.base.arrays import Array, pack
from gparm.base.errors import GparmWarning, OptionError, near, note, option
from gparm.base.files import PathLike
from gparm.base.progress import Report, reporting
from gparm.base.table import Records
from gparm.base.threads import Threads, usable_cores
from gparm.base.wording import counted
from gparm.graph.named import NamedGraph
from gparm.mining.checkpoint import claim_folder
from gparm.mining.machine import Machine
from gparm.mining.opening import on_machine
from gparm.options.declaring import checked, known_keywords
from gparm.options.prediction import ANSWERS, LEARNING, MISSING
from gparm.options.running import Running
from gparm.prediction.evaluation import evaluate
from gparm.prediction.facts import Facts
from gparm.prediction.learning import Settings, learn
from gparm.prediction.missing import conflicts, most_likely, worth_asking
from gparm.prediction.model import Model, Ranked
from gparm.prediction.reasons import Reasons
from gparm.prediction.rulebook import places_in_runs
from gparm.prediction.votes import MOST_ANSWERS, Answers
from gparm.reading.building.columns import value_text
from gparm.reading.graph import Graph, read_graph, unwrap

Edges: TypeAlias = Graph | PathLike


class Predictor:
    """Learns rules from a graph when it is made, and then ranks the facts that the graph lacks.

    No setting is needed. ``labels`` names the labels and columns to learn to predict; all serve as evidence.
    docs/prediction.md describes the method and the other options.
    """

    @known_keywords()
    def __init__(
        self,
        graph: Graph,
        *,
        labels: Iterable[str] | None = None,
        max_length: int = 3,
        min_count: int = 2,
        seed: int = 0,
        backend: str = "auto",
        reachability: str = "auto",
        threads: int | None = None,
        memory_limit: int | str | None = None,
        max_patterns: int = 50_000_000,
        max_classes: int = 1_000_000,
        progress: bool | Report | None = None,
        checkpoint: PathLike | None = None,
        client: object = None,
    ) -> None:
        given, named, started = locals(), unwrap(graph), time.perf_counter()
        asked, running, facts = checked(LEARNING, given), Running.check(given), Facts.of(named)
        predicted = ~facts.bare & (asked["labels"] is None)
        predicted[_numbers(facts, asked["labels"] or ())] = True
        self._predicted = (predicted | predicted[facts.inverse]) & ~facts.from_values
        self._threads, self._progress = running.threads, running.progress
        settings = Settings(self._predicted, asked["max_length"], asked["min_count"], asked["seed"])

        def work(machine: Machine) -> tuple[Model, Json]:
            model, covered = learn(facts, settings, running, machine)
            return model, covered | {"backend": machine.backend_name, "stage_seconds": machine.seconds}

        with claim_folder(running.checkpoint):
            self._model, covered = on_machine(named, running, work)
        single = np.flatnonzero(facts.single_valued & self._predicted)
        self._summary = {
            "graph": named.name,
            "vertices": named.num_vertices,
            "edges": named.num_edges,
            "single_valued": [facts.names[label] for label in single],
            "options": {name: list(value) if isinstance(value, tuple) else value for name, value in asked.items()},
            "seconds": time.perf_counter() - started,
            **covered,
        }

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_progress": None if callable(self._progress) else self._progress}

    def __repr__(self) -> str:
        return f"<Predictor: {counted(len(self._model.book), 'rule')}>"

    def summary(self) -> Json:
        """How many rules were learnt, what was left out, and which labels have one value a vertex, as plain values."""
        return copy.deepcopy(self._summary)

    @contextmanager
    def _working(self) -> Iterator[tuple[Threads, Report]]:
        with closing(Threads(self._threads or usable_cores())) as threads, reporting(self._progress) as report:
            yield threads, report

    def _labels(self, names: list[str]) -> Array:
        """The number of each label or column, which must have been learnt."""
        numbers = _numbers(self._model.facts, names)
        if not self._predicted[numbers].all():
            name = names[int(np.argmin(self._predicted[numbers]))]
            raise OptionError(f"This predictor has not learnt {name!r}. Add it to {option('labels')}.")
        return numbers

    def _vertices(self, ids: Iterable[object]) -> Array:
        """The number of each vertex among the facts."""
        names = self._model.facts.graph.vertices
        return np.asarray(names.ranks[names.numbers(str(value_text(item)) for item in ids)])

    @known_keywords()
    def predict(self, queries: Iterable[tuple[object, str]], *, k: int = 10) -> Records:
        """The best ``k`` answers to each (vertex, label), (vertex, ^label) or (vertex, column) that the graph lacks.

        The columns are ``vertex``, ``label``, ``value``, ``rank``, ``score``, ``rule``, ``confidence`` and ``because``.
        """
        k, model, pairs = checked([ANSWERS], locals())["k"], self._model, _pairs(queries)
        names = [label for _, label in pairs]
        vertices, labels = self._vertices(vertex for vertex, _ in pairs), self._labels(names)

        def best(part: slice, answers: Answers) -> tuple[Ranked, int]:
            found = model.rank(part, answers, vertices, labels)
            order = np.lexsort((found.values, -found.scores, found.queries))
            return found.take(order[places_in_runs(found.queries[order]) < k]), int(answers.cut.sum())

        with self._working() as (threads, report):
            parts = model.vote(vertices, labels, best, threads, report)
        if k > MOST_ANSWERS and (cut := sum(cut for _, cut in parts)):
            more = counted(cut, "query", "queries")
            note(f"Only the {MOST_ANSWERS} answers with the best rules are ranked, and {more} had more.")
        found = Ranked.join([found for found, _ in parts])
        table = Reasons(model).table(
            found, [names[query] for query in found.queries], places_in_runs(found.queries) + 1
        )
        return Records(table, "answers")

    @known_keywords()
    def missing(self, *, k: int = 100, labels: Iterable[str] | None = None, contradicting: bool = False) -> Records:
        """The ``k`` absent facts that are most likely true, with the columns of ``predict``.

        None gives a vertex a second value of a label that has one a vertex. ``contradicting`` asks for just those.
        """
        return self._missing(None, **checked(MISSING, locals()))

    def _missing(self, ids: list[str] | None, k: int, labels: tuple[str, ...] | None, contradicting: bool) -> Records:
        """With ``ids``, only the facts of those vertices."""
        model, facts = self._model, self._model.facts
        names, wanted = list(facts.names), self._predicted & (facts.to_values | facts.in_graph)
        if labels is not None:
            wanted = np.zeros_like(wanted)
            for label, name in zip(self._labels(list(labels)).tolist(), labels):
                wanted[label], names[label] = True, name
        if ids is None:
            queries = worth_asking(model, wanted, k, contradicting)
        else:
            either = np.flatnonzero((wanted | wanted[facts.inverse]) & ~facts.from_values)
            queries = np.unique(pack(either[:, None], self._vertices(ids)))
        with self._working() as (threads, report):
            found = most_likely(model, queries, wanted, k, contradicting, threads, report)
        reasons, notes = Reasons(model), None
        if contradicting:
            own = conflicts(facts, found.vertices, found.labels)
            ends = np.where(own, found.vertices, found.values), np.where(own, found.labels, facts.inverse[found.labels])
            notes = [f"; but {text}" for text in reasons.against(*ends)]
        table = reasons.table(found, [names[label] for label in found.labels], np.arange(len(found.labels)) + 1, notes)
        return Records(table, "facts")

    @known_keywords()
    def evaluate(self, test: Edges, *, known: Edges | Iterable[Edges] = ()) -> Json:
        """The filtered ``mrr``, ``hits_at_1``, ``hits_at_3`` and ``hits_at_10`` of the test edges, asked both ways.

        ``known`` are other true edges. Of the ``queries``, those ``not_asked`` count as misses: they have a name that
        was not learnt, or are ``already_known`` from the graph itself.
        """
        several = list(known) if isinstance(known, Iterable) and not isinstance(known, str) else [known]
        tested, *others = map(_edges, [test, *(graph for graph in several if graph is not None)])
        if not tested.num_edges:
            raise OptionError("The test graph has no edges, so there is nothing to evaluate.")
        with self._working() as (threads, report):
            found = evaluate(self._model, self._predicted, tested, others, threads, report)
        if found["not_asked"]:
            note(
                f"{found['not_asked'] // 2:,} of {counted(tested.num_edges, 'test edge')} cannot be asked and count as "
                f"misses: {(found['not_asked'] - found['already_known']) // 2:,} for a vertex or label that was not "
                f"learnt, and {found['already_known'] // 2:,} for being in the graph already."
            )
        return found


def check_names(graph: Graph, vertices: Iterable[str], labels: Iterable[str]) -> None:
    """Refuse a name now that would be refused after learning."""
    named = unwrap(graph)
    named.vertices.numbers(vertices)
    own = named.labels.array.to_pylist()
    known = {*own, *(f"^{name}" for name in own), *filter(None, named.columns.names)}
    for name in labels:
        if name not in known:
            offered = [other for other in sorted(known) if other.startswith("^") <= name.startswith("^")]
            raise OptionError(f"The graph has no label or column {name!r}. {near(name, offered)}")


def _numbers(facts: Facts, names: Sequence[str]) -> Array:
    """A name is a label's, else the inverse of one, else a column's."""
    check_names(Graph(facts.graph), (), names)
    own = facts.names[: len(facts.graph.labels)]
    known = {facts.names[label]: label for label in facts.columns}
    known |= {f"^{name}": int(facts.inverse[label]) for label, name in enumerate(own)}
    known |= {name: label for label, name in enumerate(own)}
    return np.array([known[name] for name in names], np.int64)


def _pairs(queries: object) -> list[tuple[object, str]]:
    if isinstance(queries, tuple) and len(queries) == 2 and isinstance(queries[1], str):
        queries = [queries]
    checked_pairs = []
    for pair in queries if isinstance(queries, Iterable) and not isinstance(queries, str) else [queries]:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2 or not isinstance(pair[1], str):
            raise OptionError(f"A query is a vertex and a label, as in ('ann', 'born_in'), not {pair!r}.")
        checked_pairs.append((pair[0], str(pair[1])))
    return checked_pairs


def _edges(given: object) -> NamedGraph:
    if not isinstance(given, str | os.PathLike):
        return unwrap(given)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The graph has no attributes", GparmWarning)
        return unwrap(read_graph(given))
