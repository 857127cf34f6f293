"""Gathering the report of some findings."""

from typing import NamedTuple

from gparm.base.aliases import Json
from gparm.base.files import PathLike
from gparm.discovery.choosing import Chooser, Chosen, Survey
from gparm.discovery.summary import coverage
from gparm.evaluation.evaluator import Evaluator, Given
from gparm.options.declaring import checked
from gparm.options.discovery import DISCOVERING, TOP
from gparm.report.cards import finding_card
from gparm.report.links import topic
from gparm.report.page import Page, call_text, write_page
from gparm.statistics.significance import Finding
from gparm.statistics.wording import sentence_of

_TABLE_ROWS = 100


class Extras(NamedTuple):
    """The rules that a report shows."""

    chosen: list[Chosen]
    folded: list[list[Finding]]  # under each of those
    listed: list[Chosen]  # in the table


def extras_of(survey: Survey, chosen: list[Chosen], evaluator: Evaluator) -> Extras:
    chooser = Chooser(survey, evaluator)
    listed = chosen if len(chosen) >= _TABLE_ROWS else chooser.choose(_TABLE_ROWS)[0]
    return Extras(chosen, [chooser.folded(own) for own in chosen], listed)


def _table_row(chosen: Chosen) -> Json:
    finding = chosen.finding
    sides = {"antecedent": str(finding.antecedent), "consequent": str(finding.consequent or "the given vertices")}
    return sides | {"count": finding.evidence.holding, **finding.columns(), "similar": chosen.similar}


def _call(summary: Json) -> str:
    defaults = checked((TOP, *DISCOVERING), {})
    asked = {"target": summary["target"]} | summary["options"]
    return call_text("discover", {name: value for name, value in asked.items() if value != defaults.get(name)})


def write_findings(
    path: PathLike, summary: Json, command: str | None, extras: Extras, evaluator: Evaluator, given: Given | None
) -> None:
    cards = []
    for chosen, folded in zip(extras.chosen, extras.folded):
        card = finding_card(chosen.finding, evaluator, given)
        cards.append(card | {"similar": chosen.similar, "folded": [sentence_of(own, evaluator) for own in folded]})
    page = Page(
        title="Findings",
        summary=summary,
        figures=[(summary["tested"], "rules tested"), (summary["passed"], "passed the screen")],
        command=command or _call(summary),
        lines=coverage(summary),
        cards=cards,
        topics=[(topic(own.finding.antecedent), topic(own.finding.consequent)) for own in extras.listed],
        scope=f"This table has {len(extras.listed):,} findings, each unlike those before it.",
        rows=list(map(_table_row, extras.listed)),
    )
    write_page(page, path)
