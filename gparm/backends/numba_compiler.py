"""Compiling a kernel with numba into LLVM code that needs nothing else at run time."""

from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

from gparm.backends import numba_kernels
from gparm.errors import BackendError


def compile_kernel(kernel: str, kinds: Sequence[str], symbol: str, parameters: int) -> Any:
    """An LLVM module with the kernel as ``symbol``. See ``machine_code.flatten`` for ``kinds`` and ``parameters``."""
    signature = tuple(
        numba.types.Array(numba.from_dtype(np.dtype(kind[:-1])), int(kind[-1]), "C") if kind else numba.int64
        for kind in kinds
    )
    # Wrappers, reference counts and exceptions are what would tie the code to Python and to numba's library.
    function = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False)(
        getattr(numba_kernels, kernel)
    )
    function.compile(signature)
    module = llvm.parse_assembly(function.inspect_llvm(signature))
    entry = module.get_function(function.overloads[signature].fndesc.mangled_name)
    outside = [f.name for f in module.functions if f.is_declaration and not f.name.startswith("llvm.")]
    if outside or len(list(entry.arguments)) != parameters:
        raise BackendError(
            f"numba {numba.__version__} compiles kernels in a way that this gparm does not know. Upgrade gparm, "
            "install an older numba, or use the numpy back end."
        )
    entry.name = symbol
    return module
