"""The bias study: how often groups of vertices match each frequent one-step pattern."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gparm.analysis.groups import Group, branch_shares, group_patterns, groups_of
from gparm.backends.array_sets import HOST
from gparm.backends.batches import Sets
from gparm.backends.bitmaps import BitOrder, shared_bits
from gparm.base import checks
from gparm.base.aliases import Json, Values
from gparm.base.arrays import AttributeIds, Indices, Integers, Mask, mask_of, number_fingerprints
from gparm.base.errors import note, option
from gparm.base.table import SHOWN, Records
from gparm.base.threads import Threads
from gparm.evaluation.evaluator import Evaluator
from gparm.evaluation.vocabulary import GraphVocabulary
from gparm.graph.graph import Graph, unwrap
from gparm.graph.named import NamedGraph
from gparm.graph.names import text_array
from gparm.language.attributes import column_of
from gparm.language.pattern import Pattern
from gparm.language.sentences import ComparisonWriter
from gparm.language.text import set_text
from gparm.mining.rules.mined import Mined
from gparm.mining.run import Search
from gparm.mining.support import round_down
from gparm.options.analysis import COMPARING, RUNNING_A_COMPARISON
from gparm.options.declaring import checked, known_keywords
from gparm.options.documenting import documented
from gparm.options.mining import Options, threshold_of
from gparm.options.running import Running
from gparm.runtime import effort
from gparm.runtime.machine import Machine
from gparm.runtime.opening import on_machine
from gparm.search.limits import Limits, TooMany
from gparm.search.pruning import Pruning
from gparm.search.record import Goal
from gparm.search.sources import attribute_sets
from gparm.statistics.contrasts import Contrast, Matches, contrast_matches, contrast_shares, holm

_REPEATS = 0.9  # Jaccard, between the members that two rows count
_AUTOMATIC_PATTERNS = 20_000  # with more, and no option that asks for them, patterns get fewer attributes
_ADVICE = f"Raise {option('min_support')}, set {option('max_attributes')} to 1, or name fewer {option('labels')}."


class Comparison(Records):
    """What ``compare_groups`` found: a row for each pattern and pair of groups, with the largest difference first.

    - ``pattern``, ``group_a`` and ``group_b`` say what is compared, and ``sentence`` puts the row in words.
    - ``count_a`` and ``count_b`` are the members that match, and ``confidence_a`` and ``confidence_b`` their shares.
    - ``difference`` is the first share less the second. Its interval is ``difference_low`` to ``difference_high``.
    - ``ratio`` is the first share divided by the second. Its interval is ``ratio_low`` to ``ratio_high``.
    - ``p_value`` tests the difference, and ``p_adjusted`` allows for the number of rows.

    Examples
    --------
    >>> graph = gparm.datasets.nobel()
    >>> table = gparm.compare_groups(graph, ["prize=economics", "prize=literature"], labels=["born_in"])
    >>> table[0].pattern, round(table[0].difference, 2)
    ('{} -[born_in]-> {"region=North America"}', 0.48)
    """

    def __init__(self, table: pa.Table, summary: Json, writer: ComparisonWriter) -> None:
        super().__init__(table, "comparisons")
        self._summary = summary
        self._writer = writer

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        """Sentences are written only for the rows that are asked for."""
        for batch in super()._batches(min(size, 1024)):
            columns = ("pattern", "group_a", "confidence_a", "group_b", "confidence_b")
            rows = zip(*(batch[name].to_pylist() for name in columns))
            sentences = (self._writer.sentence(Pattern.parse(text), (a, p), (b, q)) for text, a, p, b, q in rows)
            yield batch.append_column("sentence", text_array(sentences))

    def _preview(self) -> tuple[pa.Table, str]:
        """All columns would be too wide for a screen. Patterns that differ only by a kind have the same sentence."""
        head = self._head(SHOWN**2).select(["difference", "ratio", "p_value", "p_adjusted", "sentence"])
        _, firsts = np.unique(np.asarray(head["sentence"]), return_index=True)
        shown = head.take(np.sort(firsts)[:SHOWN])
        return shown, f"The first {len(shown)} that read differently, of " * (len(shown) < len(self))

    def summary(self) -> Json:
        """Give the sizes of the groups, and the sums by which the paper compares them.

        Returns
        -------
        dict
            Plain values. Under ``groups``, each group has its ``vertices``, and its ``support_sum`` and
            ``confidence_sum`` over all patterns. ``rule_support_sum`` and ``rule_confidence_sum`` add up only the
            patterns that are frequent within the group.

        Examples
        --------
        >>> graph = gparm.datasets.nobel()
        >>> table = gparm.compare_groups(graph, ["prize=economics", "prize=literature"], labels=["born_in"])
        >>> table.summary()["groups"]["prize=economics"]["vertices"]
        67
        """
        return copy.deepcopy(self._summary)


class _Looked(NamedTuple):
    """The patterns that the groups are compared on."""

    texts: pa.Array
    sets: Sets
    order: BitOrder
    max_attributes: int | None
    attributes: list[str]  # those that the patterns use
    labels: list[str]


@known_keywords()
@documented(*COMPARING, *RUNNING_A_COMPARISON)
def compare_groups(
    graph: Graph,
    groups: Iterable[str],
    *,
    min_support: float | str = "auto",
    labels: Iterable[str] | None = None,
    target_attributes: Iterable[str] | None = None,
    max_attributes: int | None = None,
    own_attributes: bool = False,
    distinct: bool = False,
    shares: bool = False,
    interval_level: float = 0.95,
    backend: str = "auto",
    threads: int | None = None,
    memory_limit: int | str | None = None,
    max_patterns: int = 50_000_000,
) -> Comparison:
    """Show where the edges of some groups of vertices lead differently, as in a check for bias.

    The groups are compared on every pattern ``{} -[label]-> {...}`` that is frequent in the whole graph.

    Parameters
    ----------
    graph : Graph
        The graph that the groups are in.
    groups : list of str
        The groups, each as an attribute such as ``"sex=F"`` or as a pattern. A single group is compared with the
        other vertices that have a value in its column, or its path of labels.
    <options>

    Returns
    -------
    Comparison
        A row for each pattern and pair of groups, with intervals and p-values.

    Examples
    --------
    >>> graph = gparm.datasets.nobel()
    >>> table = gparm.compare_groups(graph, ["prize=economics", "prize=literature"], labels=["born_in"])
    >>> table[0].p_adjusted < 0.001
    True
    """
    named = unwrap(graph)
    names = checks.names("groups", groups)
    given = {
        "min_support": min_support,
        "labels": labels,
        "target_attributes": target_attributes,
        "max_attributes": max_attributes,
        "own_attributes": own_attributes,
        "distinct": distinct,
        "shares": shares,
        "interval_level": interval_level,
    }
    asked = checked(COMPARING, given)
    running = Running.check(backend=backend, threads=threads, memory_limit=memory_limit, max_patterns=max_patterns)
    patterns = group_patterns(named, names)

    def work(machine: Machine) -> Comparison:
        evaluator = Evaluator(named, machine.backend, machine.memory)
        return _compare(evaluator, groups_of(evaluator, names, patterns), asked, running.max_patterns, machine)

    return on_machine(named, running, work, effort.of_mining(named))


def _frequent_patterns(
    graph: NamedGraph, threshold: int, asked: Values, max_patterns: int, machine: Machine
) -> tuple[Mined, int | None]:
    """The one-step patterns, and the most attributes that they were allowed."""
    shape = {"max_length": 1, "max_hops": 0, "wildcards": "source"}
    options = Options.check(shape | {name: asked[name] for name in ("labels", "max_attributes")}, has_edges=True)
    counted = min(threshold, graph.num_vertices)
    targets = asked["target_attributes"]

    def search(options: Options, most_patterns: int) -> Mined:
        pruning = Pruning(graph, options, counted, threshold)
        pruning.keep_to_bare_sources(None if targets is None else graph.attributes.numbers(targets))
        limits = Limits(most_patterns, advice=_ADVICE)
        found = Search(graph, machine, Goal(options, pruning, counted, limits, graph.index.label_counts))
        found.explore()
        return found.finish(with_pairs=False)

    if asked["min_support"] != "auto" or options.max_attributes is not None or max_patterns <= _AUTOMATIC_PATTERNS:
        return search(options, max_patterns), options.max_attributes
    for most in (None, 2):
        try:
            return search(replace(options, max_attributes=most), _AUTOMATIC_PATTERNS), most
        except TooMany:
            continue
    return search(replace(options, max_attributes=1), max_patterns), 1


def _own_attributes(
    graph: NamedGraph, threshold: int, allowed: Iterable[str] | None, groups: list[Group]
) -> AttributeIds:
    """The frequent attributes, but for those that the groups are defined by."""
    wanted = graph.index.attribute_counts > threshold
    if allowed is not None:
        wanted &= mask_of(graph.attributes.numbers(allowed), len(wanted))
    patterns = [group.pattern for group in groups if group.pattern is not None and not group.pattern.labels]
    for name in (name for pattern in patterns for name in pattern.attributes[0]):
        column = column_of(name)
        wanted[graph.columns.members(column) if column else graph.attributes.find([name])] = False
    return np.flatnonzero(wanted)


def _look(
    graph: NamedGraph, groups: list[Group], threshold: int, asked: Values, found: tuple[Mined, int | None]
) -> _Looked:
    mined, max_attributes = found
    catalogue = mined.catalogue
    sets = mined.classes.sets.take(catalogue.class_id)
    texts = catalogue.texts(np.arange(len(catalogue)))
    used = catalogue.sets.last[catalogue.sets.last >= 0]
    if asked["own_attributes"]:
        own = _own_attributes(graph, threshold, asked["target_attributes"], groups)
        own_texts = text_array(set_text([name]) for name in graph.attributes.take(own))
        sets = HOST.gather([attribute_sets(graph.index, mined.classes.vertices, own, Threads(1)), sets])
        texts = pa.concat_arrays([own_texts, texts])
        used = np.append(used, own)
    order = BitOrder(mined.classes.vertices, graph.num_vertices)
    attributes = graph.attributes.take(np.unique(used))
    labels = graph.labels.take(np.unique(catalogue.tails.label[1:]))
    return _Looked(texts, sets, order, max_attributes, attributes, labels)


def _unrepeated(looked: _Looked, rows: Indices, among: Mask) -> Mask:
    """Those of some patterns whose vertices ``among`` some are not nearly those of an earlier one that is kept."""
    members = HOST.spread_out(looked.order.set_of(np.flatnonzero(among)))
    sets = HOST.meet(looked.sets.take(rows), members, np.zeros(len(rows), np.int64))
    sizes, fingerprints, _ = HOST.fingerprint(sets, 0)
    _, firsts = number_fingerprints(fingerprints)
    kept = np.zeros(len(sets), bool)
    for row in firsts:
        size = sizes[row]
        near = np.flatnonzero(kept & (_REPEATS * sizes <= size) & (_REPEATS * size <= sizes))
        shared = shared_bits(sets, near, sets, np.full(len(near), row))
        either = sizes[near] + size - shared
        kept[row] = not (shared >= _REPEATS * either).any()
    return kept


def _table(looked: _Looked, groups: list[Group], contrasts: list[Contrast], distinct: bool) -> pa.Table:
    """``contrasts`` has one for each pair of groups."""
    pairs = np.array(list(combinations(range(len(groups)), 2)))
    joined = Contrast(*map(np.concatenate, zip(*contrasts)))
    numbers = joined._asdict() | {"p_adjusted": holm(joined.p_value)}
    order = np.argsort(-np.abs(joined.difference), kind="stable")
    pair, row = np.divmod(order, max(1, len(looked.sets)))
    kept = np.ones(len(order), bool)
    for at, (a, b) in enumerate(pairs if distinct else ()):
        kept[pair == at] = _unrepeated(looked, row[pair == at], among=groups[a].members | groups[b].members)
    names = text_array(group.name for group in groups)
    group_a, group_b = pairs[pair[kept]].T
    columns = {"pattern": looked.texts.take(row[kept]), "group_a": names.take(group_a), "group_b": names.take(group_b)}
    return pa.table(columns | {name: column[order[kept]] for name, column in numbers.items()})


def _sums(counts: Integers, size: int, threshold: int, num_vertices: int) -> Json:
    """The paper's sums for one group: over all patterns, and over those that are frequent within it."""
    total = int(counts.sum())
    frequent = counts[counts > threshold]
    frequent_total = int(frequent.sum())
    return {
        "vertices": size,
        "support_sum": total / num_vertices,
        "confidence_sum": total / size,
        "rules": len(frequent),
        "rule_support_sum": frequent_total / num_vertices,
        "rule_confidence_sum": frequent_total / size,
    }


def _compare(
    evaluator: Evaluator, groups: list[Group], asked: Values, max_patterns: int, machine: Machine
) -> Comparison:
    graph = evaluator.graph
    threshold = threshold_of(asked["min_support"], graph.num_vertices)
    if threshold is None:
        threshold = round_down(min(group.size for group in groups) / 20)
    looked = _look(graph, groups, threshold, asked, _frequent_patterns(graph, threshold, asked, max_patterns, machine))
    if looked.max_attributes != asked["max_attributes"]:
        note(
            f"To keep the patterns few, they have at most {looked.max_attributes} attribute"
            f"{'s' * (looked.max_attributes != 1)}. {option('max_attributes')} allows more."
        )

    every = np.arange(len(looked.sets))
    matches = []
    for group in groups:
        members = looked.order.set_of(np.flatnonzero(group.members))
        matches.append(Matches(shared_bits(looked.sets, every, members, np.zeros_like(every)), group.size))
    level = asked["interval_level"]
    if asked["shares"]:
        shares = branch_shares(evaluator, list(map(Pattern.parse, looked.texts.to_pylist())), groups)
        contrasts = [contrast_shares(a, b, level) for a, b in combinations(shares, 2)]
    else:
        contrasts = [contrast_matches(a, b, level) for a, b in combinations(matches, 2)]

    sums_of = partial(_sums, threshold=threshold, num_vertices=graph.num_vertices)
    summary = {
        "vertices": graph.num_vertices,
        "threshold": threshold,
        "patterns": len(looked.sets),
        "max_attributes": looked.max_attributes,
        "shares": asked["shares"],
        "groups": {group.name: sums_of(*own) for group, own in zip(groups, matches)},
    }
    writer = ComparisonWriter(
        GraphVocabulary(evaluator),
        {group.name: group.pattern for group in groups},
        attributes=looked.attributes,
        labels=looked.labels,
        of_shares=asked["shares"],
    )
    return Comparison(_table(looked, groups, contrasts, asked["distinct"]), summary, writer)
