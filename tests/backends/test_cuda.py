"""What is particular to the cuda back end. The definition tests run on it through the ``backend`` fixture."""

import ctypes
import gc
import json
import math
import subprocess
import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import gparm
from gparm.backends.batches import Layer
from gparm.backends.choose import open_backend
from gparm.backends.cuda import device as probing
from gparm.backends.cuda import launcher as cuda_kernels
from gparm.backends.cuda import searching
from gparm.backends.cuda.device import has_driver
from gparm.backends.cuda.sets import DeviceSets
from gparm.discovery.survey.screening import Screen
from gparm.mining import run
from gparm.prediction import learning
from gparm.prediction.rules import named_rules
from gparm.reading.tabular import device as reading
from gparm.runtime import effort, opening
from gparm.search import pairs
from gparm.search.cluster.driver import share_out
from gparm.search.store import Store
from gparm.search.workspace import Workspace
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
    cupy.cuda.MemoryPool: "malloc set_limit used_bytes free_bytes free_all_blocks",
    cupy.cuda.Device: "attributes id __enter__", cupy.ndarray: "get", cupy.RawKernel: "compile",
    cupyx.scipy.sparse.csr_matrix: "has_canonical_format __matmul__",
}.items():
    assert all(hasattr(owner, name) for name in names.split()), owner
assert issubclass(error := cupy.cuda.memory.OutOfMemoryError, MemoryError) and error.__module__.startswith("cupy")
assert cupy.cuda.runtime.CUDARuntimeError.__module__.startswith("cupy")
"""


@pytest.mark.skipif(not HAS_CUPY, reason="CuPy is not installed (extra test-cuda)")
def test_every_name_and_keyword_exists_in_the_real_cupy(device, cli, nobel):
    cli("doctor")
    gparm.mine(nobel, min_support=200, backend="cuda", max_hops=math.inf, memory_limit="1MB")
    gparm.Predictor(nobel, backend="cuda", labels="born_in")
    device.be_found_by_auto()
    assert probing.bus_ids()
    assert probing.import_cudf()
    assert {"cuda.using_allocator", "RawKernel", "sparse.csr_matrix", "cuda.runtime.memGetInfo"} <= {
        name for name, *_ in device.used
    }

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
    kernel = cupy.RawKernel(cuda_kernels.source_of("bounds.cu"), "collect")
    out = cupy.zeros(8, dtype=np.uint64)
    kernel((1,), (256,), (words, 0, 0, 1, out))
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
        lambda: kernel((1,), (256,), (words[::2], 0, 0, 1, out)),
        lambda: kernel((1,), (256,), (numbers, 0, 0, 1, out)),
        lambda: kernel((1,), (256,), (words, 0.0, 0, 1, out)),
        lambda: kernel((1,), (256,), (words, 0)),
        lambda: kernel((1, 65_536), (256,), (words, 0, 0, 1, out)),
        lambda: fake_rapids.bfs(None, graph, numbers[:2], False, 0, False, False),
    ):
        with pytest.raises((TypeError, ValueError, NotImplementedError)):
            misuse()


def test_the_stand_ins_count_what_cupy_hides(device):
    cupy, sparse = sys.modules["cupy"], sys.modules["cupyx.scipy.sparse"]
    numbers = cupy.arange(1024, dtype=np.int32)
    cupy.flatnonzero(numbers), numbers[numbers > 3], int(numbers[0])
    assert device.copies["to host"] == 3
    assert device.held[0] == 4096
    assert device.users_allocations
    device.total_bytes = 6000
    with pytest.raises(MemoryError):
        numbers.copy()
    del numbers
    parts = (cupy.asarray(np.array(*part)) for part in (([1, 1], "f4"), ([1, 0], "i4"), ([0, 2, 2], "i4")))
    unsorted = sparse.csr_matrix(tuple(parts), shape=(2, 2))
    unsorted @ unsorted
    assert device.operations["sort an operand"]
    unsorted.has_canonical_format = True
    with pytest.raises(ValueError, match="said to be sorted"):
        unsorted @ unsorted


@pytest.mark.parametrize("fault", [{"largest_allocation": 100_000}, {"total_bytes": 600_000}])
def test_a_small_device_gives_the_same(device, nobel, fault):
    vars(device).update(fault)
    assert_same(gparm.mine(nobel, min_support=60, backend="cuda"), gparm.mine(nobel, min_support=60, backend="numpy"))
    assert device.refusals or device.peaks[0] <= 600_000


def dense_graph(vertices=300, edges=60_000):
    ends = np.random.default_rng(0).integers(0, vertices, (edges, 2))
    return gparm.Graph.from_triples(
        [(s, "l", t) for s, t in ends.tolist()], {v: [f"a{v % 3}"] for v in range(vertices)}
    )


def test_a_step_takes_no_more_than_is_reserved_for_it(device):
    backend, graph = open_backend("cuda"), dense_graph(200_000, 200_000)._named
    resident = backend.load(graph.index, 5)
    layer = Layer(
        np.zeros(1, int), np.array([20_000]), *(backend.upload(np.arange(1, 20_001, dtype=np.int32)) for _ in "ab")
    )
    device.peaks[0] = before = device.held[0]
    edges = backend.follow(resident, layer, np.zeros(1, int))[1].sizes.sum()
    assert edges > 15_000
    assert device.peaks[0] - before <= backend.bytes_per_item * edges + 8192


def test_a_step_that_is_too_large_is_split(device):
    graph, options = dense_graph(), {"min_support": 50, "max_hops": 2}
    device.total_bytes = 32 * graph.num_edges
    assert_same(gparm.mine(graph, backend="cuda", **options), gparm.mine(graph, backend="numpy", **options))


def test_classes_that_fit_are_uploaded_once(device, nobel, monkeypatch):
    uploads, upload_sets = [], DeviceSets.upload_sets
    monkeypatch.setattr(DeviceSets, "upload_sets", lambda *given: uploads.append(1) or upload_sets(*given))
    monkeypatch.setattr(pairs, "_STRIP", 100_000)
    monkeypatch.setattr(Workspace, "new_store", lambda self, length=0: Store(self._backend, 19, 0))  # all on disk
    monkeypatch.setattr(run, "find_pairs", lambda *given: uploads.clear() or pairs.find_pairs(*given))
    assert len(gparm.mine(nobel, min_support=60, backend="cuda").rules) == 1_105_730
    assert len(uploads) == 1
    monkeypatch.setattr(Store, "hold", lambda *given: None)
    assert len(gparm.mine(nobel, min_support=60, backend="cuda").rules) == 1_105_730
    assert len(uploads) > 5


@pytest.mark.parametrize("fault", [{"total_bytes": 50_000}, {"largest_allocation": 1000}, {"total_bytes": 120_000}])
def test_what_does_not_fit_names_the_device_or_goes_to_the_cpu(device, nobel, fault):
    device.be_found_by_auto()
    expected = gparm.mine(nobel, min_support=60)
    vars(device).update(fault)
    with pytest.raises(gparm.GparmError, match=r"The GPU \(emulated\) has .* free, of .* to numba"):
        gparm.mine(nobel, min_support=60, backend="cuda")
    with pytest.warns(gparm.GparmWarning, match="Using the CPU: The (graph|search).*The GPU"):
        found = gparm.mine(nobel, min_support=60)
    assert_same(found, expected)
    assert (expected.summary()["backend"], found.summary()["backend"]) == ("cuda", "numba")


def test_launches_and_copies_do_not_grow_with_the_patterns(device, nobel):
    result = gparm.mine(nobel, min_support=12, backend="cuda")
    assert len(result.patterns) > 13_000
    assert device.launches < 1000
    assert device.copies["to host"] < 150
    assert device.operations["sparse product"]
    assert not device.operations["check order"]


def test_launches_on_nell(device):
    assert len(gparm.mine(real_graph("nell"), min_support=1000, backend="cuda").rules) == 29_083_584
    assert device.launches <= 650
    assert device.copies["to host"] <= 80


def test_discover_and_predictor_count_on_the_device(device, nobel, monkeypatch):
    expected, launches = gparm.discover(nobel).to_arrow(), {}

    def counting(function):
        def counted(*given, **options):
            before, result = device.kernels.total(), function(*given, **options)
            launches[function] = device.kernels.total() - before
            return result

        return counted

    for owner, name in ((Screen, "passing_in"), (named_rules, "_pair"), (learning, "learn_closed")):
        monkeypatch.setattr(owner, name, counting(getattr(owner, name)))
    assert gparm.discover(nobel, backend="cuda").to_arrow().equals(expected)
    gparm.Predictor(nobel, backend="cuda")
    assert len(launches) == 3
    assert all(launches.values())
    assert not device.users_allocations


def test_small_products_stay_on_the_host(device, nobel, monkeypatch):
    monkeypatch.setattr("gparm.backends.cuda.backend._SMALL_PRODUCT", 2000)
    assert gparm.discover(nobel, backend="cuda").to_arrow().equals(gparm.discover(nobel).to_arrow())
    assert 0 < device.operations["sparse product"] < 30  # of 80


def test_the_users_allocator_is_left_alone(device, nobel, monkeypatch):
    before = device.allocator

    def import_module(name):
        if name == "cudf":
            device.allocator = fake_cupy.MemoryPool().malloc
        return sys.modules[name]

    monkeypatch.setattr(probing, "import_module", import_module)
    probing.import_cudf()
    gparm.mine(nobel, min_support=60, backend="cuda", threads=3)
    gc.collect()
    assert device.allocator == before
    assert not device.users_allocations
    assert device.held[0] == 0 < device.peaks[0]


def test_reachability_is_by_bfs_or_by_pulls_as_asked(device, monkeypatch):
    graph, options = real_graph("rings"), {"min_support": 8, "max_length": 1, "backend": "cuda"}
    by_pulls = gparm.mine(graph, max_hops=math.inf, reachability="pull", **options)
    gparm.mine(graph, max_hops=3, **options)
    assert not device.operations["bfs"]
    assert_same(gparm.mine(graph, max_hops=math.inf, **options), by_pulls)
    assert device.operations.pop("bfs")
    monkeypatch.setattr(searching, "has_cugraph", lambda: False)
    assert_same(gparm.mine(graph, max_hops=math.inf, **options), by_pulls)
    assert not device.operations["bfs"]
    with pytest.raises(gparm.GparmError, match="pylibcugraph.*rapids13"):
        gparm.mine(graph, reachability="bfs", **options)


def test_auto_leaves_small_jobs_to_the_cpu_without_touching_cupy(device, nobel):
    device.be_found_by_auto(opening._WORTH_A_GPU)
    results = gparm.mine(nobel, min_support=12), gparm.discover(nobel), gparm.Predictor(nobel)
    assert {result.summary()["backend"] for result in results} == {"numba"}
    assert not device.used


def test_auto_weighs_the_support_the_cores_and_the_kind_of_job(device, nobel, monkeypatch):
    monkeypatch.setattr(opening, "usable_cores", lambda: 2)
    device.be_found_by_auto(effort.of_mining(nobel._named, 100).seconds_saved(cores=2))
    assert [gparm.mine(nobel, min_support=n).summary()["backend"] for n in (101, 100)] == ["numba", "cuda"]
    assert gparm.mine(nobel, min_support=101, threads=1).summary()["backend"] == "cuda"
    device.be_found_by_auto(effort.of_learning(nobel._named).seconds_saved(cores=2))
    assert gparm.discover(nobel).summary()["backend"] == "numba"
    assert gparm.Predictor(nobel, labels="born_in").summary()["backend"] == "cuda"


def test_the_self_check_runs_every_kernel_and_bfs_once(device, cli, capsys):
    device.be_found_by_auto()
    assert case(4).mine().summary()["backend"] == "cuda"
    assert device.operations.pop("bfs")
    assert set(device.kernels) == {name for names in cuda_kernels.FILES.values() for name in names}
    assert capsys.readouterr().err.count("Compiling the GPU kernels") == 1
    assert case(4).mine(reachability="pull").summary()["backend"] == "cuda"
    assert case(4).mine(max_hops=2)
    assert not device.operations["bfs"]
    assert "GPU" not in capsys.readouterr().err
    device.runtime.driverGetVersion = lambda: 1
    assert case(4).mine(max_hops=2)
    assert device.operations.pop("bfs")
    assert cli("doctor", "--json").json()["backends"]["cuda"]["status"] == "ok"
    assert device.operations["bfs"]


def test_auto_leaves_a_gpu_that_miscounts(device, monkeypatch, cli):
    device.be_found_by_auto()
    source_of = cuda_kernels.source_of
    monkeypatch.setattr(
        cuda_kernels, "source_of", lambda file: source_of(file).replace("pair[1] = count;", "pair[1] = 99;")
    )
    with pytest.warns(gparm.GparmWarning, match="Using the CPU: .*other class pairs"):
        assert case(4).mine().summary()["backend"] == "numba"
    assert cli("doctor").status == 1
    monkeypatch.setattr(cuda_kernels, "source_of", source_of)
    assert case(4).mine().summary()["backend"] == "cuda"  # a failure is not held against it


@pytest.mark.parametrize("fault", ["absent", "wrong", "fails", "fails later"])
def test_auto_without_a_working_cugraph(device, monkeypatch, fault):
    graph, options = real_graph("rings"), {"min_support": 8, "max_length": 1, "max_hops": 40}
    expected = gparm.mine(graph, backend="numpy", **options)
    device.be_found_by_auto()
    if fault == "fails later":
        gparm.mine(graph, **options)

    def broken(handle, graph, sources, optimizing, depth, *more):
        return fake_rapids.bfs(handle, graph, sources, optimizing, 1, *more) if fault == "wrong" else 1 / 0

    monkeypatch.setattr(sys.modules["pylibcugraph"], "bfs", broken)
    monkeypatch.setattr(searching, "has_cugraph", lambda: fault != "absent")
    for reachability, backend in (("auto", "cuda"), ("bfs", "numba")):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            found = gparm.mine(graph, reachability=reachability, **options)
        assert_same(found, expected)
        assert found.summary()["backend"] == backend
        assert len(notes) == ((fault, backend) != ("absent", "cuda"))


@pytest.mark.parametrize("fault", ["cuSPARSE", "cannot compile", "14.1.1"])
def test_a_missing_library_or_an_old_cupy(device, monkeypatch, fault):
    if fault == "cuSPARSE":
        monkeypatch.setitem(sys.modules, "cupyx.cusparse", None)
    elif fault == "14.1.1":
        device.cupy.__version__ = "14.0.1"
    else:
        monkeypatch.setattr(fake_cupy.RawKernel, "compile", lambda self: ctypes.CDLL("no-nvrtc.so"))
    with pytest.raises(gparm.GparmError, match=f"{fault}.*gparm.cuda13"):
        case(4).mine(backend="cuda")
    device.be_found_by_auto()
    with pytest.warns(gparm.GparmWarning, match="Using the CPU"):
        assert case(4).mine().summary()["backend"] == "numba"


def test_workers_share_out_the_devices():
    assert share_out({"a": ["x", "y"], "b": ["x", "y"], "c": ["x", "y"], "d": []}) == {
        "a": (0, 2),
        "b": (1, 1),
        "c": (0, 2),
    }
    assert share_out({"a": ["x", "y"], "b": ["y", "x"], "c": ["z"]}) == dict.fromkeys(
        "abc", (0, 1)
    )  # as dask-cuda does


@pytest.mark.parametrize("devices", [1, 2])
def test_local_workers_take_a_device_each_or_share_one(device, nobel, monkeypatch, devices):
    distributed = pytest.importorskip("distributed")
    limits = []
    monkeypatch.setattr(fake_cupy.MemoryPool, "set_limit", lambda pool, size: limits.append(size))
    device.be_found_by_auto()
    device.count = devices
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        found = gparm.mine(nobel, min_support=150, backend="cuda", client=client)
    assert_same(found, gparm.mine(nobel, min_support=150, backend="numpy"))
    assert limits == [device.total_bytes * devices // 2] * 2
    assert len(device.peaks) == devices
    assert not device.users_allocations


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
    assert done.returncode == 1
    assert "NVIDIA driver" in done.stderr
    assert "Traceback" not in done.stderr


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
    assert contents(gparm.read_graph(path)) == expected
    assert (outcomes[0] is not None) == clean


def test_a_damaged_parquet_file_is_refused_on_the_device_too(cudf, monkeypatch, tmp_path):
    path, edges = (
        tmp_path / "edges.parquet",
        {"source": list(range(3000)), "label": ["l"] * 3000, "target": ["needle"] * 3000},
    )
    pq.write_table(pa.table(edges), path, compression="none", write_page_checksum=True, write_statistics=False)
    path.write_bytes(path.read_bytes().replace(b"needle", b"noodle"))
    monkeypatch.setattr(reading, "MIN_BYTES", 0)
    with pytest.raises(gparm.GparmError, match="edges.parquet.*CRC"):
        gparm.read_graph(path)
