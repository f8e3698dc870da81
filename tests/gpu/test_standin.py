"""Whether the stand-in would notice if the backend used its device wrongly."""

import numpy as np
import pytest

import gpuint
from gpuint.backends.cupy import device
from gpuint.backends.cupy.device import Struct
from tests.gpu.standin import Rejected
from tests.gpu.test_backend import PROBLEM


def launch(stream, values, count=2, factor=1.0):
    stream.per_thread("scale_values", 2, Struct(values=values, count=count, factor=factor))


def strided(stream):
    array = stream.empty((2, 2))
    array._values = array._values.T
    return array


FAULTS = {
    "points to int32": lambda gpu: launch(gpu, gpu.upload(np.zeros(2, np.int32))),
    "is int64, but the kernel takes double": lambda gpu: launch(gpu, gpu.empty(2), factor=1),
    "not contiguous": lambda gpu: launch(gpu, strided(gpu)),
    "takes 1 arguments": lambda gpu: gpu.per_block("scale_values", 1),
    "must be a struct": lambda gpu: gpu.per_block("scale_values", 1, gpu.empty(2)),
    "with the fields": lambda gpu: gpu.per_block("scale_values", 1, Struct(count=1, values=gpu.empty(2), factor=1.0)),
    "grid of 0": lambda gpu: gpu.device.kernel("scale_values")[0]((0,), (1,), ()),
    "used as a host array": lambda gpu: np.asarray(gpu.empty(2)),
    "synchronises": lambda gpu: float(gpu.empty(1)),
    "Call get": lambda gpu: gpu.empty(2)[5],
    "or fails": lambda gpu: gpu.empty(2)[1:3],
    "needs a pinned buffer": lambda gpu: gpu.empty(2).set(np.zeros(2), stream=gpu._stream),
    "through float32": lambda gpu: gpu.device.cupy.minimum.at,
    "reduceat": lambda gpu: gpu.device.cupy.add.reduceat,
    "cuBLAS handle": lambda gpu: gpu.device.cupy.linalg.solve,
    "CuPy has none": lambda gpu: gpu.device.cupy.errstate,
}


@pytest.mark.parametrize("message", FAULTS)
def test_it_rejects(make_gpu, message):
    with pytest.raises(Rejected, match=message):
        FAULTS[message](make_gpu().open_stream())


def test_copies_of_any_size_pass_through_one_small_pinned_buffer(make_gpu):
    gpu = make_gpu()
    with gpu.open_stream(pinned=1000).current() as stream:
        sent = [np.arange(size, dtype=kind) for size in (0, 1, 63, 64, 129, 1000) for kind in (np.int32, np.float64)]
        there = list(map(stream.upload, sent))
        assert [stream.download(each).tolist() for each in there] == [each.tolist() for each in sent]
    assert gpu.counts["pinned_bytes"] == 512


def test_it_rejects_a_backend_that_uploads_another_type(make_gpu, monkeypatch):
    make_gpu()
    solver, upload = gpuint.Solver(PROBLEM, "cupy"), device.Stream.upload
    monkeypatch.setattr(
        device.Stream,
        "upload",
        lambda gpu, array: upload(gpu, array.astype(np.int64) if array.dtype == np.int32 else array),
    )
    with pytest.raises(Rejected, match="points to int64"):
        solver.gains()


def read_at_once(stream):
    piece = stream._pinned[:16].view(np.float64)
    return stream.zeros(2).get(stream._stream, piece, False)[0]


def reuse_at_once(stream):
    stream.upload(np.ones(2))
    stream._staged = 0
    stream.upload(np.zeros(2))


def free_at_once(stream):
    stream.upload(np.ones(2))
    del stream._pinned


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (read_at_once, "read before its stream"),
        (reuse_at_once, "reused before its stream"),
        (free_at_once, "freed, and so"),
    ],
)
def test_it_rejects_a_backend_that_outruns_its_stream(make_gpu, faulty, message):
    with pytest.raises(Rejected, match=message), make_gpu().open_stream().current() as stream:
        faulty(stream)


def test_it_rejects_streams_that_share_an_array_without_waiting(make_gpu):
    gpu = make_gpu()
    with gpu.open_stream().current() as one, gpu.open_stream().current() as other:
        values = one.upload(np.ones(2))
        with pytest.raises(Rejected, match="before another stream had finished"):
            launch(other, values)
        one.wait()
        launch(other, values)
        assert other.download(values).tolist() == [1, 1]
