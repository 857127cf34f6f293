"""Text for the terminal. Users' text goes in as Rich ``Text`` with control characters escaped, never as markup."""

import json
import math
import shutil
import textwrap
from collections.abc import Callable, Iterable, Sequence

import click

from gparm.base.safe import printable
from gparm.base.table import cell_text
from gparm.base.wording import counted, percent, small_percent
from gparm.options.rules import EVIDENCE
from gparm.patterns.pattern import Pattern, arrow_text, set_text
from gparm.reading.graph import Graph
from gparm.rules.rules import Highlights, Rules

_NARROWEST = 60
_HEADINGS = {"confidence": "conf", "count_low": "low", "count_high": "high"}


def _width() -> int:
    return max(_NARROWEST, shutil.get_terminal_size().columns)


def say(*lines: str) -> None:
    for line in lines:
        click.echo(textwrap.fill(printable(line), _width(), break_on_hyphens=False, break_long_words=False))


def print_numbered(number: int, text: str) -> None:
    wrapper = textwrap.TextWrapper(_width(), f"{number:>2}. ", " " * 4, break_long_words=False, break_on_hyphens=False)
    click.echo(wrapper.fill(printable(text)))


def print_unbroken(text: str) -> None:
    """One dim line, however long, so that it can be copied."""
    click.secho(printable(text), dim=True)


def _finite(value: object) -> object:
    """JSON has no infinity or NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return (
        (None if math.isnan(value) else str(value)) if isinstance(value, float) and not math.isfinite(value) else value
    )


def print_json(value: object) -> None:
    click.echo(json.dumps(_finite(value), indent=2))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Sequence[str]]], text_columns: int = 1) -> None:
    """The first ``text_columns`` wrap and the others are numbers. A list is several lines of one cell."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2), header_style="bold")
    for number, heading in enumerate(headings):
        is_text = number < text_columns
        table.add_column(
            Text(printable(heading)), justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text
        )
    for row in rows:
        table.add_row(*(Text("\n".join(map(printable, [cell] if isinstance(cell, str) else cell))) for cell in row))
    console = Console(width=_width())
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().split("\n")), nl=False)


def _side(word: str, pattern: Pattern, room: int) -> list[str]:
    """A pattern in lines that break before a step."""
    lines = [f"{word:<5}{set_text(pattern.attributes[0])}"]
    for label, names in zip(pattern.labels, pattern.attributes[1:]):
        arrow, target = arrow_text(label, pattern.max_hops), " " + set_text(names)
        step = arrow.rstrip() + target
        for piece in [step] if 6 + len(step) <= room else [arrow.rstrip(), target]:
            if len(lines[-1] + piece) > room:
                lines.append(" " * 6)
            lines[-1] += piece
    return lines


def print_rules(rules: Rules, measures: Sequence[str] = ()) -> None:
    tested = isinstance(rules, Highlights) and rules.tested
    records = rules.to_arrow(measures=[*measures, *EVIDENCE * tested]).to_pylist()
    formats: dict[str, Callable[[float], str]] = {"count": "{:,.0f}".format}
    if tested:
        formats |= {"known": "{:,.0f}".format, "observed": percent, "expected": small_percent}
    else:
        formats |= {"confidence": percent, "lift": lambda lift: "-" if math.isnan(lift) else f"{lift:,.1f}"}
    for name in ("count_low", "count_high", *measures):
        if records and name in records[0]:
            formats.setdefault(name, cell_text)
    headings = [_HEADINGS.get(name, name) for name in formats]
    numbers = [[text(r[name]) for name, text in formats.items()] for r in records]
    room = _width() - sum(2 + max(map(len, column)) for column in zip(headings, *numbers))
    rows = (
        [
            [*_side("if", Pattern.parse(r["antecedent"]), room), *_side("then", Pattern.parse(r["consequent"]), room)],
            *cells,
        ]
        for r, cells in zip(records, numbers)
    )
    print_table(["rule", *headings], rows)


def graph_line(graph: Graph) -> str:
    return (
        f"Read {counted(graph.num_vertices, 'vertex', 'vertices')} and {counted(graph.num_edges, 'edge')}, with "
        f"{counted(len(graph.labels), 'label')} and {counted(len(graph.attributes), 'attribute')}."
    )


def tell(text: str) -> None:
    click.echo(printable(text), err=True)
