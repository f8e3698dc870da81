"""Every CuPy name and keyword that the backend uses exists in the real CuPy."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import gpuint.backends.cupy
import gpuint.solver.gpu
from tests.gpu import standin
from tests.support import need_module


def uses(source):
    """``(dotted name, positional arguments, keywords)`` for each ``cupy.…`` in the source."""
    tree = ast.parse(source)
    calls = {id(node.func): node for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and re.fullmatch(r"cupy(\.\w+)+", name := ast.unparse(node)):
            call = calls.get(id(node))
            yield name, len(call.args) if call else 0, [keyword.arg for keyword in call.keywords] if call else []


def parameters(function):
    """Compiled functions state their signature on the first line of their docstring."""
    if inspect.isclass(function) and "(" not in function.__doc__.splitlines()[0]:
        return re.findall(r"^ +(\w+) \(\w+\): ", function.__doc__, re.MULTILINE)
    if inspect.isfunction(function):
        return list(inspect.signature(function).parameters)
    inside = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
    return [
        re.findall(r"\w+", part.split("=")[0])[-1] for part in inside.split(",") if re.search(r"\w", part.split("=")[0])
    ]


def complaints(cupy, source):
    for name, positional, keywords in uses(source):
        try:
            found = reduce(getattr, name.split(".")[1:], cupy)
        except AttributeError:
            yield f"{name} does not exist"
            continue
        if (positional or keywords) and (positional > len(parameters(found)) or set(keywords) - set(parameters(found))):
            yield f"{name} does not take these arguments"


def test_names_and_keywords_in_the_backend():
    folders = (Path(package.__file__).parent for package in (gpuint.backends.cupy, gpuint.solver.gpu))
    source = "\n".join(path.read_text() for folder in folders for path in folder.glob("*.py"))
    assert {"cupy.RawModule", "cupy.cuda.Event", "cupy.cuda.memory.OutOfMemoryError"} <= {
        use[0] for use in uses(source)
    }
    assert list(complaints(need_module("cupy"), source)) == []


@pytest.mark.parametrize(
    "fault", ["cupy.linalg.solve_batched(a)", "cupy.empty(3, device=0)", "cupy.RawModule(source=a)"]
)
def test_a_made_up_name_or_keyword_is_caught(fault):
    assert len(list(complaints(need_module("cupy"), fault))) == 1


@pytest.mark.parametrize(
    "name", ["ndarray", "RawModule", "RawKernel", "cuda.MemoryPool", "cuda.Stream", "cuda.Device", "cuda.Event"]
)
def test_the_stand_ins_objects_offer_only_what_the_real_ones_do(name):
    """The backend passes over the stand-in, so this covers the methods and attributes that it uses."""
    real, gpu = reduce(getattr, name.split("."), need_module("cupy")), standin.Gpu()
    module = gpu.module.RawModule('extern "C" __global__ void nothing() {}', ())
    ours = {"ndarray": gpu.empty(1, np.float64), "RawModule": module, "RawKernel": module.get_function("nothing")}
    ours |= {"cuda.Stream": gpu.stream(), "cuda.Device": standin.Device(), "cuda.Event": standin.Event(True, True)}
    offered = {member for member in dir(ours.get(name, standin.MemoryPool(gpu))) if not member.startswith("_")}
    assert offered
    assert offered <= set(dir(real))


def test_cupy_passes_a_struct_by_value_as_we_do():
    from gpuint.backends.cupy import device

    cupy = need_module("cupy")
    assert "ptr" in dir(cupy.cuda.MemoryPointer)
    assert cupy.cuda.function.CNumpyArray(device.Struct(values=standin.Gpu().empty(1, np.float64), count=1).packed).ptr


def test_copies_take_a_stream_and_pinned_memory_as_we_pass_them():
    cupy = need_module("cupy")
    assert {"stream", "out", "blocking"} <= set(parameters(cupy.ndarray.get))
    assert parameters(cupy.ndarray.set)[1:] == ["arr", "stream"]
    assert parameters(need_module("cupyx").empty_pinned)[:2] == ["shape", "dtype"]
