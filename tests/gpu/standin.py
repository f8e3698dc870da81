"""A strict stand-in for CuPy, over which the unmodified backend runs with no GPU.

It launches the real kernel source on the CPU. It offers only what the backend may use, keeps host and device arrays
apart, checks each kernel argument against the source, fills new arrays with rubbish, and counts what a GPU would do.
Work is done at once, but counts as unfinished until its stream is synchronised; see streams.py.
"""

import ctypes
import sys
import threading
import time
import weakref
from collections import Counter
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace

import numpy as np

from gpuint.backends.cupy import device
from tests.gpu import native
from tests.gpu.streams import Event, Pinned, Rejected, Stream, inside

_TYPES = {"double": np.float64, "int": np.int32, "long long": np.int64}
_one_at_a_time = threading.RLock()  # the kernels' shared memory is static
_TRAPS = {
    "asarray": "it copies from pageable memory; use a pinned buffer and a stream",
    "minimum": "float64 minimum.at passes through float32, and minimum.reduceat is missing",
    "maximum": "float64 maximum.at passes through float32",
    "fmin": "fmin.at is missing",
    "add": "add.reduceat loses small segments, and add.at sums in no fixed order",
    "bincount": "it sums in no fixed order",
    "linalg": "it needs a cuBLAS handle for each thread, and raises nothing on a singular matrix",
    "errstate": "CuPy has none",
    "insert": "CuPy has none",
    "vecdot": "CuPy has none",
}


class OutOfMemoryError(MemoryError):
    pass


class ndarray:
    """Device memory. It has no arithmetic, and no indices but a slice: wrapped ones and repeated writes hide faults."""

    __array_ufunc__, _allocated = None, False

    def __init__(self, gpu, values, base=None):
        self._gpu, self._values, self._base = gpu, values, base
        self.shape, self.size, self.dtype, self.nbytes = values.shape, values.size, values.dtype, values.nbytes
        self.data = SimpleNamespace(ptr=values.ctypes.data)
        if base is None:
            self._readers, self._writer, self._home = set(), None, gpu.stream()
            gpu.allocate(self)
            self._allocated = True

    @inside
    def __del__(self):
        if self._allocated:
            self._gpu.free(self)
        self._values = None

    @inside
    def __getitem__(self, key):
        if not isinstance(key, slice) or key.step is not None or not 0 <= key.start <= key.stop <= self.size:
            self._refuse()
        return ndarray(self._gpu, self._values[key], self if self._base is None else self._base)

    @inside
    def set(self, arr, stream):
        self._check_copy(arr)
        self._gpu.count(uploads=1, bytes_to_device=self.nbytes)
        stream._copy_in(arr, self)

    @inside
    def get(self, stream, out, blocking):
        self._check_copy(out)
        self._gpu.count(bytes_to_host=self.nbytes)
        stream._copy_out(self, out)
        if blocking:
            stream.synchronize()
        return out

    def _check_copy(self, host):
        if not isinstance(host, Pinned) or (host.shape, host.dtype) != (self.shape, self.dtype):
            raise Rejected("A copy needs a pinned buffer of the same shape and type, or it blocks or fails.")

    def _refuse(self, *_, **__):
        raise Rejected("A device array was used as a host array, which synchronises or fails. Call get().")

    __array__ = __float__ = __int__ = __index__ = __bool__ = __iter__ = __setitem__ = _refuse


class Namespace(ModuleType):
    def __getattr__(self, name):
        if name in _TRAPS:
            raise Rejected(f"cupy's {name} must not be used: {_TRAPS[name]}.")
        raise AttributeError(f"The stand-in for CuPy has no {name}.")


def _namespace(name, **members):
    module = Namespace(name)
    vars(module).update(members)
    return module


class Device:
    def __init__(self, number=0):
        self.id = number

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


class MemoryPool:
    def __init__(self, gpu):
        self._gpu = gpu

    def free_bytes(self):
        return 0

    def used_bytes(self):
        return self._gpu.used

    def get_limit(self):
        return self._gpu.pool_limit

    def set_limit(self, size):
        self._gpu.pool_limit = size

    def free_all_blocks(self):
        self._gpu.count(pool_releases=1)


class RawModule:
    def __init__(self, gpu, code):
        self._gpu, self._code = gpu, code
        self._kernels, self._structs = native.kernels_in(code), native.structs_in(code)

    @inside
    def get_function(self, name):
        return RawKernel(self, name)


class RawKernel:
    def __init__(self, module, name):
        self._module, self._gpu, self._name, self._parameters = module, module._gpu, name, module._kernels[name]
        self.max_threads_per_block = module._gpu.threads

    @inside
    def __call__(self, grid, block, args):
        module, gpu = self._module, self._module._gpu
        if not all(type(size) is tuple and len(size) == 1 and type(size[0]) is int for size in (grid, block)):
            raise Rejected(f"{self._name}: the grid and block must be tuples of one int.")
        if not (0 < grid[0] < 2**31 and 0 < block[0] <= gpu.threads):
            raise Rejected(f"{self._name}: a grid of {grid} and block of {block}; CuPy turns a grid of 0 into 1.")
        if type(args) is not tuple or len(args) != len(self._parameters):
            raise Rejected(f"{self._name} takes {len(self._parameters)} arguments.")
        words, arrays = [], {}
        for (name, kind), value in zip(self._parameters, args, strict=True):
            for word, array in self._words(f"{self._name}({name})", kind, value):
                if array is not None:
                    arrays[len(words)] = array
                words.append(word.tobytes())
        number, packed = list(module._kernels).index(self._name), b"".join(words)
        if gpu.launches is not None:
            gpu.launches.append((self._name, native.record(grid[0], block[0], packed, arrays)))
        gpu.count(launches=1, **{self._name: 1})
        with _one_at_a_time:
            library, start = native.library(module._code), time.thread_time()
            if fault := library.launch(number, grid[0], block[0], ctypes.c_char_p(packed)):
                raise Rejected(f"{self._name}: {fault.decode()}.")
            gpu.work.append((self._name, grid[0], time.thread_time() - start))

    def _words(self, where, kind, value):
        """Each 8-byte word of an argument, with the array that it points to."""
        if kind in self._module._structs:
            fields = self._module._structs[kind]
            whole = isinstance(value, np.ndarray) and value.size == 1 and value.itemsize == 8 * len(fields)
            if not whole or value.dtype.names != tuple(name for name, _ in fields):
                raise Rejected(f"{where} must be a struct with the fields {fields}.")
            return [self._field(f"{where}.{name}", each, value[name][0]) for name, each in fields]
        if kind.endswith("*"):
            if not isinstance(value, ndarray):
                raise Rejected(f"{where} must be a device array, not {type(value).__name__}.")
            return [self._field(where, kind, np.uint64(value.data.ptr))]
        return [self._field(where, kind, np.array(value)[()])]

    def _field(self, where, kind, value):
        writes, kind = not kind.startswith("const "), kind.removeprefix("const ")
        if value.dtype != (np.uint64 if kind.endswith("*") else _TYPES[kind]):
            raise Rejected(f"{where} is {value.dtype}, but the kernel takes {kind}.")
        if not kind.endswith("*"):
            return value, None
        array = self._module._gpu.arrays.get(int(value))
        if array is None:
            raise Rejected(f"{where} does not point to live device memory.")
        if array.dtype != _TYPES[kind[:-1]]:
            raise Rejected(f"{where} points to {array.dtype}, but the kernel takes {kind}.")
        if not array._values.flags.c_contiguous:
            raise Rejected(f"{where} is not contiguous, and a kernel ignores strides.")
        self._module._gpu.stream()._use(array, writes)
        return value, array._values


class Gpu:
    """``threads`` is the largest block that it offers. It claims ``memory`` bytes, and runs out at ``limit``.

    ``work`` has the name, blocks and CPU time of every launch. ``seconds`` is all CPU time spent in here.
    """

    def __init__(self, threads=1, memory=16 << 30, limit=None, record=False, multiprocessors=1):
        self.threads, self.memory, self.limit, self.pool_limit = threads, memory, limit or memory, 0
        self.launches, self.work, self.lock = [] if record else None, [], threading.RLock()
        self.arrays, self.counts, self.current = weakref.WeakValueDictionary(), Counter(), threading.local()
        self.used = self.peak = self.seconds = 0
        self._null_stream = Stream(self)
        properties = {"name": b"stand-in", "major": 0, "minor": 0, "totalGlobalMem": memory}
        properties["multiProcessorCount"] = multiprocessors
        runtime = _namespace(
            "runtime",
            getDeviceCount=lambda: 1,
            memGetInfo=lambda: (self.memory - self.used, self.memory),
            getDeviceProperties=lambda number: properties,
            driverGetVersion=lambda: 0,
            runtimeGetVersion=lambda: 0,
        )
        memory = _namespace("memory", OutOfMemoryError=OutOfMemoryError)
        cuda = {"Device": Device, "Stream": lambda non_blocking: Stream(self), "Event": Event}
        self.module = _namespace(
            "cupy",
            __version__="stand-in",
            empty=self.empty,
            zeros=self.zeros,
            RawModule=self.compile,
            get_default_memory_pool=lambda: MemoryPool(self),
            cuda=_namespace("cuda", runtime=runtime, memory=memory, **cuda),
        )

    def stream(self):
        return getattr(self.current, "stream", None) or self._null_stream

    def count(self, **amounts):
        with self.lock:
            self.counts.update(amounts)

    def allocate(self, array):
        with self.lock:
            if self.used + array.nbytes > min(self.limit, self.pool_limit or self.limit):
                self.count(out_of_memory=1)
                raise OutOfMemoryError(f"Out of memory allocating {array.nbytes} bytes")
            self.used += array.nbytes
            self.peak = max(self.peak, self.used)
            self.arrays[array.data.ptr] = array

    def free(self, array):
        with self.lock:
            self.used -= array.nbytes
            for stream in array._readers - {array._home}:  # the pool hands it out again on the stream that it came from
                stream._fault = "A device array was freed while another stream had yet to finish with it."

    @inside
    def empty(self, shape, dtype):
        if np.dtype(dtype) not in _TYPES.values():
            raise Rejected("Only float64, int32 and int64 go to the device.")
        return ndarray(self, np.full(shape, np.nan if dtype == np.float64 else -(2**30), dtype))

    @inside
    def zeros(self, shape, dtype):
        array = self.empty(shape, dtype)
        array._values[...] = 0
        self.count(launches=1)
        self.stream()._use(array, True)
        return array

    def empty_pinned(self, shape, dtype):
        """CuPy's pool rounds the size up to a power of two, and never gives it back."""
        array = np.empty(shape, dtype)
        self.count(pinned_bytes=1 << (array.nbytes - 1).bit_length())
        return array.view(Pinned)

    @inside
    def compile(self, code, options):
        return RawModule(self, code)

    def open_stream(self, **options):
        """One of the backend's."""
        return device.Stream(device.Device(self.module, 0), self, **options)

    @contextmanager
    def installed(self):
        ours = {"cupy": self.module, "cupyx": _namespace("cupyx", empty_pinned=self.empty_pinned)}
        before = {name: sys.modules[name] for name in ours if name in sys.modules}
        sys.modules.update(ours)
        try:
            yield self
        finally:
            for name in ours:
                del sys.modules[name]
            sys.modules.update(before)
