"""Rendering the report. The template escapes every value."""

from dataclasses import dataclass, field

from gparm._version import __version__
from gparm.base.aliases import Json
from gparm.base.files import PathLike, replacing
from gparm.base.text import printable
from gparm.base.wording import decimal, p_value_text, percent
from gparm.report.links import picture

_WHOLE_NUMBER = "{:,.0f}".format
_CELL_FORMATS = {
    "count": _WHOLE_NUMBER,
    "known": _WHOLE_NUMBER,
    "similar": _WHOLE_NUMBER,
    "lift": decimal,
    "excess": decimal,
    "p_adjusted": p_value_text,
}


@dataclass(frozen=True, kw_only=True)
class Page:
    """All that a report shows, from top to bottom."""

    title: str
    summary: Json
    figures: list[tuple[int, str]]
    command: str
    lines: list[str]
    notices: list[str] = field(default_factory=list)
    section: str = ""
    cards: list[Json]
    topics: list[tuple[str, str]]  # what the two sides of each row are about
    plot: Json | None = None
    scope: str
    rows: list[Json]


def call_text(function: str, keywords: Json) -> str:
    """A call in Python that gives what the page shows."""
    arguments = ["graph", *(f"{name}={value!r}" for name, value in keywords.items())]
    return f"gparm.{function}({', '.join(arguments)})"


def write_page(page: Page, path: PathLike) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gparm.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _WHOLE_NUMBER
    environment.filters["percent"] = percent
    environment.filters["p_value"] = p_value_text
    environment.filters["cell"] = lambda value, name: _CELL_FORMATS.get(name, percent)(value)
    template = environment.get_template("report.html")
    text = template.render(**vars(page), links=picture(page.topics), version=__version__)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
