"""Small invented files in the shapes of real ones, each with its right reading (data/inputs/cases.json)."""

import json
import shutil
from pathlib import Path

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


def flags(options):
    pairs = ([f"--{key.replace('_', '-')}", *[value] * (value is not True)] for key, value in options.items())
    return [part for pair in pairs for part in pair]


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "refuse" not in case])
def test_the_right_reading_and_its_schema(name, cli):
    case = CASES[name]
    options = case.get("options", {})
    graph = gparm.read_graph(*paths(name), **options)
    assert outcome(graph, case) == (case["vertices"], case["edges"], case["count"])
    assert cli("info", *paths(name), *flags(options), "--write-schema", "g.toml").status == 0
    assert contents(gparm.read_graph("g.toml")) == contents(graph)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "options" in case])
def test_without_the_options_it_is_right_or_names_them(name, cli):
    case = CASES[name]
    if case["hint"] not in cli("info", *paths(name)).err:
        assert outcome(gparm.read_graph(*paths(name)), case) == (case["vertices"], case["edges"], case["count"])


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "refuse" in case])
def test_a_refusal_names_the_format(name):
    with pytest.raises(gparm.GparmError) as refusal:
        gparm.read_graph(*paths(name))
    assert CASES[name]["refuse"] in str(refusal.value).replace(name, "")


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "refuse" not in case])
def test_a_zip_archive_reads_as_its_files(name, tmp_path):
    case = CASES[name]
    archive = Path(shutil.make_archive(tmp_path / "case", "zip", DATA / "inputs" / name))
    graph = gparm.read_graph(*(archive / path for path in case["paths"]), **case.get("options", {}))
    assert outcome(graph, case) == (case["vertices"], case["edges"], case["count"])


def test_a_foreign_key_s_value_is_no_finding():
    graph = gparm.read_graph(DATA / "inputs" / "foreign-key-as-attribute", id_spaces=True)
    assert graph.num_edges == 200
    assert [str(row) for row in gparm.discover(graph) if "GenreId=" in str(row)] == []


@pytest.mark.parametrize("folder", [NOBEL, DATA / "rings"])
def test_the_schema_of_a_plain_folder(folder, cli):
    done = cli("info", folder, "--inverse", "--write-schema", "g.toml")
    assert "Note" not in done.err
    assert contents(gparm.read_graph("g.toml")) == contents(gparm.read_graph(folder, inverse=True))
