"""A real cluster of separate processes on loopback."""

import os
import signal
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker

import gparm
from gparm.discovery.survey import outcome
from gparm.options.running import Running
from gparm.search.cluster import worker
from gparm.search.cluster.driver import Cluster
from gparm.search.cluster.partition import partition, reachable_part
from tests.cases import assert_matches, assert_same, case

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("seed", range(8))
def test_against_the_definition(client, seed):
    assert_matches(case(seed).mine(client=client, backend=["numba", "numpy"][seed % 2]), case(seed))
    assert not any(client.run(lambda: len(worker._held)).values())


@pytest.mark.parametrize(
    "options",
    [
        {"sample": 0.5},
        {"sample": 0.5, "verify": True, "reduction": 0.5},
        {"source_attributes": ["prize=physics"]},
        {"target": "{prize=physics}"},
    ],
)
def test_options(client, nobel, options):
    spread, alone = (gparm.mine(nobel, min_support=100, client=where, **options) for where in (client, None))
    assert_same(spread, alone)
    assert spread.summary()["workers"] == 2
    assert spread.summary()["backend"] == alone.summary()["backend"]
    assert (
        spread.rules.highlights()
        .to_arrow(measures=["excess"])
        .equals(alone.rules.highlights().to_arrow(measures=["excess"]))
    )


@pytest.mark.parametrize("target", [None, "{prize=physics}"])
def test_discover(client, nobel, target):
    spread, alone = (gparm.discover(nobel, target=target, client=where).to_arrow() for where in (client, None))
    assert len(alone)
    assert spread.equals(alone)


def test_prediction(client, nobel):
    spread, alone = (gparm.Predictor(nobel, client=where).missing().to_arrow() for where in (client, None))
    assert len(alone) == 100
    assert spread.equals(alone)


def test_a_checkpoint_resumes_on_the_cluster(client, nobel, tmp_path):
    def stop(stage, *_):
        if stage == "Patterns of length 2":
            raise InterruptedError

    with pytest.raises(InterruptedError):
        gparm.mine(nobel, min_support=100, client=client, checkpoint=tmp_path, progress=stop)
    resumed = gparm.mine(nobel, min_support=100, client=client, checkpoint=tmp_path)
    assert resumed.summary()["resumed"]
    assert_same(resumed, gparm.mine(nobel, min_support=100))


def test_the_command_line(client, cli):
    assert (
        cli("demo", "--min-support", 60, "--scheduler", client.scheduler.address, "--json").json()["rules"] == 1_105_730
    )
    assert "is allowed or free" in cli("demo", "--scheduler", client.scheduler.address, "--memory-limit", "1kB").err


def test_a_worker_is_killed_in_mid_run(client, nobel):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(stage, *_):
        if stage == "Patterns of length 2" and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    assert_same(gparm.mine(nobel, min_support=60, client=client, progress=kill), gparm.mine(nobel, min_support=60))
    assert not victims
    client.wait_for_workers(2)


def test_partitioning():
    # The dearest goes alone until the other part is full.
    assert partition(np.array([1, 10, 2, 3, 0, 1]), 2).tolist() == [1, 0, 1, 1, 0, 0]


def test_a_share_holds_only_what_its_sources_reach():
    graph = gparm.Graph.from_triples([(i, "next", i + 1) for i in range(50)], {i: ["a"] for i in range(51)})
    part, _ = reachable_part(graph._named.index, graph._named.vertices.find(["10", "30"]), np.array([True, False]), 2)
    assert (part.num_vertices, len(part.targets), len(part.attributes)) == (4, 2, 4)


@pytest.mark.parametrize("when", ["sides", "Testing rules"])
def test_a_worker_is_killed_during_discover(client, nobel, when):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(stage, *_):
        if when in stage and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    assert gparm.discover(nobel, client=client, progress=kill).to_arrow().equals(gparm.discover(nobel).to_arrow())
    assert not victims
    client.wait_for_workers(2)


@pytest.mark.parametrize("target", [None, "{prize=physics}"])
def test_rules_are_tested_on_the_workers(client, nobel, monkeypatch, target):
    expected = gparm.discover(nobel, target=target)
    monkeypatch.setattr(outcome, "Screen", None)  # only in this process
    found = gparm.discover(nobel, target=target, client=client)
    assert found.to_arrow().equals(expected.to_arrow())
    assert found.summary()["passed"] == expected.summary()["passed"]


def test_a_call_for_a_busy_worker_is_not_stolen(client):
    cluster = Cluster(Running.check(client=client), opener=None)
    busy = cluster.workers()[0]
    calls = [cluster.submit(busy, lambda: time.sleep(0.1) or get_worker().address) for _ in range(20)]
    assert set(map(cluster.result, calls)) == {busy}
    assert isinstance(cluster.result(cluster.submit("a worker that is gone", os.getpid)), worker.Lost)
