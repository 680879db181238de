"""Every kind of array gives what its plain copy gives."""

import functools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import thresh
from support import gaussian

PROJECTIONS = {
    "project": functools.partial(thresh.project, sparsity=0.7),
    "each": functools.partial(thresh.project_each, sparsity=0.7),
    "simplex": thresh.project_simplex,
    "capped": functools.partial(thresh.project_simplex, limit=0.4),
    "sparse": functools.partial(thresh.project_simplex, k=2),
    "ball": thresh.project_l1_ball,
    "top_k": functools.partial(thresh.project_top_k, k=2),
}
every_projection = pytest.mark.parametrize("project", PROJECTIONS.values(), ids=PROJECTIONS)


def unaligned(x):
    moved = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    moved[...] = x
    return moved


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


WRITABLE = {
    "C": np.array,
    "Fortran": lambda x: np.array(x, order="F"),
    "strided": lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "permuted": lambda x: x.swapaxes(0, 1).copy().swapaxes(0, 1),
    "rolled": lambda x: np.moveaxis(np.moveaxis(x, 0, -1).copy(), -1, 0),
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "unaligned": unaligned,
    "subclass": lambda x: np.ma.array(x, copy=True),
}
LAYOUTS = {**WRITABLE, "read-only": read_only, "memoryview": memoryview}


def by_rows(project, x, axis):
    moved = np.moveaxis(x, axis, -1)
    rows = project(np.ascontiguousarray(moved).reshape(-1, x.shape[axis]))
    return np.moveaxis(rows.reshape(moved.shape), -1, axis)


@every_projection
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_layouts_and_axes(project, dtype):
    for x in (gaussian(7, 9, dtype=dtype), gaussian(5, 6, 7, dtype=dtype)):
        for axis in range(-1, x.ndim):
            want = by_rows(project, x, axis)
            for name, arrange in LAYOUTS.items():
                given = arrange(x)
                got = project(given, axis=axis)
                assert (type(got), got.dtype) == (np.ndarray, dtype)
                assert_allclose(got, want, atol=1e4 * np.finfo(dtype).eps, err_msg=name)
                assert_array_equal(given, x)


def test_ties_between_vectors_do_not_depend_on_the_layout():
    for x, but in [(np.ones((6, 5)), None), (np.ones((3, 4, 5)), "Fortran")]:
        for name in LAYOUTS.keys() - {but}:
            assert_allclose(thresh.project(LAYOUTS[name](x), 0.6), thresh.project(x, 0.6), 1e-7)


def test_sparsity_in_every_layout():
    x = gaussian(5, 6, 7)
    for axis in range(3):
        want = np.apply_along_axis(thresh.sparsity, axis, x)
        for arrange in LAYOUTS.values():
            assert_allclose(thresh.sparsity(arrange(x), axis=axis), want)


@every_projection
def test_more_columns_than_one_panel_holds(project):
    x = gaussian(3, 700, 150)
    assert_allclose(project(x, axis=1), by_rows(project, x, 1), atol=1e-7)


@every_projection
def test_blocks_larger_than_a_panel(project):
    x = gaussian(2, 20, 7000)
    assert_allclose(project(x, axis=1), by_rows(project, x, 1), atol=1e-7)


@every_projection
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_out_in_every_layout(project, axis):
    x = gaussian(5, 6, 7)
    want = project(x, axis=axis)
    for arrange in WRITABLE.values():
        for source in (x, np.asfortranarray(x)):
            out = arrange(np.zeros_like(x))
            assert project(source, axis=axis, out=out) is out
            assert_allclose(out, want, atol=1e-7)
        own = arrange(x)
        assert project(own, axis=axis, out=own) is own
        assert_allclose(own, want, atol=1e-7)


@every_projection
def test_out_may_overlap_x(project):
    for view in (lambda m: m[1:], lambda m: m[:-1].T, lambda m: m[-2::-1]):
        memory = gaussian(7, 6)
        want = project(memory[:-1])
        assert_allclose(project(memory[:-1], out=view(memory)), want, atol=1e-7)


def test_out_may_hold_the_weights():
    x, out = gaussian(4, 30), np.linspace(1, 1.1, 120).reshape(4, 30)
    want = thresh.project(x, 0.5, weights=out[1].copy())
    assert_array_equal(thresh.project(x, 0.5, weights=out[1], out=out), want)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "i8", "f2", ">f4", "g", "O"])
def test_types(dtype):
    x = np.array([[3, 1, 0, 2], [0, 5, 4, 1]]).astype(dtype)
    worked = np.float32 if dtype in ("f2", ">f4") else np.float64
    assert_array_equal(thresh.project(x, 0.7), thresh.project(x.astype(worked), 0.7), strict=True)


def test_float16_in_place():
    x = gaussian(4, 9, dtype=np.float16)
    want = thresh.project(x, 0.7).astype(np.float16)
    assert_array_equal(thresh.project(x, 0.7, out=x), want, strict=True)


def test_frames_matrices_and_broadcasts(tmp_path):
    x = np.array([[3, 1, 0.5], [2, 0, 4]])
    want = thresh.project(x, 0.8)
    mixed = pd.DataFrame({"a": pd.array([3, 2], "Int64"), "b": [True, False], "c": [0.5, 4]})
    np.save(tmp_path / "x.npy", x)
    for given in (pd.DataFrame(x), mixed, x.view(np.matrix), np.load(tmp_path / "x.npy", "r")):
        assert_allclose(thresh.project(given, 0.8), want, atol=1e-7)
    repeated = np.broadcast_to(x[0], (4, 3))
    assert_array_equal(
        thresh.project_each(repeated, 0.8), thresh.project_each(repeated.copy(), 0.8)
    )


@every_projection
@pytest.mark.parametrize("shape", [(0, 4), (4, 0), (0, 0), (2, 0, 3), (10**15, 0), (0, 10**15)])
def test_empty(project, shape):
    x = np.empty(shape, np.float32)
    for axis in range(len(shape)):
        simplex = getattr(project, "func", project) is thresh.project_simplex
        if simplex and shape[axis] == 0 and shape.count(0) == 1:
            with pytest.raises(ValueError, match="empty vector"):
                project(x, axis=axis)
        else:
            got = project(x, axis=axis)
            assert (got.shape, got.dtype) == (shape, np.float32)


def test_vectors_too_short_for_a_sparsity():
    assert thresh.sparsity(np.empty((0, 4))).shape == (0,)
    assert_array_equal(thresh.sparsity(np.empty((2, 0)), weights=[]), [np.nan, np.nan])
    assert_array_equal(thresh.sparsity([[1], [2]]), [np.nan, np.nan])
    assert_array_equal(thresh.project_each([[1], [2]], 0.5), [[1], [2]])
    _, result = thresh.project(np.empty((10**15, 0)), 0.5, return_result=True)
    assert result.skipped == 10**15
    assert np.isnan(result.sparsity)


@every_projection
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, -1])
def test_contiguous_arrays_are_not_copied(project, order, axis):
    x = np.asarray(gaussian(400, 500, dtype=np.float32), order=order)
    out = project(x, axis=axis)
    assert out.strides == x.strides
    x.flags.writeable = False
    tracemalloc.start()
    project(x, axis=axis, out=out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < x.nbytes / 20
