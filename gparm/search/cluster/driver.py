"""Sending work to Dask workers, and noticing when one is gone."""

import uuid
import weakref
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from gparm.backends.cuda.device import Place
from gparm.base.errors import BackendError, GparmError, OptionError, require
from gparm.options.running import Running
from gparm.search.cluster import worker

if TYPE_CHECKING:
    from distributed import Client, Future

_WAIT_SECONDS = 60  # for a worker, when there is none
_PATIENCE_SECONDS = 1  # for a result, between looks at who is alive
_MOST_LOSSES = 5

T = TypeVar("T")


class _LostTask(Exception):
    """A task's worker, or the data that it needed, is gone."""


class Submitted(NamedTuple):
    future: "Future"
    address: str | None  # of the only worker that may run it


def connect(address: str) -> "Client":
    distributed = require("distributed", "dask", "Running on a cluster")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"No Dask scheduler answers at {address}. Start one, or check the address.") from error


def share_out(seen: dict[str, list[str]]) -> dict[str, Place]:
    """Of the devices that each worker sees, the first that has the fewest workers yet."""
    users: Counter[str] = Counter()
    chosen = {}
    for address in sorted(filter(seen.get, seen), key=lambda address: (len(seen[address]), address)):
        chosen[address] = min(seen[address], key=users.__getitem__)
        users[chosen[address]] += 1
    return {address: Place(seen[address].index(name), users[name]) for address, name in chosen.items()}


class Cluster:
    def __init__(self, running: Running, opener: worker.Opener) -> None:
        client: Any = running.client
        self._distributed = require("distributed", "dask", "Running on a cluster")
        if not isinstance(client, self._distributed.Client):
            raise OptionError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
        if client.status != "running":
            raise BackendError(f"The Dask client is {client.status}. Give one that is connected.")
        self.client = client
        self.settings = worker.Settings(
            opener, running.backend, running.threads, running.reachability, running.memory_limit
        )
        self.shares = len(self.workers())
        self.backends: set[str] = set()
        self._on_gpus = running.backend in ("auto", "cuda")
        self._keys: list[str] = []
        self._spent: list[str] = []

    def workers(self) -> list[str]:
        try:
            self.client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except (TimeoutError, OSError) as error:
            raise BackendError(
                f"The cluster has had no worker for {_WAIT_SECONDS} s. Start some, and run again."
            ) from error
        return sorted(self.client.nthreads())

    def _places(self) -> dict[str, Place]:
        """The device of each worker. One that does not answer is noticed when it is given work."""
        return share_out(self.client.run(worker.devices, on_error="ignore") if self._on_gpus else {})

    def place_of(self, address: str) -> Place:
        return self._places().get(address, Place())

    def map(self, task: Callable[..., T], shared: worker.Shared, items: Sequence[object]) -> Iterator[T]:
        """``task(shared.value, item, opened)`` for each item, in their order. Those that are lost are sent again."""
        done = 0
        losses = 0
        while done < len(items):
            try:
                for result in self._attempt(task, shared, items[done:]):
                    done += 1
                    yield result
            except (OSError, KeyError, _LostTask):  # a worker has just gone
                losses += 1
                if losses > _MOST_LOSSES:
                    raise BackendError(
                        f"Workers were lost {losses} times in one stage. Give them more memory, or see their logs."
                    ) from None

    def _attempt(self, task: Callable[..., T], shared: worker.Shared, items: Sequence[object]) -> Iterator[T]:
        addresses = self.workers()[: len(items)]
        places = self._places()
        # Each worker is sent its own copy: a broadcast never returns if one of them dies under it.
        copies = [self._scatter(shared, address) for address in addresses]
        calls = (partial(worker.run_task, self.settings, places, task, item) for item in items)
        futures = deque(self.client.submit(call, data, pure=False) for call, data in zip(calls, cycle(copies)))
        while futures:
            answer = self.result(Submitted(futures.popleft(), address=None))
            if isinstance(answer, worker.Lost):
                raise _LostTask
            self.backends.add(answer[0])
            yield answer[1]

    def _scatter(self, payload: object, address: str) -> "Future":
        [data] = self.client.scatter([payload], workers=[address], hash=False, timeout=_WAIT_SECONDS)
        return cast("Future", data)

    def submit(self, address: str, function: Callable[..., object], *arguments: object) -> Submitted:
        """A call that only this worker may run, since it holds the state."""
        return self._pin(address, partial(function, *arguments))  # so Dask does not search the arguments for tasks

    def send(self, address: str, payload: object, function: Callable[..., object], *arguments: object) -> Submitted:
        """Submit ``function(*arguments, payload)``, with a large payload that goes as data and not as a task."""
        try:
            data = self._scatter(payload, address)
        except (OSError, KeyError):  # the worker has just gone
            return self.submit(address, worker.Lost)
        return self._pin(address, partial(function, *arguments), data)

    def _pin(self, address: str, call: Callable[..., object], *data: "Future") -> Submitted:
        return Submitted(self.client.submit(call, *data, workers=[address], pure=False), address)

    def result(self, task: Submitted) -> Any:
        """A task's result, or ``Lost`` if its worker died. Dask would wait for ever for that worker to come back."""
        while True:
            try:
                return task.future.result(timeout=_PATIENCE_SECONDS)
            except (self._distributed.KilledWorker, self._distributed.CancelledError):
                return worker.Lost()
            except GparmError:
                raise
            except TimeoutError:
                alive = self.workers()
                if task.address is not None and task.address not in alive:
                    task.future.cancel()
                    return worker.Lost()
            except ImportError as error:
                raise BackendError(
                    f"A worker cannot import what it needs ({error}). Install gparm on every worker."
                ) from error

    def new_keys(self, owner: object) -> list[str]:
        """A key for each share of one search. The workers drop them once ``owner`` is gone."""
        self._release(self._spent)
        keys = [f"gparm-{uuid.uuid4().hex}" for _ in range(self.shares)]
        self._keys += keys
        weakref.finalize(owner, self._spent.extend, keys)
        return keys

    def backend_name(self, own: str) -> str:
        """Those that the workers used, or the driver's ``own`` if they had no work."""
        return "+".join(sorted(self.backends)) or own

    def _release(self, keys: list[str]) -> None:
        if keys:
            with suppress(OSError, RuntimeError):  # a cluster that is gone holds nothing
                self.client.run(worker.release, list(keys), on_error="ignore")
            keys.clear()

    def close(self) -> None:
        self._release(self._keys)
