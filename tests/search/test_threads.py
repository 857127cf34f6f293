"""Work that is shared among threads gives the same result, keeps to its threads, and stops when it should."""

import sys
import threading
import time
from contextlib import suppress

import pytest

import gparm
from gparm.backends.cpu import launcher, sets
from gparm.base.threads import Threads, stop_if_abandoned
from gparm.mining.rules import counting
from gparm.runtime import checkpoint
from gparm.search import batch, scheduling, workspace
from gparm.search.automaton import choices, listing
from tests.cases import assert_matches, assert_same, case


@pytest.fixture
def tiny_parts(monkeypatch):
    """Everything that can be shared out is, and the threads take turns as often as they can."""
    monkeypatch.setattr(sets, "_WORTH_A_THREAD", 50)
    monkeypatch.setattr(scheduling, "_WORTH_A_LANE", 1)
    for module in (choices, listing, counting):
        monkeypatch.setattr(module, "PIECE", 24)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.parametrize("name", ["numpy", "numba"])
@pytest.mark.parametrize("seed", range(12))
def test_many_batches_at_once_match_the_definition(tiny_parts, name, seed):
    assert_matches(case(seed).mine(backend=name, threads=4), case(seed))


@pytest.mark.parametrize("threads", [1, 3])
def test_no_more_threads_work_than_were_asked_for(nobel, request, monkeypatch, threads):
    expected, before = gparm.mine(nobel, min_support=60, backend="numpy", threads=1), set(threading.enumerate())
    request.getfixturevalue("tiny_parts")
    run, working, most = launcher.run, set(), []

    def watched(*arguments):
        working.add(threading.current_thread())
        time.sleep(1e-4)
        most.append(len(working))
        run(*arguments)
        working.remove(threading.current_thread())

    monkeypatch.setattr(launcher, "run", watched)
    result = gparm.mine(nobel, min_support=60, backend="numba", threads=threads)
    assert_same(result, expected)
    assert max(most) == threads
    assert result.summary()["candidates"] == expected.summary()["candidates"]
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
        assert not thread.is_alive()


def test_two_batches_may_find_the_same_ending(tiny_parts, monkeypatch):
    """Both labels lead from the same sources, and neither batch records that until the other has matched it."""
    graph = gparm.Graph.from_triples(
        [(v, label, "hub") for v in range(5) for label in "lm"], {v: ["s"] for v in range(5)} | {"hub": ["t"]}
    )
    options = {"min_support": 2, "max_length": 1}
    expected, match, both = gparm.mine(graph, threads=1, **options), batch.Batch._match, threading.Barrier(2)
    met = []
    monkeypatch.setattr(batch.Batch, "_match", lambda *arguments: met.append(both.wait(20)) or match(*arguments))
    assert_same(gparm.mine(graph, threads=2, backend="numba", **options), expected)
    assert len(met) == 2
    assert len(expected.rules) == 2


def test_a_batch_that_does_not_fit_beside_others_runs_alone(nobel, tiny_parts, monkeypatch):
    expected, lane, cramped = gparm.mine(nobel, min_support=150, threads=1), workspace.Workspace.lane, []

    def small_lane(whole):
        cramped.append(lane(whole))
        if len(cramped) % 3 == 0:
            cramped[-1]._free = 1
        return cramped[-1]

    monkeypatch.setattr(workspace.Workspace, "lane", small_lane)
    assert_same(gparm.mine(nobel, min_support=150, threads=2, backend="numba"), expected)
    assert len(cramped) >= 3


def test_max_patterns_counts_all_batches(nobel, tiny_parts):
    patterns = len(gparm.mine(nobel, min_support=150, threads=1).patterns)
    assert len(gparm.mine(nobel, min_support=150, threads=4, max_patterns=patterns).patterns) == patterns
    with pytest.raises(gparm.GparmError, match=f"{patterns - 1:,} patterns"):
        gparm.mine(nobel, min_support=150, threads=4, max_patterns=patterns - 1)


def test_a_run_stopped_with_batches_under_way_resumes(tmp_path, nobel, request, monkeypatch):
    options, stops = {"min_support": 100, "max_length": 3}, 0
    expected = gparm.mine(nobel, threads=1, **options)
    request.getfixturevalue("tiny_parts")
    monkeypatch.setattr(listing, "PIECE", 1 << 14)
    monkeypatch.setattr(checkpoint, "_TIME_SHARE", 0)

    def stop_soon(stage, done, total):
        reports.extend([stage] * (0 < done < total))
        if len(reports) == 5 * 2**stops:
            raise InterruptedError

    while True:
        reports = []
        with suppress(InterruptedError):
            result = gparm.mine(nobel, threads=4, backend="numba", checkpoint=tmp_path, progress=stop_soon, **options)
            break
        stops += 1
    assert stops >= 3
    assert_same(result, expected)


def test_an_error_ends_the_other_work():
    begun, ended = threading.Event(), []

    def work(item):
        if item == 0:
            begun.wait(20)
            raise ValueError
        begun.set()
        try:
            for _ in range(20_000):
                time.sleep(0.001)
                stop_if_abandoned()
            ended.append("ran out")
        finally:
            ended.append(item)

    with pytest.raises(ValueError):
        list(Threads(2).stream(work, [0, 1], 2))
    assert ended == [1]


@pytest.mark.parametrize("long", [False, True])
def test_map_keeps_the_order_and_passes_errors_on(long):
    threads = Threads(3)
    assert threads.map(lambda n: sum(threads.map(abs, range(n))), range(30), long) == [sum(range(n)) for n in range(30)]
    with pytest.raises(ZeroDivisionError):
        threads.map(lambda n: 1 / (n - 7), range(30), long)
    assert (threading.current_thread() in threads.map(lambda _: threading.current_thread(), [0], long)) != long
