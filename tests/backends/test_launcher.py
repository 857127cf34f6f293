"""The ways to a working kernel: cached machine code, numba itself, and failing both, the numpy back end."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import gparm
from gparm.backends.cpu import launcher, machine_code
from gparm.base.errors import BackendFailure
from tests.cases import assert_same

MEMBERS = """
import numpy, sys
from gparm.runtime.opening import open_for
backend = open_for(sys.argv[1], 1, "auto", 1e9, 1)
sets = backend.compress(numpy.array([[5, 0, 1]], "u8"), numpy.array([0]), 0, 3)
print(backend.name, sets.places, sys.modules.get("numba") is not None)
"""


@pytest.fixture
def python(tmp_path):
    """Runs code with a cache of its own."""

    def run(code, backend="auto", **environment):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | environment
        return subprocess.run([sys.executable, "-c", code, backend], env=environment, capture_output=True, text=True)

    return run


@pytest.mark.slow
def test_kernels_compile_once_and_a_damaged_cache_heals(python, tmp_path):
    def run():
        done = python(MEMBERS)
        return done.stdout.strip(), "Compiling" in done.stderr

    assert [run(), run()] == [("numba [0 2] True", True), ("numba [0 2] False", False)]
    for path in tmp_path.glob("*/gparm_*"):
        path.write_bytes(path.read_bytes()[:-9])
    assert run() == ("numba [0 2] True", True)


@pytest.mark.parametrize(
    ("start", "environment", "reason"),
    [
        ("import sys; sys.modules['numba'] = None", {}, "numba"),
        ("import sys; sys.modules['llvmlite'] = None", {}, "llvmlite"),
        ("", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT"),
    ],
)
@pytest.mark.slow
def test_without_numba_auto_uses_numpy_and_says_why(python, start, environment, reason):
    done = python(start + MEMBERS, **environment)
    assert done.stdout.startswith("numpy [0 2]")
    assert "Traceback" not in done.stderr
    assert reason in done.stderr.partition("Using the slower numpy back end: numba cannot compile")[2]
    refused = python(start + "\nfrom gparm.cli import main; print(main(['demo', '--backend', 'numba']))", **environment)
    assert refused.stdout == "1\n"
    assert "--backend" in refused.stderr
    assert "Traceback" not in refused.stderr


@pytest.mark.parametrize(
    "fault",
    [
        "machine_code._engine = lambda: 1 / 0",
        "machine_code._engine().get_function_address = lambda *_: 0",
        "machine_code.link = lambda *_: lambda *arguments: None",
        "machine_code._RETURNED = ()",
    ],
)
@pytest.mark.slow
def test_where_linking_fails_numba_runs_the_kernels(python, fault):
    assert python(f"from gparm.backends.cpu import machine_code; {fault}" + MEMBERS).stdout == "numba [0 2] True\n"


@pytest.mark.slow
def test_a_whole_run_on_another_platform(python, nobel, tmp_path):
    nobel.save(tmp_path / "g")  # it reopens as read-only arrays
    done = python(
        "import platform, sys, gparm; platform.machine = lambda: 'riscv64'\n"
        f"result = gparm.mine(gparm.read_graph({str(tmp_path / 'g')!r}), min_support=60)\n"
        "print(result.summary()['backend'], len(result.rules), any('machine_code' in name for name in sys.modules))"
    )
    assert done.stdout == "numba 1105730 False\n", done.stderr


def test_a_kernel_that_fails_in_mid_run(nobel, monkeypatch):
    expected, run = gparm.mine(nobel, min_support=150), launcher.run

    def failing(kernel, *arguments):
        if kernel == "pull":
            raise BackendFailure("It broke.")
        run(kernel, *arguments)

    monkeypatch.setattr(launcher, "run", failing)
    with pytest.warns(gparm.GparmWarning, match="numpy back end: It broke"):
        assert_same(gparm.mine(nobel, min_support=150), expected)
    with pytest.raises(gparm.GparmError, match="It broke.*--backend"):
        gparm.mine(nobel, min_support=150, backend="numba")


def test_the_cache_is_for_one_numba_and_its_settings(monkeypatch, tmp_path):
    keys = [machine_code.cache_key()]
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    keys.append(machine_code.cache_key())
    (tmp_path / "_version.py").write_text("another")
    monkeypatch.setattr(machine_code, "find_spec", lambda name: SimpleNamespace(origin=tmp_path / "__init__.py"))
    keys.append(machine_code.cache_key())
    assert len(set(keys)) == 3


@pytest.mark.slow
def test_ctrl_c_inside_the_compiler_is_not_swallowed(python):
    """llvmlite's callbacks run under ctypes, which prints an exception and goes on."""
    code = """
import os, signal, time, gparm
from numba.core import codegen
def interrupted(*_):
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.2)
codegen.JITCodeLibrary._object_compiled_hook = interrupted
try:
    gparm.mine(gparm.datasets.nobel(), min_support=300, max_length=0, threads=1)
except KeyboardInterrupt:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    print("stopped")
"""
    done = python(code)
    assert done.stdout == "stopped\n"
    assert "Exception ignored" not in done.stderr


@pytest.mark.slow
def test_on_another_platform_only_the_first_run_says_that_it_compiles(python):
    elsewhere = "import platform; platform.machine = lambda: 'riscv64'\n" + MEMBERS
    assert ["Compiling" in python(elsewhere).stderr for _ in range(2)] == [True, False]
