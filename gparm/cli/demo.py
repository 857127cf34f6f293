"""`gparm demo`."""

from pathlib import Path

from gparm.base.aliases import Values
from gparm.base.errors import OptionError
from gparm.base.files import reason, replacing
from gparm.base.wording import counted, seconds_text
from gparm.cli import display, files, flags
from gparm.cli.mining import check_flags, mine_graph
from gparm.datasets import NOBEL_FOLDER, nobel
from gparm.graph.graph import Graph
from gparm.mining.mine import mine
from gparm.options.running import RUNNING

_FINDINGS = 5
_SUPPORT = "2%"
_NOT_FOR_MINING = {"command", "copy_graph", "scheduler", *(declared.name for declared in RUNNING)}


def demo(values: Values) -> None:
    check_flags(values, ())
    if values["copy_graph"] is not None:
        _copy_graph(Path(values["copy_graph"]))
    if any(value not in (None, ()) for name, value in values.items() if name not in _NOT_FOR_MINING):
        mine_graph(nobel(), values | {"min_support": values["min_support"] or _SUPPORT})
    elif values["copy_graph"] is None:
        _tour(nobel(), values)


def _copy_graph(folder: Path) -> None:
    """A file of the user's is never replaced."""
    contents = {folder / source.name: source.read_bytes() for source in sorted(NOBEL_FOLDER.iterdir())}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise OptionError(f"{path} exists, and is not the demo's. Give --copy-graph another folder.")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptionError(f"Cannot copy the graph to {folder}: {reason(error)}. Give another folder.") from None
    for path, content in contents.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    display.tell(f"Copied the graph to {folder}.")


def _tour(graph: Graph, values: Values) -> None:
    """What fits on one screen."""
    from gparm.discovery.discover import discover  # it loads SciPy, which mining does without

    running = flags.given(values, RUNNING)
    with files.client_at(values["scheduler"]) as client:
        mined = mine(graph, min_support=_SUPPORT, client=client, **running).summary()
        findings = discover(graph, k=_FINDINGS, client=client, **running)
    display.say(display.graph_line(graph), "", "`gparm discover` gives the findings that chance does not explain:")
    for number, row in enumerate(findings, 1):
        display.print_numbered(number, row.sentence)
    display.say(
        "",
        f"`gparm mine` finds all {counted(mined['rules'], 'rule')} that hold for more than {mined['threshold']} "
        f"vertices. That took {seconds_text(mined['seconds'])} on {mined['backend']}.",
        "",
        "To go on, give gparm your own files or database, or a copy of this graph:",
        "    gparm demo --copy-graph nobel",
        "    gparm discover nobel --report findings.html",
    )
