"""Load balance and memory per worker, for the paper's cost-based partitioning and for a random one."""

import threading
import time
from pathlib import Path

import numpy as np
import psutil
from distributed import Client, LocalCluster

import gparm
from gparm.search.cluster.partition import partition, reachable_part, source_costs
from gparm.search.sources import Sources


def balance(name: str, path: Path, support: int, parts: int = 8) -> list[dict]:
    index = gparm.read_graph(path)._named.index
    sources = Sources.choose(index, support, False, np.empty(0, int))
    costs, rows = source_costs(index, sources, support, False), []
    shuffled = np.random.default_rng(0).permutation(len(costs)) % parts
    for method, assigned in (("cost-based", partition(costs, parts)), ("random", shuffled)):
        loads = np.bincount(assigned, costs)
        shares = [sources.vertices[assigned == part] for part in range(parts)]
        sizes = [reachable_part(index, share, np.ones(len(share), bool), 2)[0].nbytes for share in shares]
        rows.append(
            {
                "graph": name,
                "partitioning": f"{method}, {parts} parts",
                "largest load over the mean": f"{loads.max() / loads.mean():.4f}",
                "largest part of the graph, MB": max(sizes) / 1e6,
                "whole graph, MB": index.nbytes / 1e6,
            }
        )
    return rows


def on_two_workers(name: str, path: Path, support: int) -> dict:
    graph, peak, done = gparm.read_graph(path), [0], threading.Event()
    alone = gparm.mine(graph, min_support=support, backend="numba").summary()
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        gparm.mine(gparm.datasets.nobel(), min_support=200, client=client)
        workers = [psutil.Process(worker.pid) for worker in cluster.workers.values()]

        def watch() -> None:
            while not done.wait(0.02):
                peak[0] = max(peak[0], *(worker.memory_info().rss for worker in workers))

        threading.Thread(target=watch, daemon=True).start()
        started = time.perf_counter()
        spread = gparm.mine(graph, min_support=support, backend="numba", client=client).summary()
        seconds = time.perf_counter() - started
        done.set()
    if any(spread[key] != alone[key] for key in ("simple", "reachability", "classes", "rules")):
        raise SystemExit(f"The cluster and the single machine disagree on {name}.")
    return {
        "graph": name,
        "one machine, s": alone["seconds"],
        "two workers, s": seconds,
        "peak per worker, MB": peak[0] / 1e6,
    }
