"""Finding out whether there is a CUDA device, and if not, what is missing."""

import ctypes
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import NamedTuple

from gparm.base.errors import GpuFailure, first_line

_INSUFFICIENT_DRIVER = 35
_INSTALL = "pip install 'gparm[cuda13]' (or cuda12, whichever `nvidia-smi` shows; in a clone: '.[cuda13]')"


class Place(NamedTuple):
    """The device that a back end uses, and how many processes share out its memory."""

    number: int | None = None  # None is CuPy's current one
    sharers: int = 1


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
        raise GpuFailure(
            f"The cuda back end needs CuPy, which is not installed or does not load. Install it with: {_INSTALL}."
        ) from error
    if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:3])) < (
        14,
        1,
        1,
    ):  # those sort wrongly when memory is short
        raise GpuFailure(f"The cuda back end needs CuPy 14.1.1, not {cupy.__version__}. Upgrade it with: {_INSTALL}.")
    try:
        devices = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        if error.status == _INSUFFICIENT_DRIVER:
            raise GpuFailure(
                "The cuda back end needs an NVIDIA driver, and there is none or it is older than CuPy's CUDA "
                "version. Install or upgrade the driver (in a container, pass --gpus all)."
            ) from error
        devices = 0
    if not devices:
        raise GpuFailure(
            "The cuda back end found a driver but no CUDA device. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES."
        )
    return cupy


def may_have_gpu() -> bool:
    """Whether there is a driver and CuPy is installed."""
    return has_driver() and find_spec("cupy") is not None


def bus_ids() -> list[str]:
    """Of the devices that this process sees, in its order."""
    try:
        runtime = import_cupy().cuda.runtime if may_have_gpu() else None
    except GpuFailure:  # opening the back end will say so
        return []
    return [runtime.deviceGetPCIBusId(number) for number in range(runtime.getDeviceCount())] if runtime else []


def lacking(what: str, error: Exception) -> GpuFailure:
    return GpuFailure(f"The cuda back end {what} ({first_line(error)}). This brings CUDA's libraries: {_INSTALL}.")


def import_cudf() -> ModuleType:
    """cuDF, without the allocator that importing it gives to CuPy."""
    cuda = import_module("cupy").cuda
    before = cuda.get_allocator()
    try:
        return import_module("cudf")
    finally:
        if cuda.get_allocator() != before:
            cuda.set_allocator(before)
