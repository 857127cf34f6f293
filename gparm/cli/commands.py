"""Every command with its flags. Those declared here exist only on the command line."""

from dataclasses import replace

import click

from gparm._version import __version__
from gparm.cli.flags import Command
from gparm.options.analysis import COMPARING, EXAMPLES, MAX_ROWS, RUNNING_A_COMPARISON
from gparm.options.declaring import Option, names, switch, whole
from gparm.options.discovery import DISCOVERING, TOP
from gparm.options.mining import MINING
from gparm.options.prediction import CONTRADICTING, LEARNING
from gparm.options.reading import READING
from gparm.options.rules import BY, FILTERS, FURTHER_MEASURES, MAX_RULES
from gparm.options.running import PROGRESS, RUNNING


def _text(name: str, help: str, metavar: str = "FILE", kind: type = str) -> Option:
    return Option(name, kind, None, lambda _, value: value, help, metavar)


# In `gparm mine` these would be mistaken for the options that shape the search.
FILTERS_WHILE_MINING = tuple(
    o for o in FILTERS if o.name not in ("label", "attribute", "min_length", "max_length", "min_support")
)
CHOOSING = (
    switch("simplest", "Keep the simplest rule for each pair of vertex sets."),
    switch("concise", "Keep the rules between the simplest patterns of two vertex sets."),
    switch("non_redundant", "Drop rules that a more general one implies."),
    replace(whole("top", None, "Keep the best K rules."), metavar="K"),
    BY,
    whole("highlights", None, "Keep the N rules most worth reading."),
)
_OUTPUT = _text("output", "Write the table to a .parquet or .csv file.")
_JSON = switch("json", "Print JSON instead of text.")
_REPORT = _text("report", "Write an HTML report.")
_WRITING = (
    _OUTPUT,
    FURTHER_MEASURES,
    MAX_RULES,
    _text("patterns", "Write the patterns to a .parquet or .csv file."),
    _REPORT,
    _JSON,
)
_RUNNING = (*RUNNING, _text("scheduler", "Run on the Dask cluster at this address.", "ADDRESS"))
_A_RUN = {
    "Mining": MINING,
    "Choosing_rules": (*CHOOSING, *FILTERS_WHILE_MINING),
    "Output": (*_WRITING, _text("save", "Save the whole run, for `gparm rules`.")),
}
_RULES = (
    _text("rule", "A rule, 'X => Y'. It may also be given among the files.", "TEXT", tuple),
    _text("rules", "A file of rules: one a line, or a table written by -o."),
)


def _question(name: str, help: str, *output: Option) -> Command:
    return Command(
        f"questions.{name}", "GRAPH... RULE...", help, Rules=_RULES, Output=(*output, _JSON), Reading=READING
    )


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, "--version", prog_name="gparm", message="%(prog)s %(version)s")
def commands() -> None:
    """Find path association rules in a graph. Start with `gparm demo`."""


for command in (
    Command(
        "mining.demo",
        None,
        "Show findings in the built-in graph of Nobel laureates, then mine it at a support of 2%.",
        **_A_RUN,
        Running=_RUNNING,
    ),
    Command(
        "discovering.discover",
        "GRAPH...",
        "Say what is true, specific and beyond chance in a graph. No setting is needed.",
        Asking=(
            _text("target", "Ask what goes with this pattern.", "PATTERN"),
            _text("target_ids", "Ask what sets apart the vertices in this file, one id a line."),
            replace(TOP, name="top", metavar="K"),
            replace(TOP, help=""),
            *DISCOVERING,
        ),
        Output=(_OUTPUT, _REPORT, _JSON),
        Reading=READING,
        Running=_RUNNING,
    ),
    Command(
        "mining.mine",
        "GRAPH...",
        "Find the rules of a graph, given as files or a folder.",
        **_A_RUN,
        Reading=READING,
        Running=_RUNNING,
    ),
    Command(
        "predicting.predict",
        "GRAPH...",
        "Rank the facts that a graph lacks, or check those that it has. Each comes with its reason.",
        Asking=(
            _text("label", "Ask for this label, ^label or column. May be repeated.", "NAME", tuple),
            _text("vertex", "Ask about this vertex. May be repeated.", "ID", tuple),
            replace(whole("top", None, "The most rows.", 1, "10 a query with both, else 100"), metavar="K"),
            whole("k", None, "", 1),
            CONTRADICTING,
        ),
        Checking=(
            _text("score", "Instead, say how likely each fact in this file is to be true."),
            switch("suspects", "Instead, list the graph's facts that are most likely wrong."),
        ),
        Evaluating=(
            _text("test", "Instead, give the filtered MRR and hits on the edges in this file."),
            _text("known", "Other true edges, such as a validation set. May be repeated.", "FILE", tuple),
        ),
        Learning=(
            *LEARNING,
            _text("validation", "Fit the ranking on the true edges in this file, which the graph lacks."),
            _text("model", "Use a model that --save wrote, and learn nothing."),
        ),
        Output=(
            _OUTPUT,
            _text("save", "Save the rules and the ranking, for --model."),
            _text("write_rules", "Write the rules: as a table to .parquet or .csv, and else in AnyBURL's format."),
            _JSON,
        ),
        Reading=READING,
        Running=_RUNNING,
    ),
    Command(
        "mining.rules",
        "RUN",
        "Query a run saved by `gparm mine --save`.",
        Choosing_rules=(*CHOOSING, *FILTERS),
        Output=_WRITING,
    ),
    Command(
        "inspecting.info",
        "GRAPH...",
        "Show how a graph's files are read, what is in them, and a support to start from.",
        Output=(
            _JSON,
            _text("save_graph", "Write the graph in a binary form that reopens at once."),
            _text("write_schema", "Write how the files were read as a .toml file, to edit and read by."),
            PROGRESS,
        ),
        Reading=READING,
    ),
    Command(
        "doctor.doctor", None, "Show which back ends work here, why not, and a self-check of each.", Output=[_JSON]
    ),
    _question("score", "Count given rules on a graph, frequent or not.", _OUTPUT, FURTHER_MEASURES),
    _question("explain", "Put a rule in words, with real walks and counterexamples.", EXAMPLES),
    _question("exceptions", "List the vertices that break given rules.", _OUTPUT, MAX_ROWS),
    Command(
        "questions.compare",
        "GRAPH...",
        "Compare groups of vertices on every frequent one-step pattern.",
        Comparing=(
            names("groups", "Attributes, as in sex=F,sex=M. One is set against the rest."),
            *COMPARING,
            *RUNNING_A_COMPARISON,
        ),
        Output=(_OUTPUT, _JSON),
        Reading=READING,
    ),
):
    commands.add_command(command)
