"""A CUDA device without a GPU: the real kernels on the host, and strict stand-ins for the libraries."""

import shutil
import sys

import pytest

from gparm.backends.cuda import device as probing
from gparm.mining import opening
from gparm.reading.formats import device as reading
from tests.emulation import fake_cupy, fake_rapids


def install(monkeypatch, folder):
    if shutil.which("g++") is None:
        pytest.skip("the emulated device needs g++")
    device = fake_cupy.Device(folder)
    for name, module in (fake_cupy.modules(device) | fake_rapids.modules()).items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(reading, "has_driver", lambda: True)

    def be_found_by_auto():
        monkeypatch.setattr(probing, "has_driver", lambda: True)
        monkeypatch.setattr(opening, "_gpu_problem", opening._gpu_problem.__wrapped__)

    device.be_found_by_auto = be_found_by_auto
    return device
