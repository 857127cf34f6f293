"""Gathering what the report shows, and rendering it. The template escapes every value."""

from functools import cache
from typing import NamedTuple

from gparm._version import __version__
from gparm.base.aliases import Json
from gparm.base.arrays import Array
from gparm.base.files import PathLike, replacing
from gparm.base.safe import printable
from gparm.base.wording import small_percent
from gparm.evidence.judge import Finding, Judge
from gparm.graph.named import NamedGraph
from gparm.options.mining import Options
from gparm.patterns.matching import Matcher
from gparm.patterns.pattern import Pattern
from gparm.report.cards import finding_card, highlight_cards
from gparm.report.links import picture, topic, varied
from gparm.report.plot import scatter
from gparm.rules.rules import Rules
from gparm.rules.summary import NO_HIGHLIGHT, UNTESTED, describe

_HIGHLIGHTS = 10
_TABLE_ROWS, _POOL = 1000, 10_000
_FORMATS = {"count": "{:,.0f}", "known": "{:,.0f}", "lift": "{:.2f}", "excess": "{:.1f}", "p_adjusted": "{:.1g}"}


class Heading(NamedTuple):
    summary: Json
    lines: list[str]
    command: str


def call_text(function: str, keywords: Json) -> str:
    """A call in Python that gives what the page shows."""
    return f"gparm.{function}({', '.join(['graph', *(f'{name}={value!r}' for name, value in keywords.items())])})"


def _render(path: PathLike, heading: Heading, rows: list[Json], topics: list[tuple[str, str]], **page: object) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gparm.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value: f"{value:,.0f}"
    environment.filters["percent"] = small_percent
    environment.filters["cell"] = lambda value, name: _FORMATS.get(name, "{:.1%}").format(value)
    template = environment.get_template("report.html")
    text = template.render(**heading._asdict(), rows=rows, links=picture(topics), version=__version__, **page)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_findings(
    graph: NamedGraph,
    given: Array | None,
    found: list[Finding],
    listed: list[Finding],
    heading: Heading,
    path: PathLike,
) -> None:
    """``found`` become cards and ``listed`` the table. ``given`` is a mask of the target's vertices."""
    judge, passed = Judge(Matcher(graph, [])), heading.summary["passed"]
    rows = [
        {
            "antecedent": str(f.antecedent),
            "consequent": str(f.consequent or "the given vertices"),
            "count": f.verdict.holding,
        }
        | f.evidence()
        for f in listed
    ]
    _render(
        path,
        heading,
        rows,
        [(topic(f.antecedent), topic(f.consequent)) for f in listed],
        title="Findings",
        section="",
        figures=[(heading.summary["tested"], "rules tested"), (passed, "passed")],
        notices=[],
        cards=[finding_card(finding, judge, given) for finding in found],
        scope=f"This table has {len(rows):,} of the {passed:,} rules that passed, each unlike those before it.",
        plot=None,
    )


def write_run(summary: Json, rules: Rules, path: PathLike, command: str | None = None) -> None:
    simplest, highlights, about = (
        rules.simplest(),
        rules.highlights(_HIGHLIGHTS),
        cache(lambda text: topic(Pattern.parse(text))),
    )
    pool = simplest.top(_POOL, by="excess").to_arrow(measures=["excess"]).to_pylist()
    topics = [(about(row["antecedent"]), about(row["consequent"])) for row in pool]
    order = varied(topics)[:_TABLE_ROWS]
    rows = [{name: value for name, value in pool[at].items() if not name.startswith("count_")} for at in order]
    notices = [f"This run is approximate: {summary['approximation']}."] * (not summary["exact"])
    notices += [f"This page covers {len(rules):,} selected rules of the run."] * (len(rules) != summary["rules"])
    notices += [UNTESTED] * (not highlights.tested) + [NO_HIGHLIGHT] * (
        len(rules) > 0 and highlights.tested and not len(highlights)
    )
    defaults = Options.check({}, summary["edges"] > 0).to_json()
    asked = {name: value for name, value in summary["options"].items() if value != defaults[name]}
    _render(
        path,
        Heading(
            summary, describe(summary), command or call_text("mine", {"min_support": summary["threshold"]} | asked)
        ),
        rows,
        [topics[at] for at in order],
        title="Path association rules",
        section="Highlights",
        figures=[(len(rules), "rules"), (len(simplest), "simplest rules")],
        notices=notices,
        cards=highlight_cards(highlights),
        scope=f"This table has {len(rows):,} of the {len(simplest):,} simplest rules, "
        f"which stand for {len(rules):,} in all. "
        "Each pair of labels or columns has its turn, highest excess first. These rows are not tested against chance.",
        plot=scatter(rows) if rows else None,
    )
