"""The table that ``discover`` returns."""

import copy
import html
from collections.abc import Iterator
from functools import cached_property
from types import SimpleNamespace

import pyarrow as pa

from gparm.base.aliases import Json
from gparm.base.files import PathLike
from gparm.base.table import Records, Table
from gparm.base.text import printable
from gparm.discovery.choosing import Chosen, Survey
from gparm.discovery.reporting import Extras, extras_of, write_findings
from gparm.discovery.summary import coverage
from gparm.evaluation.evaluator import CpuSettings, Evaluator, Given
from gparm.graph.names import TEXT
from gparm.statistics.wording import sentence_of

_COLUMNS = {
    "antecedent": TEXT,
    "consequent": TEXT,
    "count": pa.int64(),
    "confidence": pa.float64(),
    "known": pa.int64(),
    "observed": pa.float64(),
    "expected": pa.float64(),
    "p_adjusted": pa.float64(),
    "sentence": TEXT,
    "similar": pa.int64(),
}


class FindingRow(SimpleNamespace):
    """One finding. It has a field per column, and ``str(row)`` is the rule's text."""

    antecedent: str
    consequent: str | None
    count: int
    confidence: float
    known: int
    observed: float
    expected: float
    p_adjusted: float
    sentence: str
    similar: int

    def __str__(self) -> str:
        return f"{self.antecedent} => {self.consequent or '(the given vertices)'}"


def _row(chosen: Chosen, evaluator: Evaluator) -> Json:
    finding = chosen.finding
    return {
        "antecedent": str(finding.antecedent),
        "consequent": finding.consequent and str(finding.consequent),
        "count": finding.evidence.holding,
        "confidence": finding.evidence.holding / finding.evidence.matching,
        **finding.columns(),
        "sentence": sentence_of(finding, evaluator),
        "similar": chosen.similar,
    }


def with_similar(row: FindingRow) -> str:
    """A finding's sentence, and how many more rules it stands for."""
    return f"{row.sentence} (+{row.similar:,} similar)" if row.similar else row.sentence


class Findings(Table[FindingRow]):
    """Rules that passed a fair test, the most worth reading first. docs/findings.md lists the columns."""

    _noun = "findings"
    _row = FindingRow

    def __init__(
        self, chosen: list[Chosen], summary: Json, survey: Survey, evaluator: Evaluator, settings: CpuSettings
    ) -> None:
        """``evaluator`` serves for now, and ``settings`` say how to open another."""
        self._chosen = chosen
        self._summary = summary
        self._survey: Survey | None = survey
        self._graph = evaluator.graph
        self._settings = settings
        target = survey.question.target
        self._given = target if isinstance(target, Given) else None
        rows = [_row(own, evaluator) for own in chosen]
        self._records = Records(pa.Table.from_pylist(rows, pa.schema(_COLUMNS)), self._noun)

    def __len__(self) -> int:
        return len(self._chosen)

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        return self._records._batches(size)

    def summary(self) -> Json:
        """What was covered, and how many rules were ``tested`` and ``passed``, as plain values."""
        return copy.deepcopy(self._summary)

    def _evaluator(self) -> Evaluator:
        return Evaluator.on_cpu(self._graph, self._settings)

    @cached_property
    def _extras(self) -> Extras:
        assert self._survey is not None
        return extras_of(self._survey, self._chosen, self._evaluator())

    def __getstate__(self) -> dict[str, object]:
        """With what a report needs in place of the survey, which is large."""
        return vars(self) | {"_extras": self._extras, "_survey": None}

    def report(self, path: PathLike) -> None:
        """Write one HTML page that needs no network."""
        self._report(path, None)

    def _report(self, path: PathLike, command: str | None) -> None:
        write_findings(path, self._summary, command, self._extras, self._evaluator(), self._given)

    def __repr__(self) -> str:
        lines = [f"{number:>2}. {with_similar(row)}" for number, row in enumerate(self, 1)]
        return "\n".join(map(printable, [*coverage(self._summary), *lines]))

    def _repr_html_(self) -> str:
        lines = "<br>".join(html.escape(printable(line)) for line in coverage(self._summary))
        items = "".join(f"<li>{html.escape(printable(with_similar(row)))}</li>" for row in self)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p><ol>{items}</ol></div>'
