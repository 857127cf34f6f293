"""The commands and code in the README and the docs are run, and their quoted output is checked."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gparm
from tests.conftest import NOBEL, ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# CI names another installation, to run the README on a wheel.
BIN = os.environ.get("GPARM_BIN", Path(sys.executable).parent)


def blocks(page, language):
    """Blocks marked `sh` and `python` are run. Those marked `bash` install things or take long."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md"))
        for page in PAGES
        if blocks(page, "sh") or blocks(page, "python")
    ],
)
def test_commands_and_code(page, tmp_path):
    if "--copy-graph" not in page.read_text("utf-8"):
        shutil.copytree(NOBEL, tmp_path / "nobel")
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    # The command that installs gparm is left to CI; what it then runs is run here.
    after_installing = re.findall(r"^\.venv/bin/(gparm .*)", "".join(blocks(page, "bash")), re.MULTILINE)
    script = "\n".join([*after_installing, *blocks(page, "sh"), "python example.py"])
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "COLUMNS": "80"}
    done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for line in "".join(blocks(page, "text")).splitlines():
        assert line.removesuffix("...").rstrip() in done.stdout


@pytest.mark.filterwarnings("ignore::gparm.GparmWarning")
@pytest.mark.parametrize("suffix", ["csv", "txt", "graphml", "ttl"])
def test_the_examples_of_formats(suffix, tmp_path):
    examples = blocks(ROOT / "docs" / "reference" / "reading.md", suffix)
    assert examples
    for example in examples:
        (tmp_path / f"example.{suffix}").write_text(example)
        graph = gparm.read_graph(tmp_path)
        assert (graph.num_vertices, graph.num_edges) in ((2, 1), (1, 0))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
