"""The threads of one run. Work that runs on one of them may split itself further among those that are idle."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_task = threading.local()  # on a thread of a pool, ``abandoned`` is set once nobody waits for its result


def stop_if_abandoned() -> None:
    """Long work calls this now and then, so that an error or Ctrl-C elsewhere ends it."""
    if hasattr(_task, "abandoned") and _task.abandoned.is_set():
        raise CancelledError


def one_blas_thread() -> AbstractContextManager[object]:
    """For many small dense products. The threads of BLAS compete with ours, and made them up to 20 times slower."""
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits


def ahead(items: Iterator[T]) -> Iterator[T]:
    """Make the next item, which is never None, in another thread while the caller uses this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


class Threads:
    """At most ``count`` threads work at a time. A thread of the pool does so within ``settings``."""

    def __init__(self, count: int, settings: Callable[[], AbstractContextManager[None]] = nullcontext) -> None:
        self.count = count
        self._settings = settings
        self._pool = ThreadPoolExecutor(count, "gparm")
        self._idle = threading.Semaphore(count)

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def _start(self, abandoned: threading.Event, work: Callable[..., R], *arguments: object) -> "Future[R]":
        """The caller has taken one of ``_idle``, so the work never queues behind other work."""

        def task() -> R:
            _task.abandoned = abandoned
            try:
                with self._settings():
                    return work(*arguments)
            finally:
                self._idle.release()

        return self._pool.submit(task)

    def available(self) -> int:
        """How many threads a ``map`` from here would have just now."""
        if not hasattr(_task, "abandoned"):
            return self.count
        if not self._idle.acquire(blocking=False):
            return 1
        self._idle.release()
        return self.count

    def map(self, work: Callable[[T], R], items: Iterable[T], long: bool = False) -> list[R]:
        """``work`` on every item. They are begun in their order, so the dearest should come first.

        The caller works too, unless an item may be ``long`` and the caller is the thread that Ctrl-C has to reach.
        """
        waiting: deque[tuple[int, T]] = deque(enumerate(items))
        results: list[Any] = [None] * len(waiting)
        inside = hasattr(_task, "abandoned")
        abandoned = _task.abandoned if inside else threading.Event()
        joins = inside or not long

        def drain() -> None:
            try:
                while True:
                    stop_if_abandoned()
                    try:
                        at, item = waiting.popleft()
                    except IndexError:
                        return
                    results[at] = work(item)
            finally:
                waiting.clear()

        helpers: list[Future[None]] = []
        try:
            while len(helpers) < min(self.count, len(results)) - joins and self._idle.acquire(blocking=not joins):
                helpers.append(self._start(abandoned, drain))
            if joins:
                drain()
            wait(helpers)
            for helper in helpers:
                helper.result()
        finally:
            if not inside:
                abandoned.set()
        return results

    def stream(
        self, work: Callable[[T], R], items: Sequence[T], at_once: int, idle: Callable[[], None] = lambda: None
    ) -> Generator[R, None, None]:
        """The results in order as they come, with up to ``at_once`` items under way. Not for a thread of the pool.

        ``idle`` is called now and then while the caller waits.
        """
        abandoned = threading.Event()
        pending: deque[Future[R]] = deque()
        begun = 0
        try:
            while begun < len(items) or pending:
                running = [future for future in pending if not future.done()]
                if begun < len(items) and len(running) < at_once and len(pending) < 4 * at_once:
                    self._idle.acquire()
                    pending.append(self._start(abandoned, work, items[begun]))
                    begun += 1
                elif pending[0] in running:
                    wait(running, 0.1, FIRST_COMPLETED)
                    idle()
                else:
                    yield pending.popleft().result()
        finally:
            abandoned.set()
            wait(pending)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
