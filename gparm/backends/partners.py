"""Sets that one batch after another is intersected with."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from gparm.backends.batches import Sets

T = TypeVar("T")

_USES = 4  # that something is assumed to have, if it is kept


@dataclass(frozen=True, eq=False)
class Partners:
    """The first ``count`` of some sets. What a back end prepares for all of them, such as their lists, is made once."""

    whole: Sets
    count: int
    is_reused: bool
    _kept: dict[str, Any] = field(default_factory=dict)
    _lock: threading.RLock = field(default_factory=threading.RLock)

    @staticmethod
    def reused(sets: Sets) -> "Partners":
        return Partners(sets, len(sets), is_reused=True)

    @staticmethod
    def of(sets: "Sets | Partners") -> "Partners":
        """Plain sets are partners for one use."""
        return sets if isinstance(sets, Partners) else Partners(sets, len(sets), is_reused=False)

    def first(self, count: int) -> "Partners":
        return replace(self, count=count)

    @property
    def sets(self) -> Sets:
        return self.whole if self.count == len(self.whole) else self.whole.take(slice(self.count))

    @property
    def share(self) -> float:
        """Of the words of all the sets."""
        return float(self.sets.sizes.sum() / max(1, self.whole.sizes.sum()))

    def prepared(self, name: str, make: Callable[[Sets], T]) -> T:
        """What ``make`` gives for all the sets."""
        with self._lock:
            if name not in self._kept:
                self._kept[name] = make(self.whole)
            return cast(T, self._kept[name])

    def cost_to_prepare(self, name: str, whole_cost: float) -> float:
        """The part of that cost that falls to one use."""
        if name in self._kept:
            return 0.0
        return whole_cost / _USES if self.is_reused else whole_cost
