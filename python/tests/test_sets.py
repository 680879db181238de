"""The simplices' options and masks, and the indices of top k."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import thresh
from support import gaussian


def refused(text):
    return pytest.raises(ValueError, match=re.escape(text))


def test_capped_simplex_against_bisection():
    x = gaussian(20, 30)
    low, high = np.full((20, 1), -10.0), np.full((20, 1), 10.0)
    for _ in range(60):
        middle = (low + high) / 2
        over = np.clip(x - middle, 0, 0.3).sum(axis=1, keepdims=True) > 2
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    assert_allclose(thresh.project_simplex(x, 2, limit=0.3), np.clip(x - low, 0, 0.3), atol=1e-12)
    assert_allclose(thresh.project_simplex(x, limit=np.inf), thresh.project_simplex(x), atol=1e-12)


def test_sparse_simplex_is_the_simplex_of_the_greatest():
    x = gaussian(20, 30)
    masked = np.where(x >= np.sort(x)[:, [-3]], x, -np.inf)
    assert_allclose(thresh.project_simplex(x, 9, k=3), thresh.project_simplex(masked, 9), 1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_point_in_the_set_comes_back(dtype):
    x = np.array([0.1, 0.6, 0.3, 0], dtype)
    for options in ({}, {"limit": 0.7}, {"k": 3}):
        assert_array_equal(thresh.project_simplex(x, **options), x, strict=True)
    assert_array_equal(thresh.project_l1_ball(x), x, strict=True)


def test_vector_that_is_all_masked_is_named():
    x = np.array([[0.2, -np.inf, 0.5], [-np.inf, -np.inf, -np.inf]])
    assert_allclose(thresh.project_simplex(x[0]), [0.35, 0, 0.65])
    with refused("every entry of x[1, :] is -inf"):
        thresh.project_simplex(x)
    with refused("every entry of x[:, 1] is -inf"):
        thresh.project_simplex(x, axis=0)
    with refused("every entry of x[:] is -inf"):
        thresh.project_simplex(x[1], k=2)
    with refused("all but 2 of the entries of x[0, :] are -inf"):
        thresh.project_simplex(x, limit=0.4)
    with refused("x[0, 1] is -inf; it must be finite"):
        thresh.project_l1_ball(x)


@pytest.mark.parametrize("shape", [(900, 5, 40), (3, 5, 30000)], ids=["panels", "blocks"])
def test_masked_vector_along_a_middle_axis(shape):
    x = gaussian(*shape)
    x[0, 1, 2] = x[-1, :, 37] = -np.inf
    before = x.copy()
    for out in (None, x):
        with refused(f"every entry of x[{shape[0] - 1}, :, 37] is -inf"):
            thresh.project_simplex(x, axis=1, out=out)
    assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"limit": 0.5, "k": 2}, "limit and k cannot be combined"),
        ({"limit": -1}, "limit is -1"),
        ({"limit": "1"}, "limit is '1'"),
        ({"k": -1}, "k is -1"),
        ({"k": 1.5}, "k is 1.5"),
        ({"sum": None}, "sum is None"),
        ({"limit": 0.2}, "no entry over 0.2"),
        ({"k": 0}, "no vector of length 4"),
    ],
)
def test_bad_simplex(options, text):
    with refused(text):
        thresh.project_simplex(gaussian(3, 4), **options)


@pytest.mark.parametrize("k", [0, 1, 3, 6, 100])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("shape", [(7,), (5, 40), (5, 6, 7), (3, 300, 160), (0, 4), (4, 0)])
def test_indices_of_top_k(shape, ties, k):
    x = gaussian(*shape, dtype=np.float32)
    x = x.round() if ties else x  # which also keeps zeros
    for axis in range(x.ndim):
        order = np.argsort(-np.abs(x), axis, kind="stable")
        want = np.sort(order.take(range(min(k, shape[axis])), axis), axis)
        rolled = np.moveaxis(np.moveaxis(x, 0, -1).copy(), -1, 0)
        for given in (x, np.asfortranarray(x), rolled):
            y, indices = thresh.project_top_k(given, k, axis=axis, return_indices=True)
            assert_array_equal(indices, want, strict=True)
            assert_array_equal(y, thresh.project_top_k(x, k, axis=axis), strict=True)


@pytest.mark.parametrize("dtype", [np.float16, np.float64])
def test_indices_in_place(dtype):
    x = np.array([[3, -1, -4, 3], [0, 0, 0, 1]], dtype)
    y, indices = thresh.project_top_k(x, 2, out=x, return_indices=True)
    assert y is x
    assert (x.tolist(), indices.tolist()) == ([[3, 0, -4, 0], [0, 0, 0, 1]], [[0, 2], [0, 3]])
