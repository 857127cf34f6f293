"""`gparm demo`, `gparm mine` and `gparm rules`: getting a run and putting out its rules."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from gparm.cli import display, files, flags
from gparm.errors import OptionError, option
from gparm.vocabulary import MEASURE_NAMES

_HIGHLIGHTS = 10
_PRINTED = 1000  # rows; more belong in a file
_PRINTED_WITH_FILE = 10
_DEMO_SUPPORT = "2%"
_CHOOSING = [*flags.CHOOSING, *flags.FILTERS_WHILE_MINING]
_WRITING = [*flags.WRITING, flags.SAVE]


@flags.command(None, Mining=flags.MINING, Choosing_rules=_CHOOSING, Output=_WRITING, Running=flags.RUNNING)
def demo(**values: Any) -> None:
    """Mine the built-in graph of Nobel laureates, at a support of 2%."""
    from gparm.datasets import nobel

    _check(values, ())
    _mine(nobel(), values | {"min_support": values["min_support"] or _DEMO_SUPPORT})


@flags.command(
    "GRAPH...",
    Mining=flags.MINING,
    Choosing_rules=_CHOOSING,
    Output=_WRITING,
    Reading=flags.READING,
    Running=flags.RUNNING,
)
def mine(arguments: tuple[str, ...], **values: Any) -> None:
    """Find the rules of a graph, given as files or a folder."""
    _check(values, arguments)
    _mine(files.read(arguments, values), values)


@flags.command("RUN", Choosing_rules=[*flags.CHOOSING, *flags.FILTERS], Output=flags.WRITING)
def rules(arguments: str, **values: Any) -> None:
    """Query a run saved by `gparm mine --save`."""
    from gparm.result.result import load

    _check(values, [arguments])
    _put_out(load(arguments), values, flags.given(values, flags.FILTERS), [])


def _check(values: dict[str, Any], inputs: Any) -> None:
    from gparm import checks
    from gparm.result.filters import check_filters
    from gparm.search.options import note_unused, threshold_of

    if values["by"] is not None and values["top"] is None:
        raise OptionError("--by names the measure for --top. Give --top too.")
    if isinstance(values["min_support"], str):
        threshold_of(values["min_support"], 0)
    for name in values["measures"] or ():
        checks.choice("measures", name, MEASURE_NAMES)
    for name, default in (("seed", 0), ("interval_level", 0.95)):  # any other value is noted by mine itself
        if values.get(name) == default and values["sample"] is None:
            note_unused(name, f"a {option('sample')} below 1")
    check_filters(flags.given(values, flags.FILTERS_WHILE_MINING))
    files.check_outputs(values, inputs)


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
    else:
        from gparm.cluster.driver import connect

        with connect(address) as client:
            yield client


def _mine(graph: Any, values: dict[str, Any]) -> None:
    from gparm import mining

    options, filters = (
        flags.given(values, flags.MINING + flags.RUNNING),
        flags.given(values, flags.FILTERS_WHILE_MINING),
    )
    for name, wanted in filters.items():  # a typo should not cost a search
        if name.endswith(("label", "attribute")):
            (graph._labels if name.endswith("label") else graph._attributes).numbers(wanted)
    with _client(options.pop("scheduler", None)) as client:
        result = mining.mine(graph, client=client, **options)
    if values["save"] is not None:
        result.save(values["save"])
        display.note(f"Saved the run to {values['save']}.")
    _put_out(result, values, filters, [display.graph_line(graph)])


def _choose(result: Any, values: dict[str, Any], filters: dict[str, Any]) -> Any:
    chosen = result.rules.filter(**filters) if filters else result.rules
    limit = flags.given(values, flags.only(flags.WRITING, "max_rules"))
    if values["simplest"]:
        chosen = chosen.simplest()
    if values["concise"]:
        pairs, chosen = len(chosen.simplest()), chosen.concise()
        if pairs > len(chosen):
            display.note(
                f"Note: --concise leaves out {pairs - len(chosen):,} of the {pairs:,} pairs of classes that have a "
                "rule. --simplest keeps one rule for each."
            )
    if values["non_redundant"]:
        chosen = chosen.non_redundant(**limit)
    if values["top"] is not None:
        chosen = chosen.top(values["top"], by=values["by"] or "lift", **limit)
    return chosen if values["highlights"] is None else chosen.highlights(values["highlights"])


def _put_out(result: Any, values: dict[str, Any], filters: dict[str, Any], heading: list[str]) -> None:
    from gparm.result.wording import counted, describe

    chosen, measures = _choose(result, values, filters), values["measures"] or []
    ranked = values["top"] is not None or values["highlights"] is not None
    if values["output"] is not None:
        chosen.write(
            values["output"],
            measures=measures,
            **flags.given(values, flags.only(flags.WRITING + flags.RUNNING, "max_rules", "progress")),
        )
        display.note(f"Wrote {counted(len(chosen), 'rule')} to {values['output']}.")
    if values["patterns"] is not None:
        result.patterns.write(values["patterns"])
        display.note(f"Wrote {counted(len(result.patterns), 'pattern')} to {values['patterns']}.")
    if values["report"] is not None:
        from gparm.report.page import write_report

        write_report(result.summary(), chosen, values["report"])
        display.note(f"Wrote the report to {values['report']}.")
    if values["json"]:
        extra = {} if chosen is result.rules else {"selected_rules": len(chosen)}
        if ranked and values["output"] is None:
            extra["rows"] = chosen.to_arrow(measures=measures).to_pylist()
        display.print_json(result.summary() | extra)
        return
    display.say(*heading, *describe(result.summary()))
    if chosen is not result.rules:
        display.say(f"{counted(len(chosen), 'rule')} selected.")
    shown, title = (
        chosen._first(_PRINTED if values["output"] is None else _PRINTED_WITH_FILE)
        if ranked
        else chosen.highlights(_HIGHLIGHTS),
        "Highlights:",
    )
    if ranked:
        title = "" if len(shown) == len(chosen) else f"The first {len(shown):,}; -o writes them all:"
    if len(shown):
        click.echo()
        display.say(*filter(None, [title]))
        display.print_rules(shown, [*measures, *filter(None, [values["by"]])])
