"""Bad arguments are a ValueError that says where, and nothing is written."""

import contextlib
import itertools
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import thresh
from support import gaussian

X = gaussian(3, 4)
PROJECTIONS = [
    (thresh.project, 0.9),
    (thresh.project_each, 0.9),
    (thresh.project_simplex, 1),
    (thresh.project_l1_ball, 1),
    (thresh.project_top_k, 2),
]


def refused(text):
    return pytest.raises(ValueError, match=re.escape(text))


@pytest.mark.parametrize(("project", "parameter"), PROJECTIONS)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("value", "text"), [(np.nan, "NaN"), (np.inf, "inf")])
def test_entry_that_is_not_finite(project, parameter, order, value, text):
    x = np.asarray(gaussian(60, 70, 80, dtype=np.float32), order=order)
    x[58, 67, 71] = value
    for axis in (0, 1, -1):
        out = np.ones_like(x)
        with refused(f"x[58, 67, 71] is {text}"):
            project(x, parameter, axis=axis, out=out)
        assert_array_equal(out, 1)
        with refused(f"x[58, 67, 71] is {text}"):
            thresh.sparsity(x, axis=axis)


@pytest.mark.parametrize("project", [thresh.project, thresh.project_each])
@pytest.mark.parametrize("order", "CF")
def test_overflow_names_its_vector(project, order):
    x = np.zeros((3, 50000, 4), np.float32, order=order)
    x[2, 49990] = 3.3e38, 3.2e38, 3.1e38, 3e38
    before = x.copy()
    with refused("the projection of x[2, 49990, :] has an entry too large for float32"):
        project(x, 0.5, out=x)
    assert_array_equal(x, before)


@pytest.mark.parametrize("order", "CF")
def test_vector_that_vanishes(order):
    x = np.asarray(np.abs(gaussian(50000, 4)), order=order)
    x[49990] *= -1
    before = x.copy()
    with refused("x[49990, :]: the non-negative projection"):
        thresh.project_each(x, 0.5, non_negative=True, out=x)
    assert_array_equal(x, before)


def test_overflow_of_float16():
    x = np.array([65000, 64000, 63000, 62000], np.float16)
    before = x.copy()
    with refused("too large for float16"):
        thresh.project(x, 0.5, out=x)
    assert_array_equal(x, before)


@pytest.mark.parametrize(
    ("x", "text"),
    [
        (3.0, "single number"),
        (None, "x is None"),
        ([[1, 2], [3]], "x is not an array"),
        (["1", "2"], "must be real"),
        (X * 1j, "complex128"),
        (np.array([1, 2], "M8[s]"), "datetime64"),
        (scipy.sparse.csr_array(X), "toarray"),
        (np.ma.array([1, 2, 3], mask=[0, 0, 1]), "x[2] is masked"),
        (pd.DataFrame({"a": [1, 2], "b": [3, "4"]}), "x[1, 1] is '4'"),
        (pd.DataFrame({"a": [1.5, 2], "b": pd.array([3, None], "Int64")}), "x[1, 1] is "),
    ],
)
def test_data_that_is_no_array_of_numbers(x, text):
    with refused(text):
        thresh.project(x, 0.5)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"sparsity": 1.5}, "sparsity is 1.5"),
        ({"sparsity": np.nan}, "sparsity is NaN"),
        ({"sparsity": "0.5"}, "sparsity is '0.5'"),
        ({"axis": 2}, "axis is 2"),
        ({"axis": None}, "axis is None"),
        ({"weights": [1, 2, 3]}, "weights has shape (3,)"),
        ({"weights": [1, 2, -3, 4]}, "weights[2] is -3.0"),
        ({"weights": [0, 0, 0, 0]}, "are zero"),
        ({"weights": [[1] * 4, [0] * 4, [1] * 4]}, "all of weights[1, :] are zero"),
        ({"out": np.empty((4, 3))}, "out has shape (4, 3)"),
        ({"out": np.empty((3, 4), int)}, "out has type int64"),
        ({"out": np.empty((3, 4), np.float32)}, "out has type float32"),
        ({"out": np.empty((3, 4), np.float16)}, "out has type float16"),
        ({"out": np.broadcast_to(0.0, (3, 4))}, "read-only"),
        ({"out": np.empty((3, 4, 1))}, "out has shape (3, 4, 1)"),
        ({"out": np.frombuffer(bytes(96)).reshape(3, 4)}, "read-only"),
        ({"out": X.tolist()}, "out is a list"),
    ],
)
def test_bad_parameter(arguments, text):
    with refused(text):
        thresh.project(X, **{"sparsity": 0.5, **arguments})


@pytest.mark.parametrize("project", [project for project, _ in PROJECTIONS])
@pytest.mark.parametrize("shape", [(3, 4), (0, 4), (3, 0)])
@pytest.mark.parametrize("axis", [0, -1])
def test_parameter_is_checked_whatever_the_data(project, shape, axis):
    with refused("is -1"):
        project(np.ones(shape), -1, axis=axis)


def test_other_parameters():
    with refused("norm is 0"):
        thresh.project_each(X, 0.5, norm=0)
    with refused("k is 1.5"):
        thresh.project_top_k(X, 1.5)
    with refused("are zero"):
        thresh.sparsity(X, weights=[0, 0, 0, 0])
    for threads in (0, 10**9, 2.5):
        with refused(f"threads is {threads}"):
            thresh.set_num_threads(threads)


def test_odd_values_work_or_are_refused():
    odd = [None, "a", b"", [], {}, object(), 1j, -1, 0, 2**62, 10**400, 1e308, 5e-324, np.nan]
    odd += [np.ones(4), np.ones((3, 4)), np.ones((2, 2, 2)), np.empty((0, 4)), [[]]]
    calls = [
        (thresh.project, {"x": X, "sparsity": 0.5}, "axis weights relative non_negative out"),
        (thresh.project_each, {"x": X, "sparsity": 0.5}, "axis non_negative at_least norm out"),
        (thresh.project_simplex, {"x": X}, "sum limit k axis out"),
        (thresh.project_l1_ball, {"x": X}, "radius axis out"),
        (thresh.project_top_k, {"x": X, "k": 1}, "axis out return_indices"),
        (thresh.project_top_k, {"x": X, "k": 1, "return_indices": True}, "axis out"),
        (thresh.sparsity, {"x": X}, "axis weights"),
        (thresh.sparse_encode, {"signals": X, "atoms": X}, "alpha ridge tol max_iter"),
    ]
    for function, good, others in calls:
        for name, value in itertools.product([*good, *others.split()], odd):
            with warnings.catch_warnings(), contextlib.suppress(ValueError):
                warnings.simplefilter("ignore", thresh.OptimalityWarning)
                assert function(**{**good, name: value}) is not None


@pytest.mark.parametrize("order", "CF")
def test_first_bad_vector_is_named_among_many(order):
    x = np.asarray(gaussian(3000, 100), order=order)
    x[[1500, 2999]] = -np.inf
    before = x.copy()
    with refused("every entry of x[1500, :] is -inf"):
        thresh.project_simplex(x, out=x)
    assert_array_equal(x, before)
