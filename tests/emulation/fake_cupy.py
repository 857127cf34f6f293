"""A strict stand-in for CuPy. It offers only what gparm uses, and refuses what CuPy refuses or gets wrong."""

import operator
from collections import Counter
from types import SimpleNamespace

import numpy as np
import scipy.sparse

from tests.emulation import host_kernels

UNWRITTEN = 0xA5  # what new memory holds
MULTIPROCESSORS = 1  # few, so that grids stride
_FUNCTIONS = "arange bitwise_count ascontiguousarray argsort concatenate cumsum flatnonzero full minimum"
_FUNCTIONS += " ones searchsorted sort where zeros zeros_like"
_VIEWS = ("reshape", "ascontiguousarray")
_OPERATORS = "add sub mul floordiv mod and or xor lshift rshift"


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class Device:
    """What the stand-ins count, and the faults that a test can plant."""

    def __init__(self, folder):
        self.folder = folder
        self.free_bytes, self.largest_allocation = 8 * 10**9, 8 * 10**9
        self.kernels, self.operations, self.copies, self.bytes = Counter(), Counter(), Counter(), Counter()
        self.used = set()  # (dotted name, number of positional arguments, keywords)
        self.refusals = 0

    def copied(self, way, size):
        self.copies[way] += 1
        self.bytes[way] += size

    def allocate(self, size):
        if size > self.largest_allocation:
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")


device: Device


def host(value):
    """The NumPy array inside a device array. A host array has no business here."""
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>: host and device arrays are mixed")
    if isinstance(value, list | tuple):
        return type(value)(map(host, value))
    return value.hidden if isinstance(value, ndarray) else value


def made(name, result, launches=True):
    if launches:
        device.operations[name] += 1
        device.allocate(np.asarray(result).nbytes)
    return ndarray(np.asarray(result))


def _is_gather(index):
    return any(isinstance(part, ndarray) for part in (index if isinstance(index, tuple) else (index,)))


class ndarray:
    __array_ufunc__ = None

    def __init__(self, hidden):
        self.hidden = hidden

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get()")

    def __array_function__(self, *_):
        raise TypeError("a NumPy function was given a device array")

    def __iter__(self):
        raise TypeError("iterating over a device array copies one element at a time")

    def __len__(self):
        return len(self.hidden)

    def __getitem__(self, index):
        gathers = _is_gather(index)
        return made("gather", self.hidden[host(index)], gathers)

    def __setitem__(self, index, value):
        device.operations["scatter"] += 1
        self.hidden[host(index)] = host(value)

    def __getattr__(self, name):
        if name in ("shape", "dtype"):
            return getattr(self.hidden, name)
        if name in ("astype", "reshape", "copy", "any"):
            return _function(f"ndarray.{name}", getattr(self.hidden, name))
        raise AttributeError(name)

    def get(self):
        device.copied("to host", self.hidden.nbytes)
        return self.hidden.copy()

    def __int__(self):
        return int(self.get().item())

    def __bool__(self):
        return bool(self.get().item())


def _operator(name, function, reflected=False):
    def apply(self, other):
        operands = (host(other), self.hidden) if reflected else (self.hidden, host(other))
        result = function(*operands)
        if np.asarray(result).dtype.kind == "f" and all(np.asarray(x).dtype.kind in "iu" for x in operands):
            raise TypeError(f"{name} of signed and unsigned integers gives floats")
        return made(name, result)

    return apply


for _name in _OPERATORS.split():
    setattr(ndarray, f"__{_name}__", _operator(_name, getattr(operator, f"__{_name}__")))
    setattr(ndarray, f"__r{_name}__", _operator(_name, getattr(operator, f"__{_name}__"), reflected=True))
    setattr(ndarray, f"__i{_name}__", _operator(_name, getattr(operator, f"__i{_name}__")))
for _name in ("eq", "ne", "gt", "ge", "lt", "le"):
    setattr(ndarray, f"__{_name}__", _operator(_name, getattr(operator, _name)))


def _function(name, function):
    def call(*arguments, **keywords):
        device.used.add((name, len(arguments), tuple(keywords)))
        result = function(*host(arguments), **{key: host(value) for key, value in keywords.items()})
        return None if result is None else made(name, result, name.rpartition(".")[2] not in _VIEWS)

    return call


def _empty(shape, dtype):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = UNWRITTEN
    device.allocate(array.nbytes)
    return ndarray(array)


def _asarray(array):
    device.allocate(array.nbytes)
    device.copied("to device", array.nbytes)
    return ndarray(np.array(array))


def _add_at(array, index, values):
    if array.dtype not in (np.int32, np.float16, np.float32, np.float64, np.uint32, np.uint64):
        raise TypeError(f"cupy.add.at does not support {array.dtype}")
    device.operations["add.at"] += 1
    np.add.at(array, index, values)


def _packbits(array, axis=None, bitorder="big"):
    if axis is not None:
        raise NotImplementedError("axis option is not supported yet")
    return np.packbits(array, bitorder=bitorder)


class RawKernel:
    """CuPy checks nothing about a launch, so everything that it would get silently wrong is an error here."""

    def __init__(self, code, name, options=()):
        self._code, self._name = code, name

    def __call__(self, grid, block, arguments):
        if not 0 < grid[0] < 2**31 or any(not 0 < size <= 65_535 for size in grid[1:]):
            raise ValueError(f"the grid {grid} is empty or too large")
        if block != (256,) or not isinstance(arguments, tuple):
            raise ValueError("a launch takes the block of __launch_bounds__ and a tuple of arguments")
        slots, signature = [], host_kernels.signatures(self._code)[self._name]
        for at, (value, (dtype, is_pointer, is_written)) in enumerate(zip(arguments, signature, strict=True)):
            value = np.int64(value) if type(value) is int else value
            if not isinstance(value, ndarray if is_pointer else np.generic) or value.dtype != dtype:
                raise TypeError(f"argument {at} of {self._name} must be {dtype}{'*' * is_pointer}")
            if is_pointer and not value.hidden.flags.c_contiguous:
                raise ValueError(f"argument {at} of {self._name} is strided")
            if (
                is_written
                and sum(isinstance(v, ndarray) and np.may_share_memory(v.hidden, value.hidden) for v in arguments) > 1
            ):
                raise ValueError(f"argument {at} of {self._name} is written while another reads it as __restrict__")
            slots.append(value.hidden.ctypes.data if is_pointer else int(value) % 2**64)
        device.kernels[self._name] += 1
        host_kernels.launch(self._code, self._name, grid[0], block[0], slots, device.folder)


class csr_matrix:
    def __init__(self, parts, shape):
        data, indices, indptr = host(parts)
        if data.dtype.kind not in "bfc":
            raise ValueError("Only bool, float32, float64, complex64 and complex128 are supported")
        if indices.dtype != np.int32 or indptr.dtype != np.int32:
            raise ValueError("indices are int32 in CuPy 14.0")
        self._matrix = scipy.sparse.csr_matrix((data, indices, indptr), shape=shape)
        self._matrix.check_format()
        self.shape, self.dtype, self.nnz = shape, data.dtype, len(data)
        self.data, self.indices, self.indptr = parts

    def __matmul__(self, other):
        if self.dtype == other.dtype == np.bool_ or not self.nnz or not other.nnz:
            raise TypeError("cuSPARSE does not multiply these")
        product = self._matrix @ other._matrix
        device.operations["sparse product"] += 1
        if product.data.nbytes > device.largest_allocation:
            device.refusals += 1
            raise RuntimeError("CUSPARSE_STATUS_INSUFFICIENT_RESOURCES")
        product.sort_indices()
        return csr_matrix(tuple(map(ndarray, (product.data, product.indices, product.indptr))), product.shape)

    def sort_indices(self):
        self._matrix.sort_indices()


class _Recording:
    """A module that notes each name taken from it and each call, to be checked against the real one."""

    def __init__(self, path, target):
        self._path, self._target = path, target

    def __getattr__(self, name):
        found, path = getattr(self._target, name), f"{self._path}.{name}".lstrip(".")
        if name.startswith("__") or found in (ndarray, CUDARuntimeError):
            return found
        return _Recording(path, found)

    def __call__(self, *arguments, **keywords):
        device.used.add((self._path, len(arguments), tuple(keywords)))
        return self._target(*arguments, **keywords)


def modules(new_device):
    global device
    device = new_device
    runtime = SimpleNamespace(
        getDeviceCount=lambda: 1,
        memGetInfo=lambda: (device.free_bytes, 8 * 10**9),
        getDeviceProperties=lambda number: {"name": b"emulated", "major": 0, "minor": 0, "totalGlobalMem": 8 * 10**9},
        driverGetVersion=lambda: 0,
        runtimeGetVersion=lambda: 0,
        CUDARuntimeError=CUDARuntimeError,
    )
    cupy = SimpleNamespace(
        **{name: _function(name, getattr(np, name)) for name in _FUNCTIONS.split()},
        ndarray=ndarray,
        empty=_empty,
        asarray=_asarray,
        asnumpy=ndarray.get,
        packbits=_function("packbits", _packbits),
        add=SimpleNamespace(at=_function("add.at", _add_at)),
        RawKernel=RawKernel,
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None),
        cuda=SimpleNamespace(
            runtime=runtime, Device=lambda: SimpleNamespace(attributes={"MultiProcessorCount": MULTIPROCESSORS})
        ),
        __spec__=SimpleNamespace(),
    )
    device.runtime = runtime
    sparse = SimpleNamespace(csr_matrix=csr_matrix, __spec__=SimpleNamespace())
    return {"cupy": _Recording("", cupy), "cupyx.scipy.sparse": _Recording("sparse", sparse)}
