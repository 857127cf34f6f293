"""The table that ``discover`` returns."""

import copy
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
from gparm.report.cards import finding_card, row_card
from gparm.report.inline import cards_html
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

    def _repr_html_(self) -> str:
        return cards_html([row_card(self)])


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
    """The rules that ``discover`` found, with those most worth reading first.

    Each row has these fields, which are also the columns.

    - ``antecedent`` and ``consequent`` are the two sides. If the target is a list of ids, the consequent is None.
    - ``count`` is the number of vertices that match both, and ``confidence`` is their share of the antecedent's.
    - ``known`` is the number of the antecedent's vertices for which the graph says anything about the consequent.
    - ``observed`` is ``count / known``, and ``expected`` is the share that chance would give.
    - ``p_adjusted`` bounds the chance of so high a count, allowing for all the rules that were tested.
    - ``sentence`` is the finding in words. No language model is involved.
    - ``similar`` is the number of other rules that passed the screen and say the same with other values.

    Examples
    --------
    >>> findings = gparm.discover(gparm.datasets.nobel())
    >>> print(findings[1])
    {} -[lived_in]-> {id=?x} => {} -[born_in]-> {id=?x}
    >>> len(findings[:3])
    3
    """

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

    def _take(self, rows: range) -> "Findings":
        part = Findings.__new__(Findings)
        vars(part).update(vars(self))
        part._chosen = [self._chosen[row] for row in rows]
        part._records = self._records._take(rows)
        if "_extras" in vars(self):
            part._extras = self._extras._replace(chosen=part._chosen, folded=[self._extras.folded[row] for row in rows])
        return part

    def summary(self) -> Json:
        """Say what was looked at, and how many rules were tested.

        Returns
        -------
        dict
            Plain values, as ``gparm discover --json`` prints them. ``tested`` is the number of rules, and ``passed``
            the number that passed the first, cheap test.

        Examples
        --------
        >>> gparm.discover(gparm.datasets.nobel()).summary()["min_count"]
        10
        """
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
        """Write the findings as one HTML page, with drawings and example walks. The page needs no network.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> gparm.discover(gparm.datasets.nobel()).report("findings.html")
        """
        self._report(path, None)

    def _report(self, path: PathLike, command: str | None) -> None:
        write_findings(path, self._summary, command, self._extras, self._evaluator(), self._given)

    def __repr__(self) -> str:
        lines = [f"{number:>2}. {with_similar(row)}" for number, row in enumerate(self, 1)]
        return "\n".join(map(printable, [*coverage(self._summary), *lines]))

    def _repr_html_(self) -> str:
        evaluator = self._evaluator()
        cards = [finding_card(own.finding, evaluator, self._given) | {"similar": own.similar} for own in self._chosen]
        return cards_html(cards, coverage(self._summary))
