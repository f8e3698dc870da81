"""The stand-in's streams and pinned buffers, which catch what only works because the CPU finishes at once."""

import ctypes
import time
import weakref
from functools import wraps

import numpy as np


class Rejected(AssertionError):
    """Something that would be wrong or slow on a real device."""


class Pinned(np.ndarray):
    """Page-locked host memory, or a view of some. While a download into it is unfinished it refuses to be read."""

    def __array_finalize__(self, source):
        self.allocation = getattr(source, "allocation", None) or _Allocation()

    def _plain(self):
        if self.allocation.awaited:
            raise Rejected("A pinned buffer was read before its stream had finished.")
        return np.asarray(self)

    def __getitem__(self, key):
        self._plain()
        return super().__getitem__(key)

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        return getattr(ufunc, method)(*(x._plain() if isinstance(x, Pinned) else x for x in inputs), **options)

    def __array_function__(self, function, types, arguments, options):
        self._plain()
        return super().__array_function__(function, types, arguments, options)


class _Allocation:
    awaited = False


class Event:
    def __init__(self, block, disable_timing):
        self._stream = None

    def record(self, stream):
        self._stream = stream

    def synchronize(self):
        self._stream.synchronize()


def inside(method):
    """Counts a method's CPU time as the stand-in's, and not the host's."""

    @wraps(method)
    def timed(self, *arguments, **options):
        gpu = getattr(self, "_gpu", self)
        if getattr(gpu.current, "inside", False):
            return method(self, *arguments, **options)
        gpu.current.inside, start = True, time.thread_time()
        try:
            return method(self, *arguments, **options)
        finally:
            gpu.current.inside = False
            gpu.seconds += time.thread_time() - start

    return timed


class Stream:
    def __init__(self, gpu):
        self._gpu, self._fault, self._outer = gpu, None, []
        self._uploads, self._downloads, self._used = [], [], []

    def __enter__(self):
        self._outer.append(self._gpu.stream())
        self._gpu.current.stream = self
        return self

    def __exit__(self, *_):
        self._gpu.current.stream = self._outer.pop()

    def _use(self, array, writes):
        array = array if array._base is None else array._base
        with self._gpu.lock:
            if array.nbytes and (array._writer not in (None, self) or (writes and array._readers - {self})):
                raise Rejected("A device array was used on one stream before another stream had finished with it.")
            if self not in array._readers:
                array._readers.add(self)
                self._used.append((weakref.ref(array), array._readers))
            array._writer = self if writes else array._writer

    def _copy_in(self, pinned, array):
        self._use(array, True)
        array._values[...] = pinned._plain()
        self._uploads.append((weakref.ref(pinned.allocation), _at(pinned), array._values.tobytes()))

    def _copy_out(self, array, pinned):
        self._use(array, False)
        self._downloads.append((weakref.ref(pinned.allocation), _at(pinned), array._values.tobytes()))
        ctypes.memset(_at(pinned), 0xFF, pinned.nbytes)
        pinned.allocation.awaited = True

    @inside
    def synchronize(self):
        self._gpu.count(synchronisations=1)
        fault, uploads, downloads = self._fault, self._uploads, self._downloads
        with self._gpu.lock:
            for array, readers in self._used:
                readers.discard(self)
                if (alive := array()) is not None and alive._writer is self:
                    alive._writer = None
            self._fault, self._uploads, self._downloads, self._used = None, [], [], []
        if any(allocation() is None for allocation, *_ in uploads + downloads):
            fault = "A pinned buffer was freed, and so could be reused, before its stream had finished."
        elif any(ctypes.string_at(address, len(sent)) != sent for _, address, sent in uploads):
            fault = "A pinned buffer was reused before its stream had finished."
        if fault:
            raise Rejected(fault)
        for allocation, address, values in downloads:
            allocation().awaited = False
            ctypes.memmove(address, values, len(values))


def _at(pinned):
    return np.asarray(pinned).ctypes.data
