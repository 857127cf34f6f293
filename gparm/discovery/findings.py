"""The table that ``discover`` returns."""

import copy
import html
from collections.abc import Callable, Iterator
from functools import cached_property
from types import SimpleNamespace

import pyarrow as pa

from gparm.base.aliases import Json
from gparm.base.arrays import Array
from gparm.base.files import PathLike
from gparm.base.safe import printable
from gparm.base.table import Records, Table
from gparm.base.wording import counted
from gparm.evidence.judge import Finding
from gparm.evidence.wording import finding_sentence
from gparm.graph.named import NamedGraph
from gparm.graph.names import TEXT
from gparm.options.declaring import checked
from gparm.options.discovery import DISCOVERING, TOP
from gparm.report.page import Heading, call_text, write_findings

_IN_REPORT = 100  # rows of the report's table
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

    def __str__(self) -> str:
        return f"{self.antecedent} => {self.consequent or '(the given vertices)'}"


def _row(graph: NamedGraph, finding: Finding) -> Json:
    antecedent, consequent, verdict, _ = finding
    return {
        "antecedent": str(antecedent),
        "consequent": consequent and str(consequent),
        "count": verdict.holding,
        "confidence": verdict.holding / verdict.matching,
        **finding.evidence(),
        "sentence": finding_sentence(graph, finding),
    }


def coverage(summary: Json) -> list[str]:
    """What a survey looked at and what came of it, a sentence a line."""
    lines = []
    if summary["target_count"] is not None:
        target = " ".join(filter(None, ["The target", summary["target"]]))
        lines.append(f"{target} has {counted(summary['target_count'], 'vertex', 'vertices')}.")
    longer, left_out = summary["longer_paths"], summary["longer_paths_left_out"]
    paths = f"{summary['labels']:,} of {counted(summary['labels_in_graph'], 'label')}"
    paths += f" and {counted(longer, 'longer path')}" * bool(longer or left_out) + f" ({left_out:,} left out)" * bool(
        left_out
    )
    lines.append(
        f"Looked at {counted(summary['sides'], 'pattern')} of {summary['min_count']:,} or more vertices: "
        f"attributes, {paths}."
    )
    for key, what in (
        ("columns_as_ranges", "Read as ranges"),
        ("columns_left_out_as_copies", "Left out, as copies of a neighbour's"),
    ):
        lines += [f"{what}: {', '.join(summary[key])}."] * bool(summary[key])
    lines.append(
        f"Tested {counted(summary['tested'], 'rule')}, of which {summary['passed']:,} passed, "
        f"in {summary['seconds']:.2f} s on {summary['backend']}."
    )
    if not summary["findings"] and summary["options"]["k"]:
        lines.append("No finding: nothing in what was looked at goes clearly beyond chance.")
    return lines


class Findings(Table[FindingRow]):
    """Rules that passed a fair test, the most worth reading first. docs/findings.md lists the columns."""

    _noun = "findings"
    _row = FindingRow

    def __init__(
        self,
        graph: NamedGraph,
        given: Array | None,
        found: list[Finding],
        summary: Json,
        choose: Callable[[int], list[Finding]] | None,
    ) -> None:
        """``given`` is a mask of the target's vertices, and ``choose`` gives any number of findings."""
        self._graph, self._given, self._found, self._summary, self._choose = graph, given, found, summary, choose
        self._records = Records(pa.Table.from_pylist([_row(graph, f) for f in found], pa.schema(_COLUMNS)), self._noun)

    def __len__(self) -> int:
        return len(self._found)

    def _batches(self, size: int) -> Iterator[pa.RecordBatch]:
        return self._records._batches(size)

    def summary(self) -> Json:
        """What was covered, and how many rules were ``tested`` and ``passed``, as plain values."""
        return copy.deepcopy(self._summary)

    @cached_property
    def _listed(self) -> list[Finding]:
        return self._found if self._choose is None or len(self) >= _IN_REPORT else self._choose(_IN_REPORT)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_listed": self._listed, "_choose": None}

    def report(self, path: PathLike) -> None:
        """Write one HTML page that needs no network."""
        self._report(path, None)

    def _report(self, path: PathLike, command: str | None) -> None:
        summary, defaults = self._summary, checked((TOP, *DISCOVERING), {})
        asked = {"target": summary["target"]} | summary["options"]
        command = command or call_text(
            "discover", {name: value for name, value in asked.items() if value != defaults.get(name)}
        )
        write_findings(
            self._graph, self._given, self._found, self._listed, Heading(summary, coverage(summary), command), path
        )

    def __repr__(self) -> str:
        lines = [f"{number:>2}. {row.sentence}" for number, row in enumerate(self, 1)]
        return "\n".join(map(printable, [*coverage(self._summary), *lines]))

    def _repr_html_(self) -> str:
        lines = "<br>".join(html.escape(printable(line)) for line in coverage(self._summary))
        items = "".join(f"<li>{html.escape(printable(row.sentence))}</li>" for row in self)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p><ol>{items}</ol></div>'
