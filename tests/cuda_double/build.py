"""Builds the stand-in driver and host copies of kernels, cached by content. Run it to print the driver's folder."""

import hashlib
import importlib.util
import os
import re
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
CACHE = HERE.parents[1] / "build" / "cuda-on-cpu"
SANITIZED = os.environ.get("GPUTM_SANITIZE") == "1"

_COMPILER = [os.environ.get("CXX", "g++"), "-std=c++17", "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", f"-I{HERE}"]
_SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-g1"]


def cached(name, key, make):
    """`make(path)` writes the file if it is missing. Processes may race, so each renames its own into place."""
    path = CACHE / hashlib.sha256(key.encode()).hexdigest()[:20] / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{os.getpid()}.part")
        make(partial)
        partial.replace(path)
    return path


def _library(name, source, *options):
    command = [*_COMPILER, *options, "-x", "c++", "-"]
    key = "".join([source, *command, *(header.read_text() for header in sorted(HERE.glob("*.h")))])
    return cached(name, key, lambda path: subprocess.run([*command, "-o", path], input=source.encode(), check=True))


def driver():
    source = (HERE / "driver.cpp").read_text()
    (libavutil,) = (Path(importlib.util.find_spec("av").origin).parents[1] / "av.libs").glob("libavutil*")
    wanted = {name.decode() for name in re.findall(rb"(?<=\0)cu[A-Z]\w+(?=\0)", libavutil.read_bytes())}
    stubs = "\n".join(f"UNSUPPORTED({name})" for name in sorted(wanted) if f"ENTRY({name}(" not in source)
    source = source.replace('#include "unsupported.inc"', stubs)
    return _library("libcuda.so.1", source, "-O1", "-Wno-misleading-indentation", "-Wl,-soname,libcuda.so.1,-Bsymbolic")


def kernel(code, name):
    launcher = f'extern "C" Work launcher(dim3 g, dim3 b, void** a) {{ return bind_launch({name}, g, b, a); }}'
    options = ["-O1", "-U_FORTIFY_SOURCE", "-fno-strict-aliasing", "-Wno-unknown-pragmas", "-Wno-unused-function"]
    options += ["-Wl,-Bsymbolic", "-fno-gnu-unique", *(_SANITIZERS if SANITIZED else ())]
    return _library("kernel.so", f'#include "threads.h"\n{code}\n{launcher}', *options)


if __name__ == "__main__":
    print(driver().parent)
