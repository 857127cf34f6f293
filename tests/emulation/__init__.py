"""A CUDA device without a GPU: the real kernels on the host, and strict stand-ins for the libraries."""

import shutil
import sys

import pytest

from gparm.backends.cuda import device as probing
from gparm.backends.cuda import remembered
from gparm.reading.tabular import device as reading
from gparm.runtime import opening
from tests.emulation import fake_cupy, fake_rapids
from tests.emulation.fake_device import Device


def install(monkeypatch, folder, cache):
    """``folder`` is for the compiled kernels, and ``cache`` takes the place of the user's."""
    if shutil.which("g++") is None:
        pytest.skip("the emulated device needs g++")
    device = Device(folder)
    for name, module in (fake_cupy.modules(device) | fake_rapids.modules()).items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(reading, "has_driver", lambda: True)
    monkeypatch.setattr(remembered, "cache_folder", lambda: cache)

    def be_found_by_auto(least_size=0):
        monkeypatch.setattr(probing, "has_driver", lambda: True)
        monkeypatch.setattr(opening, "_WORTH_A_GPU", least_size)

    device.be_found_by_auto = be_found_by_auto
    return device
