"""Running the numba kernels from machine code cached on disk.

numba's own cache would do, but importing numba and opening that cache takes over a second, which is longer
than most searches. So numba is imported only to compile (numba_compiler.py). Its output is kept as an
object file, which llvmlite links in milliseconds and ctypes calls without the interpreter lock.
"""

import ctypes
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from gparm.errors import GparmError
from gparm.files import replacing

_HERE = Path(__file__).parent
_SOURCES = [
    _HERE / f"{name}.py" for name in ("numba_kernels", "numba_intrinsics", "numba_compiler", "batches", "../arrays")
]
_UNUSED = ctypes.c_int64()
_lock = threading.Lock()
_loaded: dict[tuple[str, ...], Any] = {}


def target_machine() -> Any:
    """This very processor, so that the loops use its widest vectors."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(*_processor(), opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot read the features on every platform
        return llvm.get_host_cpu_name(), ""


@cache
def _folders() -> list[Path]:
    """Where the cache may be, in numba's order. A cache is for one processor and one version of the sources."""
    parts = [llvmlite.__version__, llvm.get_process_triple(), *_processor()]
    key = hashlib.sha256(" ".join(parts).encode() + b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]
    chosen, home = (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
    )
    return [Path(folder) / f"gparm-{key}" for folder in ([chosen] if chosen else [str(_HERE / "__pycache__"), home])]


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            data = (folder / name).read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32]:
                return data[32:]
    return None


def _write(name: str, code: bytes) -> None:
    for folder in _folders():
        with suppress(OSError, GparmError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as temporary:
                temporary.write_bytes(hashlib.sha256(code).digest() + code)
            return


@cache
def _announce() -> None:
    print("Compiling the CPU kernels for this machine; later runs reuse them.", file=sys.stderr)


@cache
def _engine() -> Any:
    """The linker, which keeps the code in memory."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def _load(kernel: str, kinds: list[str], parameters: int) -> Callable[..., int]:
    """The kernel as a C function."""
    symbol = f"gparm_{kernel}_{hashlib.sha256(' '.join(kinds).encode()).hexdigest()[:8]}"
    code = _read(symbol)
    if code is None:
        _announce()
        from gparm.backends.numba_compiler import compile_kernel

        code = target_machine().emit_object(compile_kernel(kernel, kinds, symbol, parameters))
        _write(symbol, code)
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * parameters)(engine.get_function_address(symbol))


def flatten(arguments: list[Any]) -> tuple[list[str], list[int]]:
    """Each argument's kind (an array's dtype and dimensions), and the parameters of numba's calling convention.

    Those are places for a result and an exception, then the arguments, an array as its owner, its parent,
    size, item size, address, shape and strides.
    """
    kinds, parameters = [], [ctypes.addressof(_UNUSED)] * 2
    for value in arguments:
        if isinstance(value, np.ndarray):
            kinds.append(value.dtype.str + str(value.ndim))
            parameters += (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
        else:
            kinds.append("")
            parameters.append(int(value))
    return kinds, parameters


def run(kernel: str, *arguments: Any) -> None:
    """Call a function of numba_kernels.py with arrays and whole numbers."""
    # Only an input is ever copied here: the arrays that a kernel writes are contiguous from the start.
    held = [np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value for value in arguments]
    kinds, parameters = flatten(held)
    key = (kernel, *kinds)
    if key not in _loaded:
        with _lock:
            if key not in _loaded:
                _loaded[key] = _load(kernel, kinds, len(parameters))
    _loaded[key](*parameters)
