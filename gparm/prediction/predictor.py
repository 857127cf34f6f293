"""``Predictor``: the public front of prediction."""

import copy
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import TypeAlias

import numpy as np

from gparm.base.aliases import Json, Values
from gparm.base.arrays import LabelIds, VertexIds, mask_of, pack, places_in_runs
from gparm.base.errors import OptionError, note, option
from gparm.base.files import PathLike
from gparm.base.progress import Report, reporting
from gparm.base.table import Records
from gparm.base.text import value_text
from gparm.base.threads import Threads
from gparm.base.wording import counted
from gparm.graph.facts import Facts
from gparm.graph.graph import Graph, unwrap
from gparm.graph.named import NamedGraph
from gparm.options.declaring import as_json, checked, known_keywords
from gparm.options.prediction import ANSWERS, LEARNING, MISSING
from gparm.options.running import Running
from gparm.prediction import tuning
from gparm.prediction.asking import check_labels, check_order, edges_in, label_numbers, query_pairs
from gparm.prediction.evaluation import evaluate
from gparm.prediction.learning import learn
from gparm.prediction.missing import Wish, most_likely, worth_asking
from gparm.prediction.model import Model, Ranked, Workers
from gparm.prediction.reasons import Reasons
from gparm.prediction.settings import ADVICE, Settings
from gparm.prediction.votes import Answers, Queries
from gparm.runtime.checkpoint import claim_folder
from gparm.runtime.machine import Machine
from gparm.runtime.opening import on_machine
from gparm.search.limits import Limits

Edges: TypeAlias = Graph | PathLike

_BYTES_A_FACT = 260  # in both directions, with the lookups of learning, and once more without the held-out facts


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
        validation: Edges | None = None,
        max_length: int | None = None,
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
        started = time.perf_counter()
        named = unwrap(graph)
        asked = checked(LEARNING, {"labels": labels, "max_length": max_length, "min_count": min_count, "seed": seed})
        running = Running.check(
            backend=backend,
            reachability=reachability,
            threads=threads,
            memory_limit=memory_limit,
            max_patterns=max_patterns,
            max_classes=max_classes,
            progress=progress,
            checkpoint=checkpoint,
            client=client,
        )
        check_labels(named, asked["labels"] or ())
        self._progress = running.progress
        with claim_folder(running.checkpoint):
            covered = on_machine(
                named, running, partial(self._learn, named, validation and edges_in(validation), asked, running)
            )
        single = np.flatnonzero(self._model.single_valued & self._predicted)
        self._summary = {
            "graph": named.name,
            "vertices": named.num_vertices,
            "edges": named.num_edges,
            "single_valued": [self._model.facts.label_name(label) for label in single.tolist()],
            "options": as_json(asked),
            "seconds": time.perf_counter() - started,
            **covered,
        }

    def _learn(
        self, graph: NamedGraph, validation: NamedGraph | None, asked: Values, running: Running, machine: Machine
    ) -> Json:
        """Returns what was covered."""
        num_facts = graph.num_edges + len(graph.index.attributes)
        machine.need(num_facts * _BYTES_A_FACT, f"Learning from {counted(num_facts, 'fact')}", "Use a smaller graph.")
        with machine.stage("prepare", lambda: ADVICE):
            facts = Facts.of(graph)
        wanted = ~facts.bare
        if asked["labels"] is not None:
            wanted = mask_of(label_numbers(facts, asked["labels"]), facts.num_labels)
        self._predicted = (wanted | wanted[facts.inverse]) & ~facts.from_values
        self._threads = machine.backend.threads.count
        limits = Limits(running.max_patterns, running.max_classes, advice=ADVICE)
        settings = Settings(
            self._predicted, asked["max_length"] or tuning.LONGEST, asked["min_count"], asked["seed"], limits
        )
        self._model: Model
        self._model, covered = learn(facts, validation and _v(facts, validation), settings, machine)
        return covered | {"backend": machine.backend_name, "stage_seconds": machine.seconds}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_progress": None if callable(self._progress) else self._progress}

    def __repr__(self) -> str:
        return f"<Predictor: {counted(len(self._model.book), 'rule')}>"

    def summary(self) -> Json:
        """How many rules were learnt, what was left out, and which labels have one value a vertex, as plain values."""
        return copy.deepcopy(self._summary)

    @contextmanager
    def _workers(self) -> Iterator[Workers]:
        with closing(Threads(self._threads)) as threads, reporting(self._progress) as report:
            yield Workers(threads, report)

    def _labels(self, names: Sequence[str]) -> LabelIds:
        """The number of each label or column, which must have been learnt."""
        numbers = label_numbers(self._model.facts, names)
        if not self._predicted[numbers].all():
            name = names[int(np.argmin(self._predicted[numbers]))]
            raise OptionError(f"This predictor has not learnt {name!r}. Add it to {option('labels')}.")
        return numbers

    def _vertices(self, ids: Iterable[object]) -> VertexIds:
        """The node of each vertex among the facts."""
        names = self._model.facts.graph.vertices
        return np.asarray(names.ranks[names.numbers(str(value_text(item)) for item in ids)])

    def _note_values_held(self, queries: Queries) -> None:
        """An answer is never what the graph holds, so such a vertex gets only its next best values."""
        settled = np.flatnonzero(self._model.has_its_value(queries.vertices, queries.labels))
        if len(settled):
            [fact] = Reasons(self._model).held(queries.vertices[settled[:1]], queries.labels[settled[:1]])
            others = f" So it is for {counted(len(settled) - 1, 'more query', 'more queries')}." * (len(settled) > 1)
            note(
                f"This vertex already has a value, and as a rule a vertex has just one: {fact}. The answers leave "
                f"that value out, so their scores only say which would come next.{others}"
            )

    @known_keywords()
    def predict(self, queries: Iterable[tuple[object, str]], *, k: int = 10) -> Records:
        """The best ``k`` answers to each (vertex, label), (vertex, ^label) or (vertex, column) that the graph lacks.

        The columns are ``vertex``, ``label``, ``value``, ``rank``, ``score``, ``rule``, ``confidence`` and ``because``.
        """
        k = ANSWERS.value(k)
        model = self._model
        pairs = query_pairs(queries)
        names = [label for _, label in pairs]
        asked = Queries(self._vertices(vertex for vertex, _ in pairs), self._labels(names))
        self._note_values_held(asked)

        def best(rows: slice, answers: Answers) -> tuple[Ranked, int]:
            found = model.rank(asked, rows, answers)
            order = np.lexsort((found.values, -found.scores, found.queries))
            return found.take(order[places_in_runs(found.queries[order]) < k]), int(answers.cut.sum())

        with self._workers() as workers:
            parts, cuts = zip(*model.vote(asked, best, workers))
        if k > tuning.RANKED_ANSWERS and sum(cuts):
            more = counted(sum(cuts), "query", "queries")
            note(f"Only the {tuning.RANKED_ANSWERS} answers with the best rules are ranked, and {more} had more.")
        found = Ranked.join(list(parts))
        reasons = Reasons(model)
        labels = [names[query] for query in found.queries]
        return Records(
            reasons.table(found, labels, places_in_runs(found.queries) + 1, reasons.because(found)), "answers"
        )

    @known_keywords()
    def missing(self, *, k: int = 100, labels: Iterable[str] | None = None, contradicting: bool = False) -> Records:
        """The ``k`` absent facts that are most likely true, with the columns of ``predict``.

        None gives a vertex a second value of a label that has one a vertex. ``contradicting`` asks for just those.
        """
        return self._missing(None, **checked(MISSING, {"k": k, "labels": labels, "contradicting": contradicting}))

    def _missing(self, ids: list[str] | None, k: int, labels: tuple[str, ...] | None, contradicting: bool) -> Records:
        """With ``ids``, only the facts of those vertices."""
        model = self._model
        facts = model.facts
        spelling = dict(zip(self._labels(labels or ()).tolist(), labels or ()))
        wanted = self._predicted & (facts.to_values | facts.in_graph)
        if labels is not None:
            wanted = mask_of(np.array(list(spelling), np.int64), facts.num_labels)
        wish = Wish(wanted, k, contradicting)
        if ids is None:
            queries = worth_asking(model, wish)
        else:
            either_way = np.flatnonzero((wanted | wanted[facts.inverse]) & ~facts.from_values)
            queries = np.unique(pack(either_way[:, None], self._vertices(ids)))
        with self._workers() as workers:
            found = most_likely(model, queries, wish, workers)

        reasons = Reasons(model)
        because = reasons.because(found)
        if contradicting:
            at_own_end = model.has_its_value(found.vertices, found.labels)
            vertices = np.where(at_own_end, found.vertices, found.values)
            held = reasons.held(vertices, np.where(at_own_end, found.labels, facts.inverse[found.labels]))
            because = [f"{reason}; but {fact}" for reason, fact in zip(because, held)]
        names = [spelling.get(label) or facts.label_name(label) for label in found.labels.tolist()]
        return Records(reasons.table(found, names, np.arange(len(names)) + 1, because), "facts")

    @known_keywords()
    def evaluate(self, test: Edges, *, known: Edges | Iterable[Edges] = ()) -> Json:
        """The filtered ``mrr``, ``hits_at_1``, ``hits_at_3`` and ``hits_at_10`` of the test edges, asked both ways.

        ``known`` are other true edges. Of the ``queries``, those ``not_asked`` count as misses: they have a name that
        was not learnt, or are ``already_known`` from the graph itself.
        """
        several = list(known) if isinstance(known, Iterable) and not isinstance(known, str) else [known]
        tested = edges_in(test)
        others = [edges_in(graph) for graph in several if graph is not None]
        if not tested.num_edges:
            raise OptionError("The test graph has no edges, so there is nothing to evaluate.")
        for what, graph in (("test", tested), *(("known", other) for other in others)):
            check_order(self._model.facts.graph, graph, what)
        with self._workers() as workers:
            figures = evaluate(self._model, self._predicted, tested, others, workers)
        not_asked = figures["not_asked"] // 2
        already_known = figures["already_known"] // 2
        if not_asked:
            note(
                f"{not_asked:,} of {counted(tested.num_edges, 'test edge')} cannot be asked and count as misses: "
                f"{not_asked - already_known:,} for a vertex or label that was not learnt, and {already_known:,} for "
                "being in the graph already."
            )
        return figures


def _v(facts, other):
    from gparm.prediction.evaluation import _both_ways, _has_known_names

    e = _both_ways(facts, other)
    e = e.take(np.arange(len(e.labels) // 2))
    e = e.take(_has_known_names(e))
    return e.take(facts.find(e) < 0)
