"""Finding out whether there is a CUDA device, and if not, what is missing."""

import ctypes
import sys
from importlib import import_module
from types import ModuleType

from gparm.base.errors import BackendError

_INSUFFICIENT_DRIVER = 35


def has_driver() -> bool:
    """Cheap, unlike importing CuPy, so a machine without a GPU pays nothing for the question."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def import_cupy() -> ModuleType:
    """CuPy, with a device behind it."""
    try:
        cupy = import_module("cupy")
    except ImportError as error:
        raise BackendError(
            "The cuda back end needs CuPy, which is not installed or does not load. Install it with: "
            "pip install 'gparm[cuda13]' (or cuda12, whichever `nvidia-smi` shows; in a clone: '.[cuda13]')."
        ) from error
    try:
        devices = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        if error.status == _INSUFFICIENT_DRIVER:
            raise BackendError(
                "The cuda back end needs an NVIDIA driver, and there is none or it is older than CuPy's CUDA "
                "version. Install or upgrade the driver (in a container, pass --gpus all), or use the numba back end."
            ) from error
        devices = 0
    if not devices:
        raise BackendError(
            "The cuda back end found a driver but no CUDA device. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES, "
            "or use the numba back end."
        )
    return cupy
