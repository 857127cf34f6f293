"""The flags that commands share. Each is a Python option of the same name."""

import csv
import math
from collections.abc import Callable
from typing import Any

import click

from gparm.vocabulary import (
    BACKENDS,
    FORMATS,
    LENGTH_FILTERS,
    MEASURE_FILTERS,
    MEASURE_NAMES,
    PRUNINGS,
    REACHABILITY,
    TEXT_FILTERS,
    WILDCARDS,
)  # fmt: skip


def _names(_: Any, __: Any, values: tuple[str, ...]) -> list[str] | None:
    """A list flag may be repeated, or hold several names with commas between. Quotes keep a comma in a name."""
    return (
        [name for value in values for name in next(csv.reader([value.replace("\n", " ")], skipinitialspace=True), [])]
        if values
        else None
    )


def _hops(_: Any, __: Any, value: str | None) -> float | None:
    try:
        return None if value is None else math.inf if value.lower() in ("inf", "infinity") else int(value)
    except ValueError:
        raise click.BadParameter(f"{value!r} is neither a whole number nor inf.") from None


def _bins(_: Any, __: Any, values: tuple[str, ...]) -> dict[str, Any] | None:
    bins: dict[str, Any] = {}
    for value in values:
        name, _, how = value.rpartition("=")
        try:
            bins[name] = [float(edge) for edge in how.split(",") if edge] if "," in how else int(how)
        except ValueError:
            name = ""
        if not name:
            raise click.BadParameter(f"{value!r} is neither like age=4 (a number of bins) nor like age=18,65 (edges).")
    return bins or None


def flag(
    name: str, text: str, kind: Any = str, metavar: str | None = None, short: str = "", **more: Any
) -> click.Option:
    spellings = ["--" + name.replace("_", "-"), *filter(None, [short]), name]
    if kind is list:
        kind, metavar, more = str, metavar or "NAMES", more | {"multiple": True, "callback": _names}
    if kind is bool:
        return click.Option(spellings, is_flag=True, default=None, help=text)
    return click.Option(
        spellings, type=click.Choice(kind) if isinstance(kind, tuple) else kind, metavar=metavar, help=text, **more
    )


READING = [
    flag("edges", "A file to read as edges, whatever it looks like.", metavar="FILE", multiple=True),
    flag("vertices", "A file to read as vertices.", metavar="FILE", multiple=True),
    flag("format", f"One of {', '.join(FORMATS)}.", FORMATS, "NAME"),
    flag("separator", "One character, tab or space.", metavar="CHAR"),
    flag("encoding", "Such as utf-8 or cp1251.", metavar="NAME"),
    click.Option(["--header/--no-header"], default=None, help="Whether tables start with column names."),
    *(
        flag(f"{role}_column", f"The {role} column, by name or number.", metavar="NAME")
        for role in ("source", "label", "target", "id")
    ),
    flag("attribute_columns", "The vertex columns that become attributes.  [default: all]", list),
    flag(
        "bins",
        "Group numbers: age=4 for quartiles, age=18,65 for edges.",
        metavar="COLUMN=BINS",
        multiple=True,
        callback=_bins,
    ),
    flag("list_separator", "Splits a cell into several attributes.  [default: ;]", metavar="TEXT"),
    flag("type_label", "Turn the edges of this label into attributes.", metavar="LABEL"),
    flag("id_attributes", "Give each vertex the attribute id=...", bool),
    flag("undirected", "Let every edge go both ways.", bool),
    flag("inverse", "Add a reversed ^label edge for every edge.", bool),
]
MINING = [
    flag("min_support", "Frequent means more vertices than this: 20, 0.02, 2% or auto.  [default: auto]", metavar="N"),
    flag("max_length", "Most edges in a simple pattern.  [default: 2]", int, "N"),
    flag("max_hops", "Hop limit of reachability patterns, or inf.  [default: max-length]", metavar="N", callback=_hops),
    flag("min_length", "Fewest edges in a side of a rule.  [default: 1]", int, "N"),
    flag("max_attributes", "Most attributes at one position.", int, "N"),
    flag("wildcards", "Where {} may stand.  [default: none]", WILDCARDS),
    flag("labels", "Use only these labels.", list),
    flag("exclude_labels", "Leave out these labels.", list),
    flag("exclude_attributes", "Leave out these attributes.", list),
    flag("source_attributes", "Attributes that every pattern starts with.", list),
    flag("pruning", "How candidates are bounded.  [default: walks]", PRUNINGS),
    flag("reduction", "Approximate: candidate reduction, from 0 to 1.", float, "X"),
    flag("sample", "Approximate: the share of vertices to mine from.", float, "X"),
    flag("seed", "Seed of the sample.  [default: 0]", int, "N"),
    flag("interval_level", "Level of the intervals.  [default: 0.95]", float, "X"),
    flag("verify", "Recount on the whole graph what the sample finds.", bool),
]
RUNNING = [
    flag("backend", "[default: auto]", BACKENDS),
    flag("reachability", "How reachability is worked out.  [default: auto]", REACHABILITY),
    flag("threads", "[default: all cores]", int, "N"),
    flag("memory_limit", "Such as 4GB.  [default: most of what is free]", metavar="SIZE"),
    flag("max_patterns", "Stop beyond this many patterns.  [default: 50000000]", int, "N"),
    flag("checkpoint", "Save progress in this folder, and resume from it.", metavar="DIR"),
    flag("scheduler", "Run on the Dask cluster at this address.", metavar="ADDRESS"),
    click.Option(["--progress/--no-progress"], default=None, help="[default: on a terminal]"),
]

_FILTER_HELP = {
    "min_confidence": f"Keep rules at least this confident. There is a --min-... and a --max-... flag for each of "
    f"{', '.join(MEASURE_NAMES)}.",
    "consequent": "Keep rules with this pattern on the right. Each --consequent... flag has an --antecedent... twin.",
    "consequent_label": "Keep rules with one of these labels on the right.",
    "consequent_attribute": "Keep rules with one of these attributes on the right.",
    "consequent_kind": "attributes, simple or reachability.",
    "max_consequent_length": "Most edges on the right; there is a --min-... too.",
    "label": "Keep rules with one of these labels on either side.",
    "attribute": "Keep rules with one of these attributes on either side.",
    "kind": "Keep rules with both sides of this kind.",
    "min_length": "Fewest edges on both sides.",
    "max_length": "Most edges on both sides.",
}
FILTERS = [
    flag(name, _FILTER_HELP.get(name, ""), kind, metavar, hidden=name not in _FILTER_HELP)
    for names, kind, metavar in (
        (MEASURE_FILTERS, float, "X"), (TEXT_FILTERS[:2], str, "PATTERN"),
        (TEXT_FILTERS[2:], list, None), (LENGTH_FILTERS, int, "N"),
    )
    for name in names
]  # fmt: skip
# In `gparm mine` these would be mistaken for the options that shape the search.
FILTERS_WHILE_MINING = [
    option for option in FILTERS if option.name not in ("label", "attribute", "min_length", "max_length", "min_support")
]
CHOOSING = [
    flag("simplest", "Keep the simplest rule for each pair of vertex sets.", bool),
    flag("concise", "Keep the rules between the simplest patterns of two vertex sets.", bool),
    flag("non_redundant", "Drop rules that a more general one implies.", bool),
    flag("top", "Keep the best K rules.", click.IntRange(0), "K"),
    flag("by", "The measure for --top.  [default: lift]", MEASURE_NAMES, "MEASURE"),
    flag("highlights", "Keep the N rules most worth reading.", click.IntRange(0), "N"),
]
OUTPUT = flag("output", "Write the table to a .parquet or .csv file.", metavar="FILE", short="-o")
JSON = flag("json", "Print JSON instead of text.", bool)
MEASURES = flag("measures", "Further columns for the rules.", list)
WRITING = [
    OUTPUT,
    MEASURES,
    flag("max_rules", "Refuse to write more rules than this.  [default: 100000000]", click.IntRange(0), "N"),
    flag("patterns", "Write the patterns to a .parquet or .csv file.", metavar="FILE"),
    flag("report", "Write an HTML report.", metavar="FILE"),
    JSON,
]
SAVE = flag("save", "Save the whole run, for `gparm rules`.", metavar="FILE")


def only(options: list[click.Option], *names: str) -> list[click.Option]:
    return [option for option in options if option.name in names]


def given(values: dict[str, Any], options: list[click.Option]) -> dict[str, Any]:
    """The values of those of ``options`` that were set, so that the Python defaults hold for the rest."""
    return {str(option.name): value for option in options if (value := values.get(str(option.name))) not in (None, ())}


class _Command(click.Command):
    sections: dict[str, list[click.Option]]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections.items():
            with formatter.section(title):
                formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])


def command(argument: str | None, **sections: list[click.Option]) -> Callable[[Callable[..., Any]], click.Command]:
    """A command whose help lists its flags in sections. ``argument`` names its positional arguments."""

    def make(function: Callable[..., Any]) -> click.Command:
        parameters: list[click.Parameter] = [option for options in sections.values() for option in options]
        if argument is not None:
            many = argument.endswith("...")
            parameters.insert(
                0, click.Argument(["arguments"], metavar=argument, nargs=-1 if many else 1, required=not many)
            )
        made = _Command(function.__name__, callback=function, params=parameters, help=function.__doc__)
        made.sections = {title.replace("_", " "): options for title, options in sections.items()}
        return made

    return make
