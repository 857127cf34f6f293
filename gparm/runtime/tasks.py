"""The evaluator's work in batches: on this machine's threads or on a cluster, and kept in a checkpoint.

A task is a function of the graph's products, a payload that all tasks of a stage share, and one batch. It keeps no
state, so it can run anywhere and be run again.
"""

import hashlib
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from gparm.base.arrays import Array
from gparm.base.errors import note
from gparm.base.files import replacing
from gparm.base.progress import Meter
from gparm.evaluation.products import Products
from gparm.graph.binary import checksum_of
from gparm.graph.index import Index
from gparm.runtime.machine import Machine
from gparm.search.cluster import worker
from gparm.search.cluster.driver import Cluster

VERSION = 1  # of the files in a checkpoint

Payload = TypeVar("Payload")
Batch = TypeVar("Batch")
Answer = TypeVar("Answer")
Arrays: TypeAlias = dict[str, Array]


class Stage(NamedTuple, Generic[Payload, Batch]):
    name: str  # of its files in a checkpoint
    title: str  # in a report of progress
    task: Callable[[Products, Payload, Batch], Arrays]
    payload: Payload
    batches: Sequence[Batch]
    is_light: bool = False  # whether its time goes into the interpreter, for which threads would only fight


def _fingerprint(value: Any, digest: Any) -> None:
    """Add arrays, numbers and text, in any nesting of lists, tuples and records, to a hash."""
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype.str}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _fingerprint(item, digest)
    elif hasattr(value, "__dataclass_fields__"):
        _fingerprint([getattr(value, name) for name in value.__dataclass_fields__], digest)
    else:
        digest.update(f"{value!a},".encode())


class _Saved:
    """The results of one stage in a folder. A file's name is a hash of all that its content depends on."""

    def __init__(self, folder: Path, index: Index, stage: Stage[Any, Any]) -> None:
        self._folder = folder
        self._name = stage.name
        self._common = hashlib.sha256()
        _fingerprint([VERSION, checksum_of(index), stage.payload], self._common)

    def _path(self, batch: object) -> Path:
        digest = self._common.copy()
        _fingerprint(batch, digest)
        return self._folder / f"{self._name}-{VERSION}-{digest.hexdigest()[:32]}.npz"

    def has(self, batch: object) -> bool:
        path = self._path(batch)
        if not path.exists():
            return False
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is None:
                    return True
        except (OSError, EOFError, zipfile.BadZipFile):
            pass
        note(f"{path} is damaged, so its part of the work is done again.")
        return False

    def load(self, batch: object) -> Arrays:
        with np.load(self._path(batch), allow_pickle=False) as arrays:
            return dict(arrays)

    def save(self, batch: object, arrays: Arrays) -> None:
        with replacing(self._path(batch)) as temporary, open(temporary, "wb") as stream:
            np.savez(stream, **arrays)  # type: ignore[arg-type]


def _on_worker(
    task: Callable[[Products, Any, Any], Answer], shared: tuple[Index, object], batch: object, held: worker.Opened
) -> Answer:
    index, payload = shared
    return task(Products(index, held.backend, held.memory), payload, batch)


def on_cluster(
    cluster: Cluster,
    index: Index,
    task: Callable[[Products, Payload, Batch], Answer],
    payload: Payload,
    batches: Sequence[Batch],
) -> Iterator[Answer]:
    """The result of each batch, in their order. Each worker is sent the graph and the payload once."""
    shared = worker.Shared((index, payload), index.num_vertices)
    return cluster.map(partial(_on_worker, task), shared, batches)


def _computed(
    machine: Machine, products: Products, stage: Stage[Payload, Batch], batches: list[Batch]
) -> Iterator[Arrays]:
    if machine.cluster is not None:
        return on_cluster(machine.cluster, products.index, stage.task, stage.payload, batches)
    threads = machine.backend.threads
    work = partial(stage.task, products, stage.payload)
    if threads.count == 1 or len(batches) == 1 or stage.is_light:
        return map(work, batches)
    return threads.stream(work, batches, at_once=threads.count)


def run_stage(machine: Machine, products: Products, stage: Stage[Payload, Batch]) -> Iterator[Arrays]:
    """The result of each batch, in their order."""
    saved = None if machine.checkpoint is None else _Saved(machine.checkpoint, products.index, stage)
    is_saved = [saved is not None and saved.has(batch) for batch in stage.batches]
    waiting = [batch for batch, done in zip(stage.batches, is_saved) if not done]
    computed = _computed(machine, products, stage, waiting)
    meter = Meter(machine.report, stage.title, len(stage.batches))
    for batch, done in zip(stage.batches, is_saved):
        result = saved.load(batch) if saved is not None and done else next(computed)
        if saved is not None and not done:
            saved.save(batch, result)
        meter.advance(1)
        yield result
