"""The report as one HTML file."""

from dataclasses import dataclass, field

from gparm._version import __version__
from gparm.base.aliases import Json
from gparm.base.files import PathLike, replacing
from gparm.report.links import picture
from gparm.report.rendering import render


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
    text = render("report.html", **vars(page), links=picture(page.topics), version=__version__)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
