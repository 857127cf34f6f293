"""Gathering what the report shows, and rendering it. The template escapes every value."""

import numpy as np

from gparm._version import __version__
from gparm.base.aliases import Json
from gparm.base.files import PathLike, replacing
from gparm.base.safe import printable
from gparm.patterns.pattern import parse_rule
from gparm.patterns.wording import sentence
from gparm.report.plot import scatter
from gparm.rules.rows import Rows
from gparm.rules.rules import Rules
from gparm.rules.summary import describe

_HIGHLIGHTS = 10
_TABLE_ROWS = 1000
_EXAMPLES = 5


def _highlights(rules: Rules) -> list[Json]:
    chosen = rules.highlights(_HIGHLIGHTS)
    catalogue, classes = rules._mined.catalogue, rules._mined.classes
    cards = []
    for rule, *sides, _ in zip(chosen, *Rows.of(list(chosen._selection.batches()))):
        x, y = classes.bitmaps(catalogue.class_id[sides])
        alike = [np.flatnonzero(catalogue.class_id == catalogue.class_id[side]) for side in sides]
        alike = [rows[rows != side] for rows, side in zip(alike, sides)]
        cards.append(
            {
                "rule": rule,
                "sides": parse_rule(rule),
                "sentence": sentence(*parse_rule(rule)),
                "examples": classes.vertex_names(x & y, _EXAMPLES),
                "counterexamples": classes.vertex_names(x & ~y, _EXAMPLES),
                "alike": [(len(rows), catalogue.texts(rows[:_EXAMPLES]).to_pylist()) for rows in alike],
            }
        )
    return cards


def write_report(summary: Json, rules: Rules, path: PathLike) -> None:
    import jinja2

    simplest = rules.simplest()
    rows = simplest.top(_TABLE_ROWS, by="excess").to_arrow(measures=["excess"]).to_pylist()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gparm.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value: f"{value:,.0f}"
    environment.filters["percent"] = lambda value: f"{value:.1%}"
    page = environment.get_template("report.html").render(
        summary=summary,
        lines=describe(summary),
        rules=len(rules),
        simplest=len(simplest),
        highlights=_highlights(rules),
        rows=rows,
        plot=scatter(rows) if rows else None,
        version=__version__,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
