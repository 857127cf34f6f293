"""The state of the emulated devices: their memory, who allocates it, and what is counted."""

import threading
import weakref
from collections import Counter
from contextlib import contextmanager

UNIT = 512  # bytes, to which CuPy's pool rounds up
# Launches of a CuPy call where that is not one. Those inside Thrust's sorts and cuSPARSE are not counted.
_LAUNCHES = {
    "cumsum": 3,
    "flatnonzero": 6,
    "ndarray.any": 2,
    "ndarray.sum": 2,
    "ndarray.max": 2,
    "argsort": 2,
    "csr_matrix": 2,
    "check order": 3,
    "bfs": 0,
}


class OutOfMemoryError(MemoryError):
    __module__ = "cupy.cuda.memory"


class CUDARuntimeError(RuntimeError):
    __module__ = "cupy_backends.cuda.api.runtime"

    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class MemoryPool:
    """``malloc`` only stands for the pool: ``Device.allocate`` does the accounts."""

    def __init__(self):
        self.used, self.limit = 0, 0

    def malloc(self, size):
        raise NotImplementedError

    def set_limit(self, size):
        self.limit = size

    def used_bytes(self):
        return self.used

    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        pass


class Device:
    """What the stand-ins count, and the faults that a test can plant."""

    def __init__(self, folder):
        self.folder, self.count = folder, 1
        self.total_bytes = self.largest_allocation = 8 * 10**9
        self.kernels, self.operations, self.copies, self.bytes = Counter(), Counter(), Counter(), Counter()
        self.used = set()  # (dotted name, number of positional arguments, keywords)
        self.held, self.peaks, self.refusals = Counter(), Counter(), 0  # the first two in bytes, by device
        self.users_pool = MemoryPool()
        self.allocator, self.users_allocations = self.users_pool.malloc, 0
        self.pinned = 0  # bytes of the host that CuPy keeps for copies
        self._local = threading.local()

    def start_counting(self):
        for counter in (self.kernels, self.operations, self.copies, self.bytes, self.peaks):
            counter.clear()

    @property
    def launches(self):
        return self.kernels.total() + sum(count * _LAUNCHES.get(name, 1) for name, count in self.operations.items())

    def current(self, name, default=None):
        """This thread's "number" of a device, or its "allocator"."""
        return getattr(self._local, name, default)

    @contextmanager
    def using(self, name, value):
        before = vars(self._local).copy()
        setattr(self._local, name, value)
        try:
            yield
        finally:
            vars(self._local).clear()
            vars(self._local).update(before)

    def copied(self, way, size):
        self.copies[way] += 1
        self.bytes[way] += size

    def allocate(self, size, owner=None):
        """Memory for as long as ``owner`` lives; without one, for the moment."""
        size, number = -(-size // UNIT) * UNIT, self.current("number", 0)
        pool = self.current("allocator", self.allocator).__self__
        self.users_allocations += pool is self.users_pool
        full = self.held[number] + size > self.total_bytes or 0 < pool.limit < pool.used + size
        if full or size > self.largest_allocation:
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes (allocated so far: {pool.used:,} bytes)")
        self.peaks[number] = max(self.peaks[number], self.held[number] + size)
        if owner is not None:
            self._account(number, pool, size)
            weakref.finalize(owner, self._account, number, pool, -size)

    def _account(self, number, pool, size):
        self.held[number] += size
        pool.used += size
