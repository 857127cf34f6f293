"""Small invented files in the shapes of real ones, each with its right reading (data/inputs/cases.json)."""

import json

import pytest

import gparm
from tests.cases import contents
from tests.conftest import DATA, NOBEL

pytestmark = pytest.mark.filterwarnings("ignore::gparm.GparmWarning")

CASES = {case["case"]: case for case in json.loads((DATA / "inputs" / "cases.json").read_text())}


def paths(name):
    return [DATA / "inputs" / name / path for path in CASES[name]["paths"]]


def outcome(graph, case):
    return graph.num_vertices, graph.num_edges, len(gparm.match(graph, case["pattern"]))


@pytest.mark.parametrize("name", CASES)
def test_the_right_reading_and_its_schema(name, cli):
    case, options = CASES[name], CASES[name].get("options", {})
    graph = gparm.read_graph(*paths(name), **options)
    assert outcome(graph, case) == (case["vertices"], case["edges"], case["count"])
    flags = [
        part
        for key, value in options.items()
        for part in (f"--{key.replace('_', '-')}", *[value] * (value is not True))
    ]
    assert cli("info", *paths(name), *flags, "--write-schema", "g.toml").status == 0
    assert contents(gparm.read_graph("g.toml")) == contents(graph)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "options" in case])
def test_another_reading_is_named(name, cli):
    assert CASES[name]["hint"] in cli("info", *paths(name)).err


@pytest.mark.parametrize("folder", [NOBEL, DATA / "rings"])
def test_the_schema_of_a_plain_folder(folder, cli):
    done = cli("info", folder, "--inverse", "--write-schema", "g.toml")
    assert "Note" not in done.err and contents(gparm.read_graph("g.toml")) == contents(
        gparm.read_graph(folder, inverse=True)
    )
