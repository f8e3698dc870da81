"""The stand-in's streams and pinned buffers, which catch what only works because the CPU finishes at once."""

import weakref

import numpy as np


class Rejected(AssertionError):
    """Something that would be wrong or slow on a real device."""


class Pinned(np.ndarray):
    """Page-locked host memory. While a download into it is unfinished it holds rubbish, and refuses to be read."""

    awaited = False

    @classmethod
    def empty(cls, shape, dtype):
        return np.empty(shape, dtype).view(cls)

    def _plain(self):
        if self.awaited:
            raise Rejected("A pinned buffer was read before its stream had finished.")
        return self.view(np.ndarray)

    def __getitem__(self, key):
        return self._plain()[key]

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        return getattr(ufunc, method)(*(x._plain() if isinstance(x, Pinned) else x for x in inputs), **options)

    def __array_function__(self, function, types, arguments, options):
        self._plain()
        return super().__array_function__(function, types, arguments, options)

    @property
    def ctypes(self):
        return self._plain().ctypes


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
        self._uploads.append((weakref.ref(pinned), array._values.tobytes()))

    def _copy_out(self, array, pinned):
        self._use(array, False)
        self._downloads.append((weakref.ref(pinned), array._values.copy()))
        pinned.view(np.ndarray).view(np.uint8)[...] = 0xFF
        pinned.awaited = True

    def synchronize(self):
        self._gpu.count(synchronisations=1)
        fault, uploads, downloads = self._fault, self._uploads, self._downloads
        with self._gpu.lock:
            for array, readers in self._used:
                readers.discard(self)
                if (alive := array()) is not None and alive._writer is self:
                    alive._writer = None
            self._fault, self._uploads, self._downloads, self._used = None, [], [], []
        if any(pinned() is None for pinned, _ in uploads + downloads):
            fault = "A pinned buffer was freed, and so could be reused, before its stream had finished."
        elif any(pinned().tobytes() != sent for pinned, sent in uploads):
            fault = "A pinned buffer was reused before its stream had finished."
        if fault:
            raise Rejected(fault)
        for pinned, values in downloads:
            pinned().awaited = False
            pinned()[...] = values
