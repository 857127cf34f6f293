"""What is particular to the cuda back end. The definition tests run on it through the ``backend`` fixture."""

import json
import math
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import gparm
from gparm.backends.cuda import backend as cuda
from gparm.backends.cuda import launcher as cuda_kernels
from gparm.backends.cuda.device import has_driver
from gparm.reading.formats import device as reading
from tests.cases import assert_same, case, contents
from tests.conftest import NOBEL, real_graph
from tests.emulation import fake_cupy, fake_rapids

HAS_CUPY = find_spec("cupy") is not None

CHECK_AGAINST_CUPY = """
import functools, inspect, json, sys
import cupy, cupyx.scipy.sparse
cupy.sparse = cupyx.scipy.sparse
for name, positional, keywords in json.load(sys.stdin):
    found = functools.reduce(getattr, name.split("."), cupy)
    try:
        signature = inspect.signature(found)
    except (TypeError, ValueError):  # compiled: its docstring starts with its signature
        assert all(f"{keyword}" in found.__doc__.partition("\\n\\n")[0] for keyword in keywords), name
    else:
        signature.bind(*[None] * (positional + name.startswith("ndarray.")), **dict.fromkeys(keywords))
for owner, names in {
    cupy.cuda.MemoryPool: "free_bytes free_all_blocks", cupy.cuda.Device: "attributes", cupy.ndarray: "get",
    cupyx.scipy.sparse.csr_matrix: "nnz dtype shape sort_indices __matmul__",
}.items():
    assert all(hasattr(owner, name) for name in names.split()), owner
assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
"""


@pytest.mark.skipif(not HAS_CUPY, reason="CuPy is not installed (extra test-cuda)")
def test_every_name_and_keyword_exists_in_the_real_cupy(device, cli, nobel):
    cli("doctor")
    gparm.mine(nobel, min_support=200, backend="cuda", max_hops=math.inf, memory_limit="1MB")
    assert {"add.at", "RawKernel", "sparse.csr_matrix", "cuda.runtime.memGetInfo"} <= {name for name, *_ in device.used}

    def check(calls):
        return subprocess.run(
            [sys.executable, "-c", CHECK_AGAINST_CUPY], input=json.dumps(calls), text=True, capture_output=True
        )

    done = check(sorted(device.used))
    assert done.returncode == 0, done.stderr
    assert check([["sort", 1, ["reverse"]]]).returncode != 0


def test_the_stand_ins_are_strict(device):
    cupy, sparse = sys.modules["cupy"], sys.modules["cupyx.scipy.sparse"]
    numbers, words = cupy.arange(8, dtype=np.int32), cupy.zeros(8, dtype=np.uint64)
    kernel, out = (cupy.RawKernel(cuda_kernels.source_of("rows.cu"), "mix_words"), cupy.zeros(8, dtype=np.uint64))
    kernel((1,), (256,), (words, 8, out))
    graph = fake_rapids.SGGraph(
        None, sys.modules["pylibcugraph"].GraphProperties(is_symmetric=False, is_multigraph=False), numbers, numbers
    )
    for misuse in (
        lambda: numbers + np.arange(8),
        lambda: np.arange(8) + numbers,
        lambda: numbers[np.arange(2)],
        lambda: np.asarray(numbers),
        lambda: cupy.packbits(numbers, axis=0),
        lambda: sparse.csr_matrix((numbers, numbers, numbers), shape=(7, 8)),
        lambda: kernel((1,), (256,), (words[::2], 4, out)),
        lambda: kernel((1,), (256,), (numbers, 8, out)),
        lambda: kernel((1,), (256,), (words, 8.0, out)),
        lambda: kernel((1,), (256,), (words, 8)),
        lambda: kernel((1, 65_536), (256,), (words, 8, out)),
        lambda: fake_rapids.bfs(None, graph, numbers[:2], False, 0, False, False),
    ):
        with pytest.raises((TypeError, ValueError, NotImplementedError)):
            misuse()


def test_out_of_memory_halves_the_batch(device, nobel):
    device.largest_allocation = 250_000
    assert_same(gparm.mine(nobel, min_support=60, backend="cuda"), gparm.mine(nobel, min_support=60, backend="numpy"))
    assert device.refusals > 0


@pytest.mark.parametrize("fault", [{"free_bytes": 50_000}, {"largest_allocation": 1000}])
def test_a_graph_that_does_not_fit_is_refused_with_its_sizes(device, nobel, fault):
    vars(device).update(fault)
    with pytest.raises(gparm.GparmError, match=r"1,177 vertices, 2,665 edges\) needs [\d.]+ kB"):
        gparm.mine(nobel, min_support=60, backend="cuda")


def test_launches_and_copies_do_not_grow_with_the_patterns(device, nobel):
    result = gparm.mine(nobel, min_support=12, backend="cuda")
    assert len(result.patterns) > 13_000 and device.kernels.total() < 500 and device.copies["to host"] < 500


def test_launches_on_nell(device):
    """Run with -s to see the figures in docs/gpu.md."""
    assert len(gparm.mine(real_graph("nell"), min_support=1000, backend="cuda").rules) == 29_083_584
    print(
        device.kernels.total(),
        device.kernels,
        device.operations.total(),
        device.operations,
        device.copies,
        device.bytes,
    )
    assert device.kernels.total() < 1000


def test_reachability_is_by_bfs_or_by_pulls_as_asked(device, monkeypatch):
    graph, options = real_graph("rings"), {"min_support": 8, "max_length": 1, "backend": "cuda"}
    by_pulls = gparm.mine(graph, max_hops=math.inf, reachability="pull", **options)
    gparm.mine(graph, max_hops=3, **options)
    assert not device.operations["bfs"]
    assert_same(gparm.mine(graph, max_hops=math.inf, **options), by_pulls)
    assert device.operations.pop("bfs")
    monkeypatch.setattr(cuda, "find_spec", lambda name: None)
    assert_same(gparm.mine(graph, max_hops=math.inf, **options), by_pulls)
    assert not device.operations["bfs"]
    with pytest.raises(gparm.GparmError, match="pylibcugraph.*rapids13"):
        gparm.mine(graph, reachability="bfs", **options)


def test_auto_takes_a_working_gpu(device, cli):
    device.be_found_by_auto()
    assert case(4).mine().summary()["backend"] == "cuda"
    assert cli("doctor", "--json").json()["backends"]["cuda"]["status"] == "ok"


def test_auto_leaves_a_gpu_that_miscounts(device, monkeypatch, cli):
    device.be_found_by_auto()
    source_of = cuda_kernels.source_of
    monkeypatch.setattr(
        cuda_kernels,
        "source_of",
        lambda file: source_of(file).replace("counts[at] = count;", "counts[at] = count + 1;"),
    )
    with pytest.warns(gparm.GparmWarning, match="Using the CPU"):
        assert case(4).mine().summary()["backend"] == "numba"
    assert cli("doctor").status == 1


@pytest.mark.parametrize(
    ("status", "message"), [(None, "needs CuPy.*cuda13"), (35, "needs an NVIDIA driver"), (100, "no CUDA device")]
)
def test_the_error_says_what_is_missing(device, monkeypatch, status, message):
    def fail():
        raise fake_cupy.CUDARuntimeError(status)

    device.runtime.getDeviceCount = fail
    if status is None:
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(gparm.GparmError, match=message):
        case(4).mine(backend="cuda")


@pytest.mark.skipif(not HAS_CUPY or has_driver(), reason="needs CuPy on a machine without a driver")
def test_the_real_cupy_without_a_driver():
    done = subprocess.run([sys.executable, "-m", "gparm", "demo", "--backend", "cuda"], capture_output=True, text=True)
    assert done.returncode == 1 and "NVIDIA driver" in done.stderr and "Traceback" not in done.stderr


def test_importing_gparm_loads_nothing_heavy():
    code = "import sys, gparm, gparm.cli; assert not {'cupy', 'cudf', 'numba', 'numpy', 'pyarrow'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def cudf(request, monkeypatch):
    if request.param == "emulated":
        request.getfixturevalue("device")
    monkeypatch.setattr(reading, "_PIECE_BYTES", 10_000)
    monkeypatch.setattr(reading, "_PIECE_ROWS", 500)
    return pytest.importorskip("cudf", reason="cuDF is not installed")


def test_cudf_frames(cudf, nobel):
    edges, vertices = (
        cudf.DataFrame.from_arrow(pyarrow.csv.read_csv(NOBEL / f"{name}.csv")) for name in ("edges", "vertices")
    )
    assert contents(gparm.Graph.from_frames(edges, vertices)) == contents(nobel)
    gaps = cudf.DataFrame.from_arrow(pa.table({"id": [7, 8], "n": [2, None], "tags": [["x", "y"], None]}))
    assert contents(gparm.Graph.from_frames(None, gaps))[1] == {"7": {"n=2", "tags=x", "tags=y"}, "8": set()}
    assert len(case(4).mine().rules.top(5).to_cudf()) == 5


@pytest.mark.filterwarnings("ignore:The graph has no attributes")
@pytest.mark.parametrize(
    ("last", "clean"), [("NA,l,007", True), ('"x,y",l,z', False), ("x , l,z", False), (",,", False), ("parquet", True)]
)
def test_large_clean_files_are_read_on_the_device(cudf, monkeypatch, tmp_path, last, clean):
    path = tmp_path / "edges.csv"
    path.write_text(
        "source,label,target\n"
        + "".join(f"v{i % 97},l{i % 3},{i % 89}\n" for i in range(3000))
        + last.replace("parquet", "a,l,1")
        + "\n"
    )
    if last == "parquet":
        pq.write_table(pyarrow.csv.read_csv(path), path := tmp_path / "edges.parquet", row_group_size=400)
    expected, outcomes, on_device = contents(gparm.read_graph(path)), [], reading._on_device
    monkeypatch.setattr(reading, "MIN_BYTES", 0)
    monkeypatch.setattr(reading, "_on_device", lambda *given: outcomes.append(on_device(*given)) or outcomes[-1])
    assert contents(gparm.read_graph(path)) == expected and (outcomes[0] is not None) == clean
