"""Builds CUDA source for the CPU, and reads its kernels' signatures."""

import atexit
import ctypes
import re
import shutil
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
_FLAGS = ("-std=c++20", "-pthread", "-fno-strict-aliasing", "-Wall", "-Wno-unknown-pragmas", "-Werror")


def _declarations(text, separator):
    """``(name, type)`` for each declaration, with types like ``const double*`` and ``long long``."""
    found = (re.fullmatch(r"(.+?) ?(\w+)", " ".join(part.split())) for part in text.split(separator))
    return [(match[2], match[1]) for match in found if match]


def kernels_in(source):
    found = re.findall(r'extern "C" __global__ void (\w+)\((.*?)\)\s*\{', source, re.DOTALL)
    return {name: _declarations(parameters, ",") for name, parameters in found}


def structs_in(source):
    found = re.findall(r"struct (\w+) \{([^{}]*)\};", re.sub("//.*", "", source))
    return {name: _declarations(body, ";") for name, body in found}


@cache
def _scratch():
    folder = tempfile.mkdtemp(prefix="gpuint-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _build(source, flags, tail=""):
    cases = "".join(f"case {k}: return run({name}, grid, block, bytes);\n" for k, name in enumerate(kernels_in(source)))
    signature = 'extern "C" const char* launch(int k, unsigned grid, unsigned block, const char* bytes)'
    launcher = f"{signature} {{switch (k) {{{cases}}} return nullptr;}}"
    output = Path(tempfile.mkdtemp(dir=_scratch())) / "kernels"
    command = ["g++", *_FLAGS, f"-I{HERE}", *flags, "-o", output, "-x", "c++", "-"]
    text = f'#include "shim.hpp"\n{source}\n{launcher}\n{tail}'
    built = subprocess.run(command, input=text, text=True, capture_output=True)
    if built.returncode:
        raise RuntimeError(built.stderr)
    return output


@cache
def has_compiler():
    try:
        return bool(_build("", ["-shared", "-fPIC"]))
    except (OSError, RuntimeError):
        return False


@cache
def library(source):
    built = ctypes.CDLL(
        str(_build(source, ["-O2", "-shared", "-fPIC", "-fno-semantic-interposition", "-fno-gnu-unique"]))
    )
    built.launch.restype = ctypes.c_char_p
    return built


def record(grid, block, packed, arrays):
    """One launch for ``replay``. ``arrays`` maps a pointer's position among the 8-byte words to its array."""
    parts = [struct.pack("3q", grid, block, len(packed) // 8), packed, struct.pack("q", len(arrays))]
    for position, array in arrays.items():
        parts += [struct.pack("2q", position, array.nbytes), array.tobytes()]
    return b"".join(parts)


def replay(source, sanitizer, launches):
    """Run those recorded launches whose kernels ``source`` has, under ``address`` or ``thread`` sanitizer."""
    program = _build(source, ["-O1", "-g1", f"-fsanitize={sanitizer}"], '#include "replay.hpp"')
    log = program.with_name("launches")
    number = {name: struct.pack("q", k) for k, name in enumerate(kernels_in(source))}
    log.write_bytes(b"".join(number[name] + launch for name, launch in launches if name in number))
    options = {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    # Older sanitizers cannot start under the wide address randomisation of newer kernels.
    setarch = shutil.which("setarch")
    fixed = (
        [setarch, "-R"]
        if setarch and not subprocess.run([setarch, "-R", "true"], capture_output=True).returncode
        else []
    )
    return subprocess.run([*fixed, program, log], env=options, text=True, capture_output=True, timeout=600)
