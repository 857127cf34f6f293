"""Odd locales, closed streams and limits that a process inherits."""

import os
import resource
import shutil
import subprocess
import sys

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import gparm
from tests.conftest import NOBEL

GPARM = [sys.executable, "-m", "gparm"]


@pytest.fixture(params=["latin-1", "utf-8"])
def locale(request, tmp_path_factory):
    if request.param == "utf-8":
        return os.environ | {"LC_ALL": "C.UTF-8"}
    folder = tmp_path_factory.mktemp("locales")
    command = ["localedef", "-i", "de_DE", "-f", "ISO-8859-1", folder / "de_DE.ISO-8859-1"]
    if not shutil.which("localedef") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a Latin-1 locale cannot be built here (Debian's package locales)")
    return os.environ | {"LOCPATH": str(folder), "LC_ALL": "de_DE.ISO-8859-1", "PYTHONUTF8": "0"}


@pytest.mark.slow
def test_paths_that_are_not_utf8(locale, tmp_path):
    name = os.fsdecode("größe".encode("latin-1"))
    (folder := tmp_path / name).mkdir()
    shutil.copy(NOBEL / "vertices.csv", folder)
    with open(folder / "edges.parquet", "wb") as stream:
        pq.write_table(pyarrow.csv.read_csv(NOBEL / "edges.csv"), stream)

    def run(*arguments):
        done = subprocess.run([*GPARM, *arguments], cwd=tmp_path, env=locale, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("info", name, "--save-graph", f"{name}.graph")
    outputs = {"-o": "csv", "--patterns": "parquet", "--save": "run", "--report": "html", "--checkpoint": "c"}
    run(
        "mine",
        f"{name}.graph",
        "--min-support",
        "200",
        "--top",
        "3",
        *(part for flag, end in outputs.items() for part in (flag, f"{name}.{end}")),
    )
    assert {path.name for path in tmp_path.iterdir()} == {
        name,
        *(f"{name}.{end}" for end in ("graph", *outputs.values())),
    }
    assert len((tmp_path / f"{name}.csv").read_text().splitlines()) == 4
    run("rules", f"{name}.run", "--top", "2", "-o", f"{name}/{name}.parquet")
    assert run("score", f"{name}.graph", "--rules", f"{name}/{name}.parquet").count(b"\nthen ") == 2


def test_a_file_name_that_becomes_a_label(tmp_path):
    (tmp_path / os.fsdecode(b"gr\xf6\xdfe.csv")).write_text(":START_ID,:END_ID\na,b\n")
    assert gparm.match(gparm.read_graph(tmp_path, id_attributes=True), "{} -[größe]-> {}") == ["a"]


@pytest.mark.parametrize("path", ["a\0b.csv", "\ud800.csv", 7])
def test_impossible_paths(nobel, path):
    for use in (gparm.read_graph, gparm.load, nobel.save, gparm.score(nobel, []).write):
        with pytest.raises(gparm.GparmError, match="path"):
            use(path)


def test_an_argument_that_is_not_text(cli):
    assert "not valid Unicode" in cli("demo", "--labels", "\udcff").err


@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
def test_closed_streams(closed, tmp_path):
    script = f'"$@" demo --min-support 200 --top 3 -o r.csv {closed}'
    done = subprocess.run(["sh", "-c", script, "sh", *GPARM], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert "Traceback" not in done.stderr
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 4


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_free_memory_keeps_within_a_ulimit(kind):
    code = "from gparm.base.memory import available_memory; print(available_memory())"
    found = subprocess.check_output(
        [sys.executable, "-c", code], preexec_fn=lambda: resource.setrlimit(kind, (3 << 30, -1))
    )
    assert 0 < int(found) < 3 << 30


def test_files_of_the_wrong_kind_are_named(cli, nobel):
    gparm.mine(nobel, min_support=300).save("run")
    nobel.save("graph")
    shutil.make_archive("tables", "zip", NOBEL)
    assert "a saved run, not a graph. Query it with `gparm rules`" in cli("mine", "run").err
    assert "a saved graph, not a saved run" in cli("rules", "graph").err
    assert cli("mine", "tables.zip").status == 0
