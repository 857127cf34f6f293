"""The table of rules: lazy, queried by chaining, and listed only on output."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from gparm.base import checks
from gparm.base.aliases import OneOrMore
from gparm.base.arrays import Array, distinct, run_starts
from gparm.base.errors import LimitError, OptionError, note, option
from gparm.base.files import PathLike
from gparm.base.progress import Report, reporting
from gparm.base.table import Table, rows_at_once
from gparm.language.pattern import Pattern
from gparm.mining.rules.filters import condition_of
from gparm.mining.rules.highlights import choose_highlights
from gparm.mining.rules.redundancy import Redundancy
from gparm.mining.rules.rows import BATCH, Condition, Listed, Rows
from gparm.mining.rules.selection import Selection
from gparm.mining.rules.summary import ONLY_LABELS, UNTESTED
from gparm.options.declaring import known_keywords
from gparm.options.rules import BY, EVIDENCE, FURTHER_MEASURES, MAX_IN_FILE, MAX_IN_MEMORY
from gparm.options.running import PROGRESS
from gparm.statistics.measures import STANDARD
from gparm.statistics.significance import Finding

if TYPE_CHECKING:
    import cudf
    import pandas as pd


KEPT_HIGHLIGHTS = 30  # in a saved run


class Rule(SimpleNamespace):
    """One row of a rule table. It has a field per column, and ``str(rule)`` is the rule's text."""

    antecedent: str
    consequent: str
    count: float
    support: float
    confidence: float
    lift: float

    def __str__(self) -> str:
        return f"{self.antecedent} => {self.consequent}"


class Rules(Table[Rule]):
    """Rules in a fixed order (docs/results.md). Every query returns a new table and leaves this one as it is."""

    _noun = "rules"
    _row = Rule

    def __init__(self, selection: Selection, kept: "Highlights | None" = None) -> None:
        """``kept`` are the tested highlights that a saved run has for this table."""
        self._kept = kept
        self._selection = selection
        self._mined = selection.mined
        self._approximation = selection.mined.approximation

    def __len__(self) -> int:
        return self._selection.count()

    def concise(self) -> "Rules":
        """The rules whose sides are both the representative of their class."""
        mask = self._mined.is_representative
        return Rules(self._selection.where(Condition(antecedents=(mask,), consequents=(mask,))))

    def simplest(self) -> "Rules":
        """For each ordered pair of classes, the rule of this table with the simplest antecedent, then consequent.

        Unlike ``concise``, this leaves out no pair of classes that has a rule.
        """
        return Rules(self._selection.simplest(), self._kept)

    @known_keywords()
    def filter(
        self,
        *,
        min_count: float | None = None,
        max_count: float | None = None,
        min_support: float | None = None,
        max_support: float | None = None,
        min_confidence: float | None = None,
        max_confidence: float | None = None,
        min_lift: float | None = None,
        max_lift: float | None = None,
        min_leverage: float | None = None,
        max_leverage: float | None = None,
        min_conviction: float | None = None,
        max_conviction: float | None = None,
        min_jaccard: float | None = None,
        max_jaccard: float | None = None,
        min_kulczynski: float | None = None,
        max_kulczynski: float | None = None,
        min_certainty: float | None = None,
        max_certainty: float | None = None,
        min_zhang: float | None = None,
        max_zhang: float | None = None,
        min_local_lift: float | None = None,
        max_local_lift: float | None = None,
        min_excess: float | None = None,
        max_excess: float | None = None,
        min_p_value: float | None = None,
        max_p_value: float | None = None,
        antecedent: str | Pattern | None = None,
        consequent: str | Pattern | None = None,
        label: OneOrMore | None = None,
        antecedent_label: OneOrMore | None = None,
        consequent_label: OneOrMore | None = None,
        attribute: OneOrMore | None = None,
        antecedent_attribute: OneOrMore | None = None,
        consequent_attribute: OneOrMore | None = None,
        kind: OneOrMore | None = None,
        antecedent_kind: OneOrMore | None = None,
        consequent_kind: OneOrMore | None = None,
        min_length: int | None = None,
        max_length: int | None = None,
        min_antecedent_length: int | None = None,
        max_antecedent_length: int | None = None,
        min_consequent_length: int | None = None,
        max_consequent_length: int | None = None,
    ) -> "Rules":
        """The rules that meet all conditions. Bounds are inclusive.

        ``min_<measure>`` and ``max_<measure>`` bound any measure. ``antecedent`` is a pattern that the side
        must equal; ``antecedent_label``, ``antecedent_attribute`` and ``antecedent_kind`` are one or several
        of which it must have one; ``min_antecedent_length`` and ``max_antecedent_length`` bound it; and so for
        ``consequent``. ``label`` and ``attribute`` ask that of at least one side, and ``kind``,
        ``min_length`` and ``max_length`` of both.
        """
        bounds = {
            "min_count": min_count,
            "max_count": max_count,
            "min_support": min_support,
            "max_support": max_support,
            "min_confidence": min_confidence,
            "max_confidence": max_confidence,
            "min_lift": min_lift,
            "max_lift": max_lift,
            "min_leverage": min_leverage,
            "max_leverage": max_leverage,
            "min_conviction": min_conviction,
            "max_conviction": max_conviction,
            "min_jaccard": min_jaccard,
            "max_jaccard": max_jaccard,
            "min_kulczynski": min_kulczynski,
            "max_kulczynski": max_kulczynski,
            "min_certainty": min_certainty,
            "max_certainty": max_certainty,
            "min_zhang": min_zhang,
            "max_zhang": max_zhang,
            "min_local_lift": min_local_lift,
            "max_local_lift": max_local_lift,
            "min_excess": min_excess,
            "max_excess": max_excess,
            "min_p_value": min_p_value,
            "max_p_value": max_p_value,
        }
        sides = {
            "antecedent": antecedent,
            "consequent": consequent,
            "label": label,
            "antecedent_label": antecedent_label,
            "consequent_label": consequent_label,
            "attribute": attribute,
            "antecedent_attribute": antecedent_attribute,
            "consequent_attribute": consequent_attribute,
            "kind": kind,
            "antecedent_kind": antecedent_kind,
            "consequent_kind": consequent_kind,
            "min_length": min_length,
            "max_length": max_length,
            "min_antecedent_length": min_antecedent_length,
            "max_antecedent_length": max_antecedent_length,
            "min_consequent_length": min_consequent_length,
            "max_consequent_length": max_consequent_length,
        }
        condition = condition_of(self._mined.catalogue, bounds | sides)
        return Rules(self._selection.where(condition))

    def top(self, k: int, by: str = "lift", *, max_rules: int = MAX_IN_MEMORY) -> "Rules":
        """The ``k`` best rules by a measure. Ties go to the higher count, then to the earlier rule."""
        if checks.whole("top", k) > checks.whole("max_rules", max_rules):
            self._guard(max_rules, "held in memory")
        return Rules(self._selection.top(k, BY.value(by)))

    def highlights(self, n: int = 10) -> "Highlights":
        """Up to ``n`` rules worth reading first: short, unlike each other, and beyond chance by the test of findings.

        A loaded run has no graph to test on. It has the tested highlights of its whole table, and others are untested.
        """
        n = checks.whole("highlights", n)
        if self._kept is not None:
            if n > len(self._kept) == KEPT_HIGHLIGHTS:
                note(f"A saved run keeps {KEPT_HIGHLIGHTS} tested highlights. Mine again for more.")
            return self._kept._first(n)
        rows, findings = choose_highlights(self._selection, n)
        return Highlights(Listed(self._mined, rows), findings)

    def non_redundant(self, *, max_rules: int = MAX_IN_FILE) -> "Rules":
        """Without the rules that a more general antecedent gives at least as confidently. This lists the rules."""
        self._guard(max_rules, "checked for redundancy")
        if not self._mined.searched:
            raise OptionError("non_redundant compares with all rules of a run, and scored rules have none. Mine them.")
        keep = Redundancy(self._mined).keep
        return Rules(Listed(self._mined, Rows.of([keep(rows) for rows in self._selection.batches()])))

    def to_arrow(self, *, measures: Iterable[str] = (), max_rules: int = MAX_IN_MEMORY) -> pa.Table:
        """A pyarrow Table, with a further column for each of ``measures``."""
        self._guard(max_rules, "held in memory")
        return self._collect(self._batches(BATCH, measures))

    def to_pandas(self, *, measures: Iterable[str] = (), max_rules: int = MAX_IN_MEMORY) -> "pd.DataFrame":
        """The same as a pandas DataFrame."""
        return self._frame(self.to_arrow(measures=measures, max_rules=max_rules))

    def to_cudf(self, *, measures: Iterable[str] = (), max_rules: int = MAX_IN_MEMORY) -> "cudf.DataFrame":
        """The same as a cuDF DataFrame."""
        return self._device_frame(self.to_arrow(measures=measures, max_rules=max_rules))

    def write(
        self,
        path: PathLike,
        *,
        measures: Iterable[str] = (),
        max_rules: int = MAX_IN_FILE,
        progress: bool | Report | None = None,
    ) -> None:
        """Stream the rules to a .parquet or .csv file."""
        self._guard(max_rules, "written")
        with reporting(PROGRESS.value(progress)) as report:

            def reported() -> Iterator[pa.RecordBatch]:
                done = 0
                for batch in self._batches(rows_at_once(path), measures):
                    report("Writing rules", done, len(self))
                    done += batch.num_rows
                    yield batch

            self._write(path, reported())

    def _first(self, count: int) -> "Rules":
        """The first rules of a table that is ranked, and so listed already."""
        return Rules(Listed(self._mined, next(self._selection.batches(count), Rows.of([]))))

    def _guard(self, max_rules: int, purpose: str) -> None:
        if len(self) > checks.whole("max_rules", max_rules):
            raise LimitError(
                f"{len(self):,} rules are more than the {max_rules:,} that may be {purpose}. Ask for fewer with "
                f"simplest() (--simplest), concise() (--concise), filter(min_confidence=...) (--min-confidence), "
                f"top(k) (--top) or a higher support, or raise {option('max_rules')}."
            )

    @cached_property
    def _all_texts(self) -> pa.Array:
        return self._mined.catalogue.texts(np.arange(len(self._mined.catalogue)))

    def _texts(self, patterns: Array) -> pa.DictionaryArray:
        """Some rows of the catalogue as a column, with the text of each made once."""
        if 16 * len(self._mined.catalogue) <= len(patterns):
            return pa.DictionaryArray.from_arrays(patterns.astype(np.int32, copy=False), self._all_texts, safe=False)
        column = pa.array(patterns).dictionary_encode()
        return pa.DictionaryArray.from_arrays(column.indices, self._mined.catalogue.texts(column.dictionary.to_numpy()))

    def _batches(self, size: int, measures: Iterable[str] = ()) -> Iterator[pa.RecordBatch]:
        further = FURTHER_MEASURES.value(measures)
        if wrong := [name for name in further if name in EVIDENCE]:
            raise OptionError(
                f"Only tested highlights have the column {wrong[0]}. Ask for highlights() (--highlights)."
            )
        mined = self._mined
        batches = self._selection.batches(size)
        group = mined.catalogue.groups
        for rows in chain([next(batches, Rows.of([]))], batches):
            # Measures are worked out once for each run of rules between the same two classes.
            lines = run_starts(rows.antecedents)
            changes = lines[run_starts(group[rows.antecedents[lines]])], run_starts(group.take(rows.consequents))
            runs = distinct(np.concatenate(changes))
            counts = mined.counts(*rows.take(runs))
            values = {name: counts.measure(name) for name in STANDARD}
            if mined.scale.sampled is not None:
                values["count_low"], values["count_high"] = mined.scale.interval(counts.seen.both)
            values |= {name: counts.measure(name) for name in further}
            lengths = np.diff(runs, append=len(rows.counts))
            sides = {"antecedent": self._texts(rows.antecedents), "consequent": self._texts(rows.consequents)}
            yield pa.record_batch(sides | {name: np.repeat(column, lengths) for name, column in values.items()})


class Highlights(Rules):
    """A rule table whose rows also have ``known``, ``observed``, ``expected`` and ``p_adjusted``, if it is ``tested``.

    ``to_arrow`` and the like give those columns when ``measures`` names them.
    """

    def __init__(self, listed: Listed, findings: list[Finding] | None) -> None:
        super().__init__(listed)
        self._rows = listed.rows
        self._findings = findings
        self._noun = "highlights" if self.tested else "untested highlights"

    @property
    def tested(self) -> bool:
        """False if the rules could not be put to the test; docs/results.md says when."""
        return self._findings is not None

    @property
    def _why_untested(self) -> str:
        return UNTESTED if self._mined.graph is None else ONLY_LABELS

    def _first(self, count: int) -> "Highlights":
        return Highlights(Listed(self._mined, self._rows.take(slice(count))), self._findings and self._findings[:count])

    def _batches(self, size: int, measures: Iterable[str] = EVIDENCE) -> Iterator[pa.RecordBatch]:
        asked = FURTHER_MEASURES.value(measures)
        own = [name for name in asked if name in EVIDENCE and (self.tested or measures is EVIDENCE)]
        rows = [finding.columns() for finding in self._findings or ()]
        for batch in super()._batches(max(1, len(self)), [name for name in asked if name not in own]):
            for name in own * self.tested:
                batch = batch.append_column(
                    name, pa.array([row[name] for row in rows], "int64" if name == "known" else "double")
                )
            yield batch

    def _cells(self) -> list[list[str]]:
        """Without the lift, which says less than observed against expected."""
        cells = super()._cells()
        return [[cell for cell, name in zip(row, cells[0]) if name != "lift" or not self.tested] for row in cells]
