"""The checkpoints of ``discover`` and of the predictor, and what these keep in memory."""

import shutil
import tracemalloc

import pytest

import gparm
from gparm.runtime import tasks
from tests.conftest import DATA, real_graph

pytestmark = pytest.mark.filterwarnings("ignore:The graph has no attributes", "ignore:.*not in the vertex table")

JOBS = {
    "discover": lambda graph, **options: gparm.discover(graph, **options).to_arrow(),
    "predict": lambda graph, **options: gparm.Predictor(graph, **options).missing().to_arrow(),
}


@pytest.fixture
def batches(monkeypatch):
    """Those that are computed, and not read from a checkpoint."""
    seen = []
    computed = tasks._computed
    monkeypatch.setattr(tasks, "_computed", lambda *arguments: seen.extend(arguments[-1]) or computed(*arguments))
    return seen


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.slow
def test_only_what_is_lost_or_damaged_is_done_again(job, nobel, tmp_path, batches):
    expected = job(nobel, checkpoint=tmp_path)
    files = sorted(tmp_path.glob("*.npz"))
    assert len(files) == len(batches) > 0
    batches.clear()
    assert job(nobel, checkpoint=tmp_path).equals(expected)
    assert not batches
    files[0].write_bytes(files[0].read_bytes()[:-30])
    with pytest.warns(gparm.GparmWarning, match="damaged"):
        assert job(nobel, checkpoint=tmp_path).equals(expected)
        assert len(batches) == 1


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.slow
def test_a_checkpoint_of_another_graph_is_not_used(job, nobel, tmp_path):
    job(real_graph("rings"), checkpoint=tmp_path)
    assert job(nobel, checkpoint=tmp_path).equals(job(nobel))


@pytest.mark.parametrize("folder", ["checkpoint-2-discover", "checkpoint-tasks-1"])
def test_stored_checkpoints_give_the_same_findings(folder, tmp_path):
    shutil.copytree(DATA / "formats" / folder, tmp_path / "c")
    graph = gparm.read_graph(DATA / "formats" / "graph-1.arrow")
    assert JOBS["discover"](graph, checkpoint=tmp_path / "c").equals(JOBS["discover"](graph))


def many_labels(count):
    return gparm.Graph.from_triples([(i + 1, f"l{i}", 0) for i in range(count)])


def many_tags(count):
    triples = [edge for i in range(count) for edge in ((f"u{i}", "member", f"t{i}"), (f"t{i}", "uses", "a"))]
    return gparm.Graph.from_triples(triples, {hub: [f"tag=w{j}" for j in range(count)] for hub in "abc"})


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
@pytest.mark.parametrize("hub", [many_labels, many_tags])
def test_a_hub_keeps_to_the_memory_limit_or_is_refused(job, hub):
    job(hub(50), threads=1)  # loads the kernels
    graph = hub(4000)
    tracemalloc.start()
    try:
        job(graph, threads=1, memory_limit="100MB")
    except gparm.GparmError as error:
        assert "memory" in str(error)
    finally:
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 100e6
