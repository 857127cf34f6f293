"""Where and how a search runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gparm.backends.array import ArrayBackend
from gparm.base.errors import LimitError, option
from gparm.base.progress import Report
from gparm.base.wording import size_text
from gparm.cluster.driver import Cluster


@dataclass
class Machine:
    """Where and how a search runs. None of it changes what is found."""

    backend: ArrayBackend
    memory: int
    report: Report
    cluster: Cluster | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    @property
    def backend_name(self) -> str:
        return self.backend.name if self.cluster is None else self.cluster.backend_name()

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        except MemoryError as error:
            raise LimitError(
                f"The search does not fit in {size_text(self.memory)} even in its smallest batches "
                f"({str(error) or 'memory ran out'}). Raise {option('memory_limit')} or {option('min_support')}."
            ) from error
        finally:
            self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started
