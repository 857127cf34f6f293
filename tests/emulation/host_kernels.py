"""The real kernel sources, compiled for the host with device.hpp."""

import ctypes
import hashlib
import os
import re
import subprocess
import threading
from functools import cache
from pathlib import Path

import numpy as np

HEADER = Path(__file__).with_name("device.hpp")
_TYPES = {"i64": np.int64, "u64": np.uint64, "int": np.int32, "double": np.float64}
_ONE_AT_A_TIME = threading.Lock()  # as on one stream
_KERNEL = re.compile(r'extern "C" __global__ void __launch_bounds__\(BLOCK[, 1]*\) (\w+)\((.*?)\) \{', re.DOTALL)


class Divergence(Exception):
    pass


@cache
def signatures(source):
    """Per kernel, (dtype, is a pointer, is written) for each parameter."""
    kernels = _KERNEL.findall(re.sub(r"//.*", "", source))
    return {
        name: [
            (np.dtype(_TYPES[re.search(r"\b(i64|u64|int|double)\b", p)[1]]), "*" in p, "*" in p and "const" not in p)
            for p in parameters.split(",")
        ]
        for name, parameters in kernels
    }


@cache
def library(source, folder):
    sanitize = (
        ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g"]
        if "asan" in os.environ.get("LD_PRELOAD", "")
        else []
    )
    text = f'#include "{HEADER}"\n{source}\n' + "".join(f"EXPORT({name})\n" for name in signatures(source))
    path = folder / f"kernels-{hashlib.sha256(text.encode()).hexdigest()[:12]}.so"
    command = [
        "g++",
        "-std=c++17",
        "-O1" if sanitize else "-O2",
        "-U_FORTIFY_SOURCE",
        "-fcf-protection=none",
        "-shared",
        "-fPIC",
        *sanitize,
    ]
    subprocess.run([*command, "-xc++", "-", "-o", path], input=text, text=True, check=True)
    return ctypes.CDLL(str(path))


def launch(source, name, blocks, threads, slots, folder):
    with _ONE_AT_A_TIME:
        kernel = getattr(library(source, folder), f"launch_{name}")
        status = kernel(blocks, threads, (ctypes.c_uint64 * len(slots))(*slots))
    if status:
        raise Divergence(f"{name}: not all threads reached the same {'warp operation' if status == 1 else 'barrier'}")
