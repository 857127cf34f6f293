"""`gparm discover`."""

import warnings

from gparm.base.aliases import Values
from gparm.base.errors import OptionError
from gparm.base.wording import counted
from gparm.cli import display, files, flags
from gparm.discovery import discover as discovery
from gparm.discovery.findings import with_similar
from gparm.discovery.summary import coverage
from gparm.graph.graph import unwrap
from gparm.options.discovery import DISCOVERING, TOP
from gparm.options.running import RUNNING


def discover(values: Values) -> None:
    if values["target"] is not None and values["target_ids"] is not None:
        raise OptionError("--target and --target-ids each name the one target. Leave one out.")
    if values["top"] is not None and values["k"] is not None:
        raise OptionError("--k is another name for --top. Leave one out.")
    files.check_outputs(values, [*values["arguments"], *filter(None, [values["target_ids"]])])
    id_file = values["target_ids"]
    lines = [] if id_file is None else files.lines_in(id_file)  # a missing file should not cost the reading
    warnings.filterwarnings("ignore", "The graph has no attributes|Each of the many numbers")  # advice for mining
    graph = files.read(values["arguments"], values)
    target = values["target"] if id_file is None else files.ids_among(lines, unwrap(graph).vertices, id_file)
    options = flags.given(values, (TOP, *DISCOVERING, *RUNNING))
    if values["top"] is not None:
        options["k"] = values["top"]
    with files.client_at(values["scheduler"]) as client:
        findings = discovery.discover(graph, target=target, client=client, **options)
    if values["output"] is not None:
        findings.write(values["output"])
        display.tell(f"Wrote {counted(len(findings), 'finding')} to {values['output']}.")
    if values["report"] is not None:
        findings._report(values["report"], values["command"])
        display.tell(f"Wrote the report to {values['report']}.")
    if values["json"]:
        display.print_json(findings.summary() | {"rows": findings.to_arrow().to_pylist()})
        return
    display.say(display.graph_line(graph), *coverage(findings.summary()))
    for number, row in enumerate(findings, 1):
        display.say("")
        display.print_numbered(number, with_similar(row))
        display.print_unbroken(f"    {row}")
