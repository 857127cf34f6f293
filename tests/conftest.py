import json
import os
from functools import cache
from pathlib import Path

import pytest

import gparm
from gparm.backends.cuda import backend as cuda_backend
from gparm.backends.cuda.device import import_cupy
from gparm.backends.cuda.searching import has_cugraph
from gparm.cli import main
from tests import emulation

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
NOBEL = ROOT / "gparm" / "datasets" / "nobel"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "device" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu"):
        try:
            import_cupy()
        except gparm.GparmError as error:
            pytest.skip(f"no GPU: {str(error).partition('. ')[0]}")


def skip_without_bfs(backend, reachability):
    if backend == "cuda" and reachability == "bfs" and not has_cugraph():
        pytest.skip("BFS on the GPU needs pylibcugraph (extra rapids12 or rapids13)")


@pytest.fixture
def device(monkeypatch, tmp_path_factory):
    """Stand-ins for CuPy, cuGraph and cuDF, with the real kernels running on the host."""
    monkeypatch.setattr(cuda_backend, "_SMALL_PRODUCT", 0)  # or the tests' small graphs would never get there
    return emulation.install(monkeypatch, tmp_path_factory.getbasetemp(), tmp_path_factory.mktemp("cache"))


@pytest.fixture(
    params=[
        "numpy",
        "numba",
        pytest.param("emulated", marks=pytest.mark.slow),
        pytest.param("cuda", marks=pytest.mark.gpu),
    ]
)
def backend(request):
    if request.param == "emulated":
        request.getfixturevalue("device")
        return "cuda"
    return request.param


def data_folder(name):
    """The folder of a graph. The large ones are not part of the project."""
    if name in ("nobel", "rings"):
        return NOBEL if name == "nobel" else DATA / name
    graphs = os.environ.get("GPARM_DATA")
    folder = os.environ.get("GPARM_NELL") if name == "nell" else graphs and Path(graphs) / name
    if not folder or not Path(folder).is_dir():
        pytest.skip("NELL is not here; set GPARM_NELL" if name == "nell" else f"{name} is not here; set GPARM_DATA")
    return Path(folder)


@cache
def real_graph(name):
    return gparm.read_graph(data_folder(name))


@pytest.fixture
def nobel():
    return real_graph("nobel")


class Outcome:
    def __init__(self, status, captured):
        self.status, self.out, self.err = status, captured.out, captured.err

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder, at 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *arguments: Outcome(main([str(argument) for argument in arguments]), capsys.readouterr())
